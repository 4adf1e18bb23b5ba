"""What a job costs on a board: heap, and time for a step."""

import io
import json
import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, cast

from sparsemesh.common.units import show_seconds
from sparsemesh.firmware.build import trial_files
from sparsemesh.firmware.bundle import Bundle
from sparsemesh.firmware.history import BLOCK
from sparsemesh.firmware.memory import names_in
from sparsemesh.firmware.targets import Target
from sparsenode.board.watchdog import TIMEOUT
from sparsenode.core.job import read_job
from sparsenode.core.schema import AnyJob

TABLE = Path(__file__).with_name("pico.json")  # written by benchmarks/pico.py
PICO = Target.current("armv6m")
BOARD_WORD = 4  # bytes, on every board; a Unix MicroPython may have 8
# Heap for each byte of .mpy, and the rest, fitted to the measurements of benchmarks/pico.py.
_PER_BYTECODE = 1.3
_PER_UNLOADED = 0.8  # that comes back; the names in it stay
_PER_NATIVE = 1.1
_PER_SOURCE = 2.0  # of a user's rule: its text and its bytecode. BOOT_MARGIN covers the rest of compiling it
_PER_NATIVE_ON_ESP32 = 0.2  # assumed: its machine code is moved out of the heap (ports/esp32/main.c)
_PER_TABLE = 250  # assumed: the settings of a [[sensor]] or an [[alarm]], which stay as a dictionary; or of the history
_PER_COURIER = 250  # assumed: its attributes and paths
_BASE = 9200
# MicroPython keeps names in pools, each twice as large as the last (py/qstr.c). Five hold 620, and an ESP32's or a
# Pico's own firmware has some 70 of ours already.
_NAMES_IN_FIVE_POOLS, _NEXT_POOL = 680, 4500
_FOLDER_BLOCKS = 12  # for folders, the loader and small records
_LOADED_AFTERWARDS = [
    "sensor",
    "sensing",
    "telling",
    "telling_places",
    "gateway",
    "cable",
    "power",
    "history",
    "courier",
]
_OWN_BOOT = "sparsenode/installing"  # which no job loads
_UNLOADED = ("loading", "restoring", "equipping", "confirming", "forecast/assembly", "board/resuming")
_LOADED_FIRST = ("__init__.mpy", "alone.mpy", "startup.mpy")  # before an ESP32 can grow its heap
_WORDS_A_SAMPLE = 10  # with `board.raw`: a float of 4 and its place in a list, from `read()` and again for `result()`
_MODEL_MARGIN = 1.04  # for the model's error, and for gaps between blocks; docs/benchmarks.md has a measured case
BOOT_MARGIN = 6144  # bytes that booting and I/O allocate in passing
_TRANSFORM_ROWS = 64  # of ±1 that take about as long as a basis does, there and back
_VECTOR_ROWS = 10  # and as the rest of a step of `gather`
_RLS_ROWS = 2  # for each weight, and
_CARE = 90  # besides: a careful tracker's work, fitted to one measured job
_ESPNOW_HEADER = 14  # bytes beside each frame in its receive buffer
_ESPNOW_FRAME = 1470  # bytes: MicroPython's buffer for one frame, where ESP-NOW is at version 2
_PORTABLE_SLOWER = 32  # than the native kernel, on the emulated Pico
_FPU_SHARE = 0.5  # of a Pico's time, for native code on a chip with an FPU. It is assumed, on the slow side
_RIDGE_ROWS = 0.7  # for each weight: the steps that a training's longest tick takes, in which it adds the ridge
WATCHDOG_SECONDS = TIMEOUT / 1000


def _reused(files: dict[str, bytes]) -> float:
    """The heap in which buffers take the place of the code for loading, and later code that for starting up."""
    later = (content for path, content in files.items() if Path(path).stem in _LOADED_AFTERWARDS)
    starting = min(len(files.get("sparsenode/startup.mpy", b"")), sum(map(len, later)))
    return _PER_UNLOADED * (sum(len(files.get(f"sparsenode/{name}.mpy", b"")) for name in _UNLOADED) + starting)


def heap_needed(files: dict[str, bytes], word: int = BOARD_WORD, esp32: bool = False) -> int:
    """The most live heap that a board has while it boots with these files, and afterwards."""
    files = {path: content for path, content in files.items() if not path.startswith(_OWN_BOOT)}
    per_native = _PER_NATIVE_ON_ESP32 if esp32 else _PER_NATIVE
    code = sum(
        len(content) * (per_native if "/native_" in path else _PER_BYTECODE)
        for path, content in files.items()
        if path.endswith((".mpy", ".py"))
    )
    job = read_job(io.BytesIO(files["job"]))
    radio = espnow_ring(job) + _ESPNOW_FRAME if job.get("radio") == "espnow" else 0
    lists = _WORDS_A_SAMPLE * word * job["n"] if {"measuring", "sensor"} <= set(job["services"]) else 0
    code += _PER_TABLE * (len(job.get("sensors", [])) + len(job.get("alarm_outputs", [])))
    code += _PER_COURIER * ("update" in job["services"])
    code += _PER_TABLE + job["history_batch"] if "history" in job["services"] else 0
    names = {name for path, content in files.items() if path.endswith(".mpy") for name in names_in(content)}
    code += _NEXT_POOL * (len(names) > _NAMES_IN_FIVE_POOLS)
    code += _PER_SOURCE * len(job.get("rule_source", ""))
    return int((code - _reused(files) + _BASE) * word / BOARD_WORD + job["memory"] + radio + lists)


def flash_needed(files: dict[str, bytes]) -> int:
    """For two slots; a checkpoint with its successor, which hold at most the job's buffers; and an update's parcel."""
    blocks = _FOLDER_BLOCKS + sum(math.ceil(len(content) / BLOCK) for content in (files | trial_files()).values())
    job = read_job(io.BytesIO(files["job"]))
    parcel = sum(map(len, files.values())) * ("update" in job["services"])
    return 2 * (blocks * BLOCK + int(job["memory"])) + parcel


def heap_at_start(files: dict[str, bytes]) -> int:
    """The live heap of a board on its own, just before it reads its job."""
    code = sum(len(content) for path, content in files.items() if Path(path).name in _LOADED_FIRST)
    return int(code * _PER_BYTECODE) + _BASE


def espnow_ring(job: Any) -> int:
    """The bytes of ESP-NOW's receive buffer."""
    return int(job["buffer"] * (job["frame"] + _ESPNOW_HEADER))


def with_margin(heap: int) -> int:
    return int(heap * _MODEL_MARGIN) + BOOT_MARGIN


def largest_node(jobs: list[AnyJob]) -> AnyJob:
    return max(jobs, key=lambda job: (job["m"] if job["task"] == "recover" else 0, len(job["neighbours"])))


def pico_heap(jobs: list[AnyJob], word: int = BOARD_WORD) -> int:
    """Of the largest node, with a host as its radio."""
    job = largest_node(jobs)
    return heap_needed(Bundle(job, job["id"], "auto").files(replace(PICO, word=word)), word)


def solves_in_slices(job: Mapping[str, object]) -> bool:
    """Whether each node solves the whole problem itself, a `slice` of the rows at a time."""
    return "slice" in job


def gathered_work(job: Any) -> int:
    transform = _TRANSFORM_ROWS * ("cosines" in job or "wavelet" in job)
    return int(job["n"] * (job["edges"][-1] * (2 if "matrix" in job else 1) + transform + _VECTOR_ROWS))


def _features(job: Any) -> int:
    return int(job.get("features", job["inputs"] + 1 + job["units"]))


def _field_work(job: Any) -> int:
    """Of a whole sample: a rotation or a solve for each place; or else the solver's rounds."""
    places, rank = len(job["means"]), len(job["basis"]) // len(job["means"])
    if "solver" in job:
        return int(places + job["max_steps"] * (3 + len(job["neighbours"]))) * (rank + 18)
    return places * (rank + 18) ** 2


def work(job: AnyJob) -> int:
    """What the time for one step grows with. Each added constant stands for the step's fixed work."""
    if solves_in_slices(job):  # a pass over all rows, in which a stored entry takes a product besides a sum
        return gathered_work(job)
    if job["task"] == "recover":  # a pass over x for each row, each neighbour, and twice besides
        return job["n"] * (job["m"] + 2 + len(job["neighbours"]))
    if job["task"] == "forecast":  # for each quantity, rotating a row into its triangle
        return int(cast(Any, job).get("quantities", 1)) * (_features(job) + 18) ** 2
    if job["task"] == "field":
        return _field_work(job)
    rotations = _RLS_ROWS * job["size"] * ("fading" in job)
    return job["size"] * (4 + len(job["neighbours"]) + rotations) + _CARE * ("lags" in job)


@cache
def _measured() -> dict[str, dict[str, float]]:
    table: dict[str, dict[str, float]] = json.loads(TABLE.read_text("utf-8"))
    return table


def step_seconds(job: AnyJob) -> float:
    """With the native kernel: the algorithm's time on the emulated Pico, scaled to this job's size."""
    table = _measured()
    slowest = max(table.values(), key=lambda row: row["ms"] / row["work"])
    reference = table.get(job["algorithm"], slowest)  # a new algorithm is not in the table
    return reference["ms"] / 1000 * work(job) / reference["work"]


def seconds_on(job: AnyJob, target: Target, native: bool) -> float:
    """A step on this board with this kernel. No board is taken to be slower than a Pico."""
    return step_seconds(job) * (_PORTABLE_SLOWER if not native else _FPU_SHARE if target.has_fpu else 1)


def longest_seconds(job: Any, target: Target, native: bool) -> float:
    """The longest that a node works without a break, in which it cannot feed the watchdog."""
    step = seconds_on(job, target, native)
    if job["task"] == "forecast":
        return float(step * _RIDGE_ROWS * _features(job))
    if "solver" in job:
        return float(step / job["max_steps"] + step * len(job["means"]) * (job["n"] + 18) / work(job))
    if solves_in_slices(job):
        return step * gathered_work({**job, "edges": [job["slice"]]}) / gathered_work(job)
    return step


def watchdog_verdict(longest: float, native: bool) -> tuple[bool, str]:
    """Whether work that takes this long lets a board run alone, and what to say of it: nothing, if there is room."""
    if longest <= WATCHDOG_SECONDS / 2:
        return True, ""
    in_time = longest <= WATCHDOG_SECONDS
    return in_time, (
        f"Its longest step takes about {show_seconds(longest)}{'' if native else ' with the portable kernel'}, as "
        f"calculated, {'near' if in_time else 'past'} the {WATCHDOG_SECONDS:g} s after which the watchdog resets a "
        "board. Shrink the job, or set board.watchdog = false."
    )
