"""The voltage at a pin, times a scale, plus an offset."""

from struct import pack_into

import machine

from sparsenode import TYPE_CHECKING, const
from sparsenode.services.reporting.reports import VOLTS

if TYPE_CHECKING:
    from typing import Any

_CONVERSIONS = const(16)  # that are averaged, since one alone is noisy
_SUPPLY_MILLIVOLTS = const(3300)  # an RP2's full scale


def read(settings: "Any") -> "tuple[float, ...]":
    adc: Any = machine.ADC(machine.Pin(settings["pin"]))
    if hasattr(adc, "read_uv"):  # an ESP32, which has its factory's calibration
        adc.atten(adc.ATTN_11DB)
        volts = sum(adc.read_uv() for _ in range(_CONVERSIONS)) / 1_000_000
    else:
        volts = sum(adc.read_u16() for _ in range(_CONVERSIONS)) / 0xFFFF * _SUPPLY_MILLIVOLTS / 1000
    return (volts / _CONVERSIONS * float(settings["scale"]) + float(settings["offset"]),)


def report_battery(stack: "Any", volts: float) -> None:
    """It goes with this sample's status, if that is reported."""
    reporter = stack.reporter
    if reporter and stack.rhythm.clock.number % reporter.samples_apart == 0:
        at = reporter.reports.begin(VOLTS, 4)
        if at:
            pack_into("<f", reporter.reports.queue, at, volts)
