"""The files that a node needs for a job, compiled for its MicroPython."""

import ast
import subprocess
import tempfile
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import sparsenode
from sparsemesh.common import syntax
from sparsemesh.errors import InputError
from sparsemesh.firmware.names import short_names
from sparsemesh.firmware.slim import constants, slim
from sparsemesh.firmware.targets import Target
from sparsenode.schema import Job

SOURCE = Path(sparsenode.__file__).parent
# A job's key, and the module that it calls for.
_NEEDED_FOR = {"window_ms": "windows", "streamed": "streamed", "beat": "timing.sleep", "round_ms": "reporting.reporter"}
_KERNEL_FOR_KEY: list[list[str]] = [[], ["secure"], ["cipher"]]  # by a job's `keyed`
_LINK_FOR_KEY: list[list[str]] = [[], ["secure"], ["encrypted"]]
# These are compiled into the file that builds on them, since each module that a board loads takes heap of its own.
_JOINED = tuple(
    f"sparsenode.{name}"
    for name in (
        *("learning", "networking", "reporting.route", "reporting.reports", "timing.clock", "timing.roll_call"),
        *("boot", "health", "keeper", "keyed", "retained", "saving", "sensing", "storage"),
    )
)


def _path(module: str) -> Path:
    path = SOURCE.parent.joinpath(*module.split("."))
    return path / "__init__.py" if path.is_dir() else path.with_suffix(".py")


def _parse(module: str) -> ast.Module:
    return syntax.parse(_path(module).read_text(encoding="utf-8"))


def _imported_names(module: str) -> Iterator[tuple[str, str]]:
    """Each `from parent import name` that runs when the module is imported."""
    package = module.rpartition(".")[0]
    for statement in _parse(module).body:
        if isinstance(statement, ast.ImportFrom):
            parent = f"{package}.{statement.module}" if statement.level else statement.module or ""
            yield from ((parent, alias.name) for alias in statement.names)


@cache
def _imports(module: str) -> frozenset[str]:
    """The module, and the firmware modules that importing it loads."""
    named = {module.rpartition(".")[0]}
    for parent, name in _imported_names(module):
        named |= {parent, f"{parent}.{name}"}
    ours = (name for name in named if name.startswith("sparsenode") and name == name.lower() and _path(name).exists())
    return frozenset({module}).union(*map(_imports, ours))


@cache
def _constants(module: str) -> dict[str, int]:
    return constants(_parse(module))


@cache
def _parts(module: str) -> tuple[str, ...]:
    """The modules whose code goes into this one's file, each after those that it imports, and then itself."""
    found: list[str] = []
    for parent, name in _imported_names(module):
        if parent.startswith(_JOINED) and name not in _constants(parent):
            found += _parts(parent)
    return (*dict.fromkeys(found), module)


def kernels_of(job: Job) -> list[str]:
    return [job["kernel"], *_KERNEL_FOR_KEY[job["keyed"]]]


def modules(job: Job, native: bool, radio: str) -> list[str]:
    roots = [f"algorithms.{job['algorithm'].replace('-', '_')}"]
    roots.append("hosted" if radio in ("pipe", "serial") else "alone")
    if radio:
        roots.append(f"radios.{radio}")
    roots += _LINK_FOR_KEY[job["keyed"]] + ["session"] * ("serial" in job)
    roots += [module for key, module in _NEEDED_FOR.items() if key in job]
    if "alone" in roots and ("sample_ms" in job or "window_ms" in job):
        roots += ["timing.rhythm", "cable"] + ["power"] * ("beat" in job)
    if "alone" in roots and "round_ms" in job:
        roots += ["gateway", "cable"]
    if not native:
        roots += [f"kernels.{name}" for name in kernels_of(job)]
    return sorted(frozenset().union(*(_imports(f"sparsenode.{root}") for root in roots)))


@cache
def _short_names() -> dict[str, str]:
    paths = (path.relative_to(SOURCE.parent).with_suffix("") for path in sorted(SOURCE.rglob("*.py")))
    return short_names({name: _parse(name) for name in (".".join(path.parts) for path in paths)})


@cache
def compiled(module: str) -> bytes:
    """Bytecode, which loads in a fraction of the heap that compiling on the board takes."""
    import mpy_cross

    source = _path(module)
    text = slim({name: _parse(name) for name in _parts(module)}, _constants, _short_names())
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder) / "out.mpy"
        (slimmed := Path(folder) / "in.py").write_text(text, "utf-8")
        process = mpy_cross.run("-O3", "-s", source.stem, "-o", out, slimmed, stderr=subprocess.PIPE)
        complaint = process.communicate()[1]
        if process.returncode:
            raise InputError(f"{source}: mpy-cross cannot compile it: {complaint.decode(errors='replace')}")
        return out.read_bytes()


def files(job: Job, target: Target, kernel: str, radio: str) -> dict[str, bytes]:
    """By their paths on the board. To a MicroPython that reads other bytecode, modules go as source."""
    native = kernel != "portable" and not target.obstacle
    paths = map(target.module, kernels_of(job) if native else ())
    found = {f"sparsenode/kernels/{path.name}": path.read_bytes() for path in paths}
    for module in modules(job, native, radio):
        path = _path(module).relative_to(SOURCE.parent)
        if not target.takes_our_bytecode:
            found[path.as_posix()] = _path(module).read_bytes()
        elif not module.startswith(_JOINED):
            found[path.with_suffix(".mpy").as_posix()] = compiled(module)
    return found


def trial_files() -> dict[str, bytes]:
    """What a board needs, beside a job's files, to try their native modules. The job does not load these."""
    return {f"sparsenode/{name}.mpy": compiled(f"sparsenode.{name}") for name in ("trial", "watchdog")}
