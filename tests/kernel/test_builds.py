"""The compiled forms of the kernel."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

import build_mpy
from helpers import ROOT, needs_micropython
from sparsemesh.boards.unix import find_micropython, mpy_tag
from sparsemesh.firmware import build


@pytest.mark.parametrize("arch", ["x64", "armv6m", "armv7m", "armv7emsp"])
@pytest.mark.parametrize("name", build_mpy.KERNELS)
def test_shipped_modules_were_built_from_this_source(arch, name):
    module = (build.NATIVE / arch / f"native_{name}.mpy").read_bytes()
    assert build_mpy.stamp(name).encode() in module, "run `make native`"
    assert build.architecture(module[2] << 8) == arch


def test_integer_floats_match_the_hardware_bit_for_bit(tmp_path):
    source = Path(__file__).with_name("softfloat_check.c")
    subprocess.run(["cc", "-O1", "-I", ROOT / "native", source, "-o", tmp_path / "check", "-lm"], check=True)
    assert subprocess.check_output(tmp_path / "check") == b"0\n"


@pytest.mark.parametrize("form", ["-DWIDE=0", "-DSM_HOST"], ids=["boards", "host"])
@pytest.mark.slow
def test_no_call_trips_the_address_or_undefined_behaviour_sanitizer(form, tmp_path):
    signatures = build_mpy.signatures()
    calls = (f'CALL({name}, "{codes}", {build_mpy.arguments(codes)})\n' for name, codes in signatures.items())
    (tmp_path / "calls.h").write_text("".join(calls))
    flags = ["-O1", "-g", "-fsanitize=address,undefined", "-fno-sanitize-recover=all", form, f"-I{tmp_path}"]
    source = Path(__file__).with_name("sanitizer_check.c")
    subprocess.run(["cc", *flags, "-I", ROOT / "native", source, "-o", tmp_path / "check", "-lm"], check=True)
    # Older sanitizers cannot start under the widest address randomisation, and leak checks need ptrace.
    fixed = ["setarch", "-R"] if shutil.which("setarch") and not subprocess.call(["setarch", "-R", "true"]) else []
    printed = subprocess.check_output(
        [*fixed, tmp_path / "check"], env={**os.environ, "ASAN_OPTIONS": "detect_leaks=0"}
    )
    accepted = dict(line.split() for line in printed.decode().splitlines())
    assert [name for name in signatures if accepted[name] == "0"] == []


@needs_micropython
def test_the_micropython_binding_checks_types_lengths_and_indices():
    module = build.native_module("greedy", mpy_tag(find_micropython()))
    if not module:
        pytest.skip("there is no native module for this MicroPython")
    script = """
import native_greedy as k
from array import array
three, four = array("f", [0] * 3), array("f", [0] * 4)
for function, arguments in (
    (k.copy, (three, four)),
    (k.sparse_product, (three, array("f", [0] * 12), four, array("H", [4]), 1)),
    (k.store, (bytearray(8), 1 << 32, three, 0, 1)),
    (k.copy, (three, array("d", [0] * 3))),
    (k.seal, (b"read only", 0, 0)),
    (k.copy, (three,)),
):
    try:
        function(*arguments)
    except Exception as error:
        print(type(error).__name__)
"""
    printed = subprocess.check_output([find_micropython(), "-c", script], cwd=module.parent, text=True)
    assert printed.split() == ["ValueError"] * 3 + ["TypeError"] * 3
