"""Which of the shipped native modules a MicroPython may load. One for another processor can hang a board."""

import json
import re
from dataclasses import dataclass
from pathlib import Path

NATIVE = Path(__file__).parent / "native"
_ARCHITECTURES = (
    *("none", "x86", "x64", "armv6", "armv6m", "armv7m", "armv7em", "armv7emsp", "armv7emdp"),
    *("xtensa", "xtensawin", "rv32imc", "rv64imc"),
)
_ALSO_RUNS = {"armv7em": "armv7m", "armv7emdp": "armv7emsp"}
# A tag, `sys.implementation._mpy`, holds the .mpy version (8 bits), its minor version (2) and the architecture (4).
_MPY_6_3 = 0x306
_MAJOR = 0xFF
_MAJOR_AND_MINOR = 0x3FF
_ARCHITECTURE_SHIFT = 10
# The chips as MicroPython's boards name them. An S2 reports the architecture of these two, but has no FPU.
_XTENSA_WITH_FPU = re.compile(r"ESP32(-?S3.*|-(PICO|D2WD|UNICORE).*)?")
_FIRST_SAFE = {
    "xtensawin": (1, 24, 0),  # before that, the collector can free a module's constants
    "xtensawin-soft": (1, 24, 1),  # and an S2 can be given memory for code that it cannot execute
    "rv32imc": (1, 25, 0),  # the first to support such modules
}
_CURRENT = (1, 28, 0)


@dataclass(frozen=True)
class Target:
    """A MicroPython, as it describes itself."""

    tag: int
    version: tuple[int, ...]
    machine: str = ""  # "BOARD with CHIP"
    word: int = 4  # bytes

    @classmethod
    def current(cls, architecture: str, chip: str = "") -> "Target":
        return cls(_ARCHITECTURES.index(architecture) << _ARCHITECTURE_SHIFT | _MPY_6_3, _CURRENT, chip)

    @property
    def architecture(self) -> str:
        number = self.tag >> _ARCHITECTURE_SHIFT & 0xF
        return _ARCHITECTURES[number] if number < len(_ARCHITECTURES) else "unknown"

    @property
    def takes_our_bytecode(self) -> bool:
        return self.tag & _MAJOR == _MPY_6_3 & _MAJOR

    @property
    def build(self) -> str:
        """The name of the folder with its modules. An Xtensa chip that we do not know is taken to have no FPU."""
        chip = self.machine.rpartition(" with ")[2]
        if self.architecture == "xtensawin" and not _XTENSA_WITH_FPU.fullmatch(chip):
            return "xtensawin-soft"
        return _ALSO_RUNS.get(self.architecture, self.architecture)

    @property
    def has_fpu(self) -> bool:
        return self.build in ("armv7emsp", "xtensawin", "x64")

    @property
    def obstacle(self) -> str:
        """Why it can have no native module; empty if it can."""
        version = ".".join(map(str, self.version))
        if not (NATIVE / self.build).is_dir():
            return f"there is no native kernel for its processor ({self.architecture})"
        if self.tag & _MAJOR_AND_MINOR != _MPY_6_3:
            return f"the native kernel is in a format that MicroPython {version} does not read"
        if self.version < (first := _FIRST_SAFE.get(self.build, ())):
            return f"the native kernel needs MicroPython {'.'.join(map(str, first))} on this chip, and it has {version}"
        return ""

    @property
    def kernels(self) -> list[str]:
        """The names of all its native modules."""
        return sorted(path.stem.removeprefix("native_") for path in (NATIVE / self.build).glob("native_*.mpy"))

    def module(self, kernel: str) -> Path:
        return NATIVE / self.build / f"native_{kernel}.mpy"

    def answers(self, kernels: list[str]) -> dict[str, str]:
        """What `sparsenode.trial` must find for these modules, as recorded when they were built."""
        modules = json.loads((NATIVE / self.build / "manifest.json").read_bytes())["modules"]
        return dict(pair.split("=") for kernel in kernels for pair in modules[kernel]["answers"].split())
