"""Whether a job fits a board. `plan` and `flash` both ask here, so that they cannot disagree."""

from dataclasses import dataclass, replace

from sparsemesh.common.units import show_seconds
from sparsemesh.firmware.bundle import HOSTED, Bundle
from sparsemesh.firmware.costs import (
    BOARD_WORD,
    flash_needed,
    heap_at_start,
    heap_needed,
    longest_seconds,
    watchdog_verdict,
    with_margin,
)
from sparsemesh.firmware.history import Kept
from sparsemesh.firmware.memory import Memory, code_size
from sparsemesh.firmware.targets import Target
from sparsenode.board.heap import GROWTH

_BEFORE_DOUBLING = 2 / 3  # of the free heap. With 3/4 in use, gaps between blocks made an emulated ESP32's double
NO_ROOM_FOR_REPORTS = (
    "There is no room for reports in this board's memory. `watch` and `collect --all` will not reach "
    "this board, or any node that relies on it as a relay."
)
NO_ROOM_FOR_UPDATES = "There is no room in this board's memory to listen for `update`, so only `flash` can change it."
_NO_HEAP = "its heap has no room for that. A smaller job, such as one with fewer task.units, would make room"


@dataclass(frozen=True)
class Fit:
    files: dict[str, bytes]
    heap: int  # bytes that the job holds
    room: int  # and that it may have
    has_room: bool
    in_time: bool  # for the watchdog
    timing: str  # a warning, unless it is well in time
    lost_reports: bool = False  # to make room
    lost_updates: bool = False
    history: Kept | None = None
    on_history: str = ""  # why it has none, or less than was asked for


@dataclass(frozen=True)
class Hardware:
    """What `flash` has found a board to be."""

    target: Target
    memory: Memory
    flash: int  # bytes that are free, or hold only sparsemesh's files
    runs_native: bool = True  # unless the native kernel failed its trial there


def starts_wifi(bundle: Bundle) -> bool:
    """On an ESP32. A node that sleeps looks at the Wi-Fi interfaces, which takes the same memory."""
    return bundle.radio != HOSTED and bool(bundle.radio or "sleep" in bundle.job["services"])


def _can_grow_at_boot(bundle: Bundle, target: Target, memory: Memory, files: dict[str, bytes]) -> bool:
    """Only a board with Wi-Fi does that. Its heap must not have doubled by then, as compiling source would make it."""
    in_first_area = heap_at_start(files) <= _BEFORE_DOUBLING * memory.free
    return starts_wifi(bundle) and target.takes_our_bytecode and in_first_area


def fit(bundle: Bundle, target: Target, memory: Memory, flash: int) -> Fit:
    """A board that is short of room goes without its history first, then without updates, and then without reports."""
    wanted = bundle.history
    if not wanted:
        return _fit_or_shed(bundle, target, memory)
    kept = wanted.within(flash - flash_needed(bundle.keeping(wanted, wanted.within(flash)).files(target)))
    obstacle = wanted.obstacle(kept)
    if not obstacle:
        whole = _fit(bundle.keeping(wanted, kept), target, memory)
        if whole.has_room or not wanted.is_optional:
            short = f"Its flash has room for only {show_seconds(kept.seconds)} of history."
            return replace(
                whole, history=kept, on_history=short * (kept.seconds < wanted.seconds and not wanted.is_optional)
            )
    bare = _fit_or_shed(bundle, target, memory)
    why = f"It keeps no history of its readings, because {obstacle or _NO_HEAP}."
    return replace(bare, on_history=why * (bare.has_room and not bare.lost_reports))


def _fit_or_shed(bundle: Bundle, target: Target, memory: Memory) -> Fit:
    found = _fit(bundle, target, memory)
    if not found.has_room and bundle.takes_updates:
        return replace(_fit_or_shed(bundle.without_updates(), target, memory), lost_updates=True)
    if not found.has_room and bundle.reports_optional:
        return replace(_fit(bundle.without_reports(), target, memory), lost_reports=True)
    return found


def _fit(bundle: Bundle, target: Target, memory: Memory) -> Fit:
    files = bundle.files(target)
    heap = heap_needed(files, target.word, memory.grows)
    modules = [code_size(content) for path, content in files.items() if "/native_" in path]
    can_grow = _can_grow_at_boot(bundle, target, memory, files)
    room = memory.room(modules) if can_grow else memory.room_by_doubling(modules)
    if target.word != BOARD_WORD:  # not a microcontroller: the node's own check at boot decides
        return Fit(files, heap, room, True, True, "")
    has_room = with_margin(heap) <= room
    if has_room and (growth := memory.growth(with_margin(heap), modules)):
        files = files | {GROWTH: b"%d" % growth}
    if not bundle.job.get("watchdog"):
        return Fit(files, heap, room, has_room, True, "")
    native = bundle.kernel == "auto" and not target.obstacle
    return Fit(files, heap, room, has_room, *watchdog_verdict(longest_seconds(bundle.job, target, native), native))
