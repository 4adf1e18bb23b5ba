"""Where a battery's charge goes, and what to change."""

from collections.abc import Sequence

from sparsemesh.common.units import show_number
from sparsemesh.results.summary import NodeFacts

USES = {
    "sleeping": "light sleep",
    "listening": "listening",
    "working": "awake for work",
    "waking": "starting the radio",
    "sending": "sending",
    "receiving": "receiving",
    "searching": "searching for neighbours",
    "calibrating": "calibrating the clock",
    "computing": "computing",
    "extra": "board.extra_ma",
    "self_discharge": "self-discharge",
}
_REMEDIES = {
    "sleeping": "Only another chip would reduce it: an ESP32-C3 draws the least.",
    "listening": (
        "Lengthen the sampling period, up to ten minutes. Or shade the boards, since temperature swings "
        "make their clocks drift."
    ),
    "working": "Work less often: raise task.every, or a forecast's task.retrain. Or shrink the job.",
    "searching": "Nodes keep looking for a neighbour that is gone. Replace it, or flash the rest without it.",
    "extra": "Use a board with a frugal regulator and no USB bridge or LED, and power the sensor only to read it.",
    "self_discharge": "Only another kind of battery would last much longer.",
}
_REMEDIES |= dict.fromkeys(("waking", "calibrating"), _REMEDIES["listening"])
_REMEDIES |= dict.fromkeys(("sending", "receiving", "computing"), _REMEDIES["working"])
_NEVER_SLEEPS = "The radio never sleeps here. `sparsemesh keys radio` lists the conditions for sleep, under `sleep`."
_NO_EXTRA = (
    "Only the chip's current is counted. A development board often draws more: measure yours, and set board.extra_ma."
)
_WORTH_A_ROW = 0.01


def first_to_run_out(nodes: Sequence[NodeFacts]) -> NodeFacts | None:
    """Of those that have a battery life. One that was off for most of a run does not count, if others were not."""
    known = [node for node in nodes if node.get("battery_days")]
    return min(known, key=lambda node: (node["status"] == "off", node["battery_days"] or 0), default=None)


def charge_rows(milliamps: dict[str, float]) -> list[tuple[str, str]]:
    """The mean current of each use that matters, and its name, with the largest first."""
    total = sum(milliamps.values())
    uses = sorted((use for use in milliamps if milliamps[use] > _WORTH_A_ROW * total), key=lambda use: -milliamps[use])
    return [(f"{show_number(milliamps[use])} mA", f"{milliamps[use] / total:.0%} {USES[use]}") for use in uses]


def battery_advice(milliamps: dict[str, float]) -> list[str]:
    if not milliamps:
        return []
    if "sleeping" not in milliamps:
        return [_NEVER_SLEEPS]
    largest = max(milliamps, key=lambda use: milliamps[use])
    return [f"The largest drain is {USES[largest]}. {_REMEDIES[largest]}", *[_NO_EXTRA] * (not milliamps["extra"])]
