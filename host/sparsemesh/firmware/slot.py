"""The files of a board's slot, for a job that fits it. `flash` and `update` both take them from here."""

from dataclasses import dataclass, replace

from sparsemesh.errors import InputError
from sparsemesh.firmware import build
from sparsemesh.firmware.bundle import Bundle
from sparsemesh.firmware.costs import with_margin
from sparsemesh.firmware.fit import NO_ROOM_FOR_REPORTS, NO_ROOM_FOR_UPDATES, Hardware, fit


@dataclass(frozen=True)
class Slot:
    files: dict[str, bytes]
    warning: str  # if the job only just fits
    is_native: bool
    takes_updates: bool


def slot_for(bundle: Bundle, hardware: Hardware, board: str, advice: str) -> Slot:
    """An error names the `board`. The `advice` says how to find what to shrink."""
    bundle = bundle if hardware.runs_native else replace(bundle, kernel="portable")
    found = fit(bundle, hardware.target, hardware.memory, hardware.flash)
    if not found.has_room:
        beside = " beside what Wi-Fi needs" * hardware.memory.grows
        raise InputError(
            f"{board}: the job needs about {with_margin(found.heap)} bytes of heap, and the board has "
            f"{found.room}{beside}. {advice}"
        )
    if not found.in_time:
        raise InputError(f"{board}: the job is too slow for this board. {found.timing}")
    lost = [NO_ROOM_FOR_UPDATES] * found.lost_updates + [NO_ROOM_FOR_REPORTS] * found.lost_reports
    warning = " ".join(filter(None, [found.timing, found.on_history, *lost, advice * bool(lost)]))
    is_native = bundle.kernel == "auto" and not hardware.target.obstacle
    files = found.files | (build.trial_files() if is_native else {})
    return Slot(files, warning, is_native, bundle.takes_updates and not found.lost_updates)
