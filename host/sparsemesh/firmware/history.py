"""How much history a board can keep, and what that costs its flash."""

import math
from dataclasses import dataclass

from sparsemesh.common.units import show_number, show_seconds
from sparsenode.board.history import FILE_BYTES
from sparsenode.core.schema import Keeping

BLOCK = 4096  # littlefs gives a file whole blocks
LEAST_YEARS = 10
FILE_ON_FLASH = BLOCK * math.ceil(FILE_BYTES / BLOCK)
_YEAR = 365.25 * 86_400
_BETWEEN_WRITES = 600  # seconds, unless the batch is full sooner
_LARGEST_BATCH = 1024  # bytes of heap
_SHARE = 7 / 8  # of the flash that the job leaves
_FEWEST_FILES, _MOST_FILES = 2, 512
_CYCLES = 100_000  # of erasing, that the data sheets of the usual NOR flash promise for each block
_ERASES_A_WRITE = 2  # littlefs copies a file's last block to append to it, and sometimes its folder's too


@dataclass(frozen=True)
class Kept:
    keys: Keeping
    seconds: float  # of readings, at least
    batch_seconds: float  # of readings that a power cut can lose
    years: float  # until these writes have worn the flash out


@dataclass(frozen=True)
class WantedHistory:
    key: bytes  # with which each file begins
    status_bytes: int
    period: float  # seconds between samples
    seconds: float
    open_ms: int
    is_optional: bool  # whether a board that it does not suit may do without

    def within(self, spare_flash: int) -> Kept:
        samples = max(1, min(round(_BETWEEN_WRITES / self.period), _LARGEST_BATCH // self.status_bytes))
        batch, between = samples * self.status_bytes, samples * self.period
        a_file = (FILE_BYTES - 1 - len(self.key)) // batch * between
        files = min(1 + math.ceil(self.seconds / a_file), int(_SHARE * spare_flash) // FILE_ON_FLASH, _MOST_FILES)
        years = _CYCLES * (spare_flash // BLOCK) / _ERASES_A_WRITE * between / _YEAR
        keys: Keeping = {"history_files": files, "history_batch": batch, "history_ms": self.open_ms}
        return Kept(keys, (files - 1) * a_file, between, years)

    def obstacle(self, kept: Kept) -> str:
        """Why a board should keep none, if so."""
        if kept.keys["history_files"] < _FEWEST_FILES:
            return "its flash has no room for one"
        if self.is_optional and kept.years < LEAST_YEARS:
            return (
                f"a sample every {show_seconds(self.period)} would wear its flash out in {show_number(kept.years)} "
                'years. To keep one even so, set board.history = "30d"'
            )
        return ""
