"""What a job costs on a board: heap, and time for a step."""

import io
import json
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from sparsemesh.firmware.bundle import Bundle
from sparsemesh.firmware.targets import Target
from sparsenode.job import read_settings
from sparsenode.schema import AnyJob

TABLE = Path(__file__).with_name("pico.json")  # written by benchmarks/pico.py
PICO = Target.current("armv6m")
BOARD_WORD = 4  # bytes, on every board; a Unix MicroPython may have 8
# Heap for each byte of .mpy, and the rest, fitted to the measurements of benchmarks/pico.py.
_PER_BYTECODE = 1.3
_PER_NATIVE = 1.1
_BASE = 9200
_MODEL_MARGIN = 1.08  # for the model's error, and for gaps between blocks
_BOOT_MARGIN = 6144  # bytes that booting and I/O allocate in passing
_TRANSFORM_ROWS = 64  # of ±1 that take about as long as a basis does, there and back
_VECTOR_ROWS = 10  # and as the rest of a step of `gather`


def heap_needed(files: dict[str, bytes], word: int = BOARD_WORD) -> int:
    """Live heap once a board has booted with these files."""
    code = sum(
        len(content) * (_PER_NATIVE if "/native_" in path else _PER_BYTECODE)
        for path, content in files.items()
        if path.endswith((".mpy", ".py"))
    )
    buffers = read_settings(io.BytesIO(files["job"]))["memory"]
    return int((code + _BASE) * word / BOARD_WORD + buffers)


def with_margin(heap: int) -> int:
    return int(heap * _MODEL_MARGIN) + _BOOT_MARGIN


def largest_node(jobs: list[AnyJob]) -> AnyJob:
    return max(jobs, key=lambda job: (job["m"] if job["task"] == "recover" else 0, len(job["neighbours"])))


def pico_heap(jobs: list[AnyJob], word: int = BOARD_WORD) -> int:
    """Of the largest node, with a host as its radio."""
    job = largest_node(jobs)
    return heap_needed(Bundle(job, job["id"], "auto").files(replace(PICO, word=word)), word)


def gathered_work(job: Any) -> int:
    transform = _TRANSFORM_ROWS * ("cosines" in job or "wavelet" in job)
    return int(job["n"] * (job["edges"][-1] * (2 if "matrix" in job else 1) + transform + _VECTOR_ROWS))


def work(job: AnyJob) -> int:
    """What the time for one step grows with. Each added constant stands for the step's fixed work."""
    if job["algorithm"] == "gather":  # a pass over all rows, in which a stored entry takes a product besides a sum
        return gathered_work(job)
    if job["task"] == "recover":  # a pass over x for each row, each neighbour, and twice besides
        return job["n"] * (job["m"] + 2 + len(job["neighbours"]))
    if job["task"] == "forecast":  # rotating a row into the triangle
        return (job["units"] + 20) ** 2
    return job["size"] * (4 + len(job["neighbours"]))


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
