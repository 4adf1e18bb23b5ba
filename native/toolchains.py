"""How each kind of native module is compiled, with Debian's packages alone."""

import re
import shutil
import struct
import subprocess
import sys
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path
from typing import Any

from prototypes import FLOAT_FLAGS

LLVM = 22  # the first of Debian's with a back end for the ESP32
_PICOLIBC_HEADERS = "/usr/lib/picolibc/riscv64-unknown-elf/include"  # MicroPython's headers need some libc's
_COMMON = ["-std=c11", "-Wall", "-Werror", "-fno-common", "-fno-jump-tables", "-fno-stack-protector", *FLOAT_FLAGS]
# The options of the core that the ESP32, S2 and S3 all have, and that qemu has on a core without an FPU.
_XTENSA_CORE = "+density,+windowed,+sext,+nsa,+mul16,+mul32,+div32,+minmax"
_L32R = 1  # its opcode
_ADDEND = 8  # its place in a relocation


def run(*command: str | Path, stdin: bytes = b"", folder: Path | None = None) -> bytes:
    if not shutil.which(command[0]):
        sys.exit(f"{command[0]} is not installed. docs/kernels.md lists what each module needs.")
    done = subprocess.run(command, input=stdin, cwd=folder, capture_output=True)
    if done.returncode:
        sys.exit(f"{(done.stdout + done.stderr).decode(errors='replace')}{command[0]} failed.")
    return done.stdout


@dataclass(frozen=True)
class Gcc:
    architecture: str  # as MicroPython names it
    compiler: str
    flags: str

    def compile(self, source: Path, options: list[str]) -> Path:
        out = source.with_suffix(".o")
        run(
            self.compiler,
            *_COMMON,
            "-fpic",
            "-U_FORTIFY_SOURCE",
            *self.flags.split(),
            *options,
            "-c",
            source,
            "-o",
            out,
        )
        return out


@dataclass(frozen=True)
class Xtensa:
    """clang knows no ESP32, but LLVM's back end does. That in turn writes good objects only by way of assembly."""

    features: str
    flags: str = "-Os"
    architecture: str = "xtensawin"

    def assembly(self, source: Path, options: list[str]) -> str:
        front = ["--target=xtensa", "-ffreestanding", "-isystem", _PICOLIBC_HEADERS, "-D__IEEE_LITTLE_ENDIAN"]
        code = run(f"clang-{LLVM}", *front, *_COMMON, *self.flags.split(), *options, "-S", "-emit-llvm", source, "-o-")
        for_any_chip = re.sub(rb'"target-(cpu|features)"="[^"]*"', b"", code)
        return run(f"llc-{LLVM}", f"-mattr={self.features}", "-fp-contract=off", stdin=for_any_chip).decode()

    def assemble(self, assembly: str) -> bytes:
        options = ["-triple=xtensa", f"-mattr={self.features}", "-filetype=obj"]
        return run(f"llvm-mc-{LLVM}", *options, stdin=assembly.encode())

    def compile(self, source: Path, options: list[str]) -> Path:
        # Constants that hold addresses must be where mpy_ld.py relocates data.
        assembly = re.sub(r"\.section\s+\.rodata.*", '.section .data.rel.ro,"aw"', self.assembly(source, options))
        out = source.with_suffix(".o")
        out.write_bytes(_as_gcc_writes_it(self.assemble(assembly)))
        return out


def _as_gcc_writes_it(elf: bytes) -> bytes:
    """An Xtensa object from LLVM, with its relocations in the form that mpy_ld.py expects."""
    from elftools.elf.elffile import ELFFile

    sections: dict[str, Any] = {section.name: section for section in ELFFile(BytesIO(elf)).iter_sections()}
    changed, of_literals = bytearray(elf), sections[".rela.literal"]
    # A literal's offset from its symbol must be in the literal, and not in the relocation.
    for i, relocation in enumerate(of_literals.iter_relocations()):
        literal = sections[".literal"]["sh_offset"] + relocation["r_offset"]
        struct.pack_into("<i", changed, literal, relocation["r_addend"])
        struct.pack_into("<i", changed, of_literals["sh_offset"] + i * of_literals["sh_entsize"] + _ADDEND, 0)
    # The linker adds the distance of a literal to the operand of the l32r that loads it, so that must be 0.
    for relocation in sections[".rela.text"].iter_relocations():
        instruction = sections[".text"]["sh_offset"] + relocation["r_offset"]
        if changed[instruction] & 0xF != _L32R:
            sys.exit("LLVM left a jump or a call to the linker, and mpy_ld.py would take it for resolved.")
        struct.pack_into("<H", changed, instruction + 1, 0)
    return bytes(changed)


_ARM = "arm-none-eabi-gcc"
TOOLCHAINS: dict[str, Gcc | Xtensa] = {
    "x64": Gcc("x64", "x86_64-linux-gnu-gcc", "-O3"),
    "armv6m": Gcc("armv6m", _ARM, "-Os -mthumb -mcpu=cortex-m0 -DSM_SOFT_FLOAT"),
    "armv7m": Gcc("armv7m", _ARM, "-Os -mthumb -mcpu=cortex-m3 -DSM_SOFT_FLOAT"),
    "armv7emsp": Gcc("armv7emsp", _ARM, "-Os -mthumb -mcpu=cortex-m4 -mfpu=fpv4-sp-d16 -mfloat-abi=hard"),
    "rv32imc": Gcc(
        "rv32imc",
        "riscv64-unknown-elf-gcc",
        f"-Os -march=rv32imc -mabi=ilp32 -mno-relax -isystem {_PICOLIBC_HEADERS} -DSM_SOFT_FLOAT",
    ),
    "xtensawin": Xtensa(_XTENSA_CORE + ",+bool,+fp"),
    "xtensawin-soft": Xtensa(_XTENSA_CORE, "-Os -DSM_SOFT_FLOAT"),
}
