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
from sparsemesh.firmware.build import kernels_for
from sparsemesh.firmware.bundle import Bundle
from sparsemesh.firmware.fit import Hardware, starts_wifi
from sparsemesh.firmware.slot import Slot, slot_for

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


def _check_suits(board: Connection, bundle: Bundle) -> None:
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


def stage(
    board: Connection,
    bundle: Bundle,
    progress: Callable[[float], None] = lambda _: None,
    with_card: Callable[[dict[str, bytes], Hardware], dict[str, bytes]] | None = None,
) -> tuple[Files, str]:
    """Check that the board can do the job, and give it what it lacks. Returns also the slot, which does not boot yet.

    `progress` is told of each share done. A native kernel is tried on the board. `with_card` completes the files of a
    job that takes updates.
    """
    _check_suits(board, bundle)
    facts, advice = board.facts, f"`sparsemesh plan --port {board.port}` shows what to shrink."
    memory = measure_memory(board, starts_wifi(bundle))
    installed = Files(board)
    hardware = Hardware(facts.target, memory, installed.usable_flash() if bundle.history or with_card else 0)

    def fill(hardware: Hardware, progress: Callable[[float], None]) -> tuple[Slot, str]:
        slot = slot_for(bundle, hardware, board.port, advice)
        files = with_card(slot.files, hardware) if with_card and slot.takes_updates else slot.files
        total = sum(map(len, files.values()))
        return slot, installed.stage(files, lambda count: progress(count / total))

    slot, name = fill(hardware, progress)
    obstacle = facts.target.obstacle if bundle.kernel == "auto" else ""
    if slot.is_native:
        obstacle = fault_of_modules(
            board, name, kernels_for(bundle.job if slot.takes_updates else bundle.without_updates().job)
        )
        installed.resume()
        if obstacle:
            slot, name = fill(replace(hardware, runs_native=False), lambda _: None)
    board.cold_start = False
    installed.notes += filter(None, (slot.warning, queue_warning(facts, bundle.radio)))
    if "sensors" in bundle.job and facts.machine.startswith("linux"):
        installed.notes.append("It is a virtual board, so its sensors' readings are made up.")
    if obstacle:
        installed.notes.append(f"It has the much slower portable kernel, because {obstacle}.")
    return installed, name


def release_pins(board: Connection, about: dict[str, Any]) -> None:
    """Those of the alarms of the job that this describes."""
    if pins := [int(pin) for pin in about.get("alarm_pins", [])]:
        board.run(_RELEASE.format(pins=pins))


def provision(board: Connection, bundle: Bundle) -> Files:
    """As `stage`, and make the job the one that boots, without a trial."""
    installed, slot = stage(board, bundle)
    earlier = installed.about()
    installed.switch_to(slot)
    release_pins(board, earlier)
    return installed
