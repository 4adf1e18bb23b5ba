"""What has been measured of one board: the `facts` in the output of `boards --test --json`, which `plan` takes."""

from typing import Annotated

from pydantic import BaseModel, Field, NonNegativeInt

from sparsemesh.boards.connection import Connection
from sparsemesh.boards.install import Files
from sparsemesh.boards.memory import measure_memory
from sparsemesh.firmware.memory import Memory
from sparsemesh.firmware.targets import Target
from sparsemesh.scenario.keys import TxPower


class Measured(BaseModel, allow_inf_nan=False):
    """What could not be measured is None."""

    target: Target
    flash_bytes: NonNegativeInt  # that are free, or hold only sparsemesh's files
    memory: Memory | None = None  # with the radio on
    memory_without_wifi: Memory | None = None
    native_kernel: bool | None = None  # whether its modules give the right answers
    sleeps: bool | None = None
    sleep_drift_ppm: float | None = None  # by which its clock is fast in light sleep
    waking_seconds: Annotated[float, Field(ge=0)] | None = None  # the longest that its radio took to start
    tx_power: TxPower | None = None  # in dBm, if it is heard only at reduced power


def first_facts(board: Connection) -> Measured:
    """Of a board that has just been connected."""
    memory = measure_memory(board, with_wifi=False)
    flash = Files(board).usable_flash()
    board.reset()
    return Measured(target=board.facts.target, flash_bytes=flash, memory_without_wifi=memory)
