"""Giving one board its firmware and its job."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, cast

from sparsemesh.boards.adc_pins import usable_adc_pins
from sparsemesh.boards.connection import Connection, Facts
from sparsemesh.boards.install import Files
from sparsemesh.boards.memory import measure_memory
from sparsemesh.boards.trial import fault_of_modules
from sparsemesh.errors import InputError
from sparsemesh.firmware import build
from sparsemesh.firmware.bundle import Bundle
from sparsemesh.firmware.costs import with_margin
from sparsemesh.firmware.fit import NO_ROOM_FOR_REPORTS, fit, starts_wifi
from sparsemesh.firmware.memory import Memory
from sparsenode.loading import kernels_of

# An ESP32 keeps an alarm's pin latched through a reset, and the next job may have another use for that pin.
_RELEASE = """
import machine, sys
for number in {pins}:
    if sys.platform != "rp2":
        machine.Pin(number, hold=False)
    machine.Pin(number, machine.Pin.IN)
"""


def has_radio(facts: Facts, radio: str) -> bool:
    return {"espnow": facts.espnow, "udp": facts.udp}.get(radio, True)


def queue_warning(facts: Facts, radio: str) -> str:
    """From extmod/modlwip.c, which the ESP32 does not use."""
    if radio == "udp" and "RP2" in facts.machine and facts.version < (1, 26):
        return "Before 1.26, its MicroPython queues only one datagram, so it loses many frames: upgrade it."
    return ""


def _fitting_files(board: Connection, bundle: Bundle, memory: Memory, flash: int) -> tuple[dict[str, bytes], str]:
    """And a warning, if the job only just fits."""
    found = fit(bundle, board.facts.target, memory, flash)
    advice = f"`sparsemesh plan --port {board.port}` shows what to shrink."
    if not found.has_room:
        beside = " beside what Wi-Fi needs" * memory.grows
        raise InputError(
            f"{board.port}: the job needs about {with_margin(found.heap)} bytes of heap, and the board has "
            f"{found.room}{beside}. {advice}"
        )
    if not found.in_time:
        raise InputError(f"{board.port}: the job is too slow for this board. {found.timing}")
    warnings = found.timing, found.on_history, *[NO_ROOM_FOR_REPORTS, advice] * found.lost_reports
    return found.files, " ".join(filter(None, warnings))


def provision(board: Connection, bundle: Bundle, progress: Callable[[float], None] = lambda _: None) -> Files:
    """Check that the board can do the job, and give it what it lacks. `progress` is told of each share done.

    A native kernel is tried on the board before its folder becomes the one that boots.
    """
    facts = board.facts
    if not has_radio(facts, bundle.radio):
        raise InputError(
            f"{board.port}: {facts.machine} has no {bundle.radio} radio. Set radio.driver to one that it has, "
            "or let the host be its radio with `sparsemesh run --port`."
        )
    if usable := usable_adc_pins(facts.machine):
        for sensor in cast(Any, bundle.job).get("sensors", []):
            if sensor["kind"] == "adc" and sensor["pin"] not in usable:
                advice = f"Use a pin from {usable[0]} to {usable[-1]}."
                raise InputError(f"{board.port}: it cannot measure pin {sensor['pin']} beside its radio. {advice}")
    obstacle = facts.target.obstacle if bundle.kernel == "auto" else ""
    native = bundle.kernel == "auto" and not obstacle
    memory = measure_memory(board, starts_wifi(bundle))
    installed = Files(board)
    flash = installed.usable_flash() if bundle.history else 0
    files, warning = _fitting_files(board, bundle, memory, flash)
    files |= build.trial_files() if native else {}
    total = sum(map(len, files.values()))
    latched = [int(pin) for pin in installed.about().get("alarm_pins", [])]
    slot = installed.stage(files, lambda count: progress(count / total))
    if native:
        obstacle = fault_of_modules(board, slot, kernels_of(bundle.job))
        installed.resume()
        if obstacle:
            files, warning = _fitting_files(board, replace(bundle, kernel="portable"), memory, flash)
            slot = installed.stage(files)
    installed.switch_to(slot)
    if latched:
        board.run(_RELEASE.format(pins=latched))
    board.cold_start = False
    installed.notes += filter(None, (warning, queue_warning(facts, bundle.radio)))
    if "sensors" in bundle.job and facts.machine.startswith("linux"):
        installed.notes.append("It is a virtual board, so its sensors' readings are made up.")
    if obstacle:
        installed.notes.append(f"It has the much slower portable kernel, because {obstacle}.")
    return installed
