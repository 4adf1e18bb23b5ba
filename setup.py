"""The host's C kernel. Where it cannot be compiled, the package installs without it."""

import runpy
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

PROTOTYPES = runpy.run_path("native/prototypes.py")


class BuildKernel(build_ext):
    def build_extension(self, extension: Extension) -> None:
        folder = Path(self.build_temp)
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "calls.h").write_text(PROTOTYPES["calls"](), "utf-8")
        extension.include_dirs = [str(folder)]
        if self.compiler.compiler_type == "msvc":
            extension.extra_compile_args = ["/std:c11", "/fp:precise", "/utf-8"]
        else:  # CPython passes -fwrapv, under which loops with computed indices do not vectorise
            extension.extra_compile_args = ["-O3", "-fno-wrapv", *PROTOTYPES["FLOAT_FLAGS"]]
        super().build_extension(extension)


sources = sorted(path.as_posix() for path in Path("native").glob("*.[ch]"))
kernel = Extension("sparsemesh._kernel", ["native/py_binding.c"], depends=sources, optional=True)
setup(ext_modules=[kernel], cmdclass={"build_ext": BuildKernel})
