"""The kernel on other processors and from other compilers: calls are recorded here, and replayed there."""

import os
import shutil
import struct
import subprocess
import sys
from array import array
from dataclasses import dataclass
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
import pytest

from prototypes import signatures
from sparsemesh.firmware import kernel
from sparsenode import trial
from toolchains import LLVM, TOOLCHAINS

HERE = Path(__file__).parent
CLANG = f"clang-{LLVM}"
_INTEGER, _BOOLEAN, _READ_ONLY = range(3)  # as in replay.c
_TYPE_ERROR = -2
# Names that every MicroPython has built in, with the numbers that py/makeqstrdata.py gives them.
_STATIC_NAMES = {"TypeError": 54, "ValueError": 55, "copy": 73}
_FIRST_DYNAMIC_NAME = 1000
_SPECIAL = (0.0, -0.0, 1e-45, -3e-39, 1.5, -1.5, 3e38, np.inf, -np.inf, np.nan)


@dataclass(frozen=True)
class Processor:
    emulator: list  # with a core that lacks what the real one lacks
    clang: str = ""


_CORTEX = [sys.executable, HERE / "cortex_m.py"]
PROCESSORS = {
    "x64": Processor(["qemu-x86_64", "-cpu", "qemu64"], "--target=x86_64-linux-gnu"),
    "armv6m": Processor([*_CORTEX, "M0"], "--target=thumbv6m-none-eabi"),
    "armv7m": Processor([*_CORTEX, "M3"], "--target=thumbv7m-none-eabi"),
    "armv7emsp": Processor([*_CORTEX, "M4"], "--target=thumbv7em-none-eabihf"),
    "rv32imc": Processor(["qemu-riscv32", "-cpu", "lowrisc-ibex"], "--target=riscv32-unknown-elf -march=rv32imc"),
    "xtensawin": Processor(["qemu-xtensa", "-cpu", "de233_fpu"]),
    "xtensawin-soft": Processor(["qemu-xtensa", "-cpu", "dc233c"]),
}
_XTENSA_START = """
.text
.globl _start
.literal .Lbegin, begin
.p2align 2
_start: l32r a4, .Lbegin
    callx4 a4
.p2align 2
system_call: entry a1, 32
    mov a6, a2
    mov a2, a5
    .byte 0x00, 0x50, 0x00  # syscall
    retw
"""


def require(*programs):
    """Skip the test without these, except in CI, which installs them all."""
    if missing := [program for program in programs if not shutil.which(program)]:
        (pytest.fail if os.environ.get("SPARSEMESH_CI") else pytest.skip)(f"{missing[0]} is not installed")


def _pool(seed, extreme):
    generator = np.random.default_rng(seed)
    numbers = generator.standard_normal(1009).astype("f") * (generator.random(1009) > (0.2, 0.7, 0.995)[seed % 3])
    if extreme:  # from subnormals up to those whose products overflow, with ties in rounding
        numbers *= np.float32(2) ** generator.choice([-140, -126, -70, -24, -12, 0, 0, 0, 3, 24, extreme], 1009)
        numbers.view(np.uint32)[::3] &= 0xFFFFF000
    return array("f", numbers.astype("f").tobytes())


def _misused(name, arguments, generator):
    """The same call with one argument changed, which most often has it refused."""
    changed, at = [*arguments], generator.integers(len(arguments))
    given = arguments[at]
    if isinstance(given, int):
        changed[at] = int(generator.choice([-1, 0, given + 1, 70_000]))
    else:
        changed[at] = [given[:-1], given + given[:1], given[:0]][generator.integers(3)]
    return name, *(argument if isinstance(argument, int) else argument[:] for argument in changed)


def _every_call():
    generator = np.random.default_rng(0)
    for seed, n in enumerate([18, 8, 33, 35, 70, 300, 21, 64, 16, 12, 45, 27]):
        for name, *arguments in trial.calls(_pool(seed, {9: 12, 10: 50, 11: 100}.get(seed, 0)), n):
            yield from (_misused(name, arguments, generator) for _ in range(3 if n < 40 else 0))
            yield name, *arguments
    for a, b in product(_SPECIAL, repeat=2):
        for name in ("add", "subtract", "scale", "divide", "soft", "activate"):
            yield name, array("f", [0.5]), array("f", [a]), array("f", [b])
        yield "less", array("f", [a]), array("f", [b])
        yield "root", array("f", [b]), array("f", [a])
    yield "copy", kernel.floats(2), kernel.indices(4)
    yield "random", kernel.floats(1), 5


def _argument(value):
    if isinstance(value, int):
        return struct.pack("<ii", _BOOLEAN if isinstance(value, bool) else _INTEGER, value)
    code = _READ_ONLY if isinstance(value, bytes) else ord(getattr(value, "typecode", "B"))
    return struct.pack("<ii", code, len(bytes(value))) + bytes(value)


@dataclass
class Call:
    name: str
    request: bytes  # without the function's number
    reply: bytes
    floats: list[slice]  # of the reply

    def gave(self, reply):
        """Processors may differ in the sign and the payload of a NaN, and in nothing else."""
        if reply == self.reply or len(reply) != len(self.reply):
            return reply == self.reply
        ours, theirs = bytearray(self.reply), bytearray(reply)
        for values in (np.frombuffer(memoryview(side)[part], "f") for side in (ours, theirs) for part in self.floats):
            values[np.isnan(values)] = np.nan
        return ours == theirs


@cache
def recorded():
    """Calls of every function, right and wrong, with what this process's C kernel makes of them."""
    if kernel.NAME == "portable":
        pytest.skip("the host's C kernel is not compiled")
    calls = []
    for name, *arguments in _every_call():
        request = struct.pack("<i", len(arguments)) + b"".join(map(_argument, arguments))
        try:
            result = trial.outcome(kernel.FUNCTIONS[name], arguments)
        except TypeError:
            result = _TYPE_ERROR
        reply, floats = struct.pack("<i", result), []
        for value in (value for value in arguments if not isinstance(value, int)):
            if getattr(value, "typecode", "") == "f":
                floats.append(slice(len(reply), len(reply) + 4 * len(value)))
            reply += bytes(value)
        calls.append(Call(name, request, reply, floats))
    return calls


def differences(command, names=None, preface=b"", greeting=b"", seconds=60):
    """Replay the calls of these functions. Returns those that went otherwise there, or why none could be judged."""
    names = names or list(signatures())
    calls = [call for call in recorded() if call.name in names]
    requests = b"".join(struct.pack("<i", names.index(call.name)) + call.request for call in calls)
    try:
        done = subprocess.run(command, input=preface + requests, capture_output=True, timeout=seconds)
    except subprocess.TimeoutExpired:
        return {"it hung"}
    if done.returncode or not done.stdout.startswith(greeting):
        return {f"it ended with status {done.returncode}, or defined other names: {done.stderr[:200]}"}
    wrong, at = set(), len(greeting)
    for call in calls:
        if not call.gave(done.stdout[at : (at := at + len(call.reply))]):
            wrong.add(call.name)
    return wrong


def module_runner(build, folder):
    """The command that runs replay_module.c on this build's processor."""
    processor, source, program = PROCESSORS[build], HERE / "replay_module.c", folder / "replay"
    require(processor.emulator[0], CLANG, f"ld.lld-{LLVM}", f"llc-{LLVM}", "xtensa-lx106-elf-ld")
    if processor.clang:
        alone = ["-Os", "-Wall", "-Werror", "-ffreestanding", "-nostdlib", "-static", f"--ld-path=ld.lld-{LLVM}"]
        subprocess.run([CLANG, *processor.clang.split(), *alone, source, "-o", program], check=True)
    else:
        toolchain = TOOLCHAINS[build]
        program.with_suffix(".o").write_bytes(toolchain.assemble(toolchain.assembly(source, []) + _XTENSA_START))
        subprocess.run(["xtensa-lx106-elf-ld", "--no-relax", program.with_suffix(".o"), "-o", program], check=True)
    return [*processor.emulator, program]


def module_differences(runner, module, names, seconds=60):
    """As `differences`, for a module that must define these functions, in this order."""
    numbers = {name: _FIRST_DYNAMIC_NAME + i for i, name in enumerate(module.names)}
    parts = (array("H", numbers.values()).tobytes(), module.text, module.rodata)
    preface = struct.pack("<ii", _STATIC_NAMES["ValueError"], _STATIC_NAMES["TypeError"])
    preface += b"".join(struct.pack("<i", len(part)) + part for part in parts)
    preface += struct.pack("<i", len(module.relocations)) + np.array(module.relocations, "<i4").tobytes()
    greeting = array("i", [(numbers | _STATIC_NAMES)[name] for name in names]).tobytes()
    return differences(runner, names, preface, greeting, seconds)
