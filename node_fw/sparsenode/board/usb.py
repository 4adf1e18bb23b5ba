"""Which chips have a USB port of their own, and how to see that a host is on it.

Such a port stops in light sleep. A host sends it a frame each millisecond, and a register holds its number.
"""

import sys

from sparsenode import const

# Each register's address, and the bits of the number in it:
_JTAG_BITS = const(0x7FF)  # FRAM_NUM of an ESP32's USB Serial/JTAG controller
_OTG = (0x60080808, 0x3FFF00)  # DSTS of its OTG controller
_RP2 = (0x50110048, 0x7FF)  # SOF_RD
_COUNTERS = {
    "ESP32C3": ((0x60043024, _JTAG_BITS),),
    "ESP32C5": ((0x6000F024, _JTAG_BITS),),
    "ESP32C6": ((0x6000F024, _JTAG_BITS),),
    "ESP32S2": (_OTG,),
    "ESP32S3": ((0x60038024, _JTAG_BITS), _OTG),
    "RP2040": (_RP2,),
    "RP2350": (_RP2,),
}


def _chip() -> str:
    """The name may go on with the package or the processor."""
    return str(getattr(sys.implementation, "_machine", "")).split(" with ")[-1].replace("-", "")


def frame_counters() -> "tuple[tuple[int, int], ...]":
    for name in _COUNTERS:
        if _chip().startswith(name):
            return _COUNTERS[name]
    return ()


def usb_dies_in_sleep() -> bool:
    """Whether only a reset brings it back: an OTG port (MicroPython's issue 9414), and an older Pico firmware's."""
    counters, mended_in = frame_counters(), (1, 25 if _chip().startswith("RP2350") else 24)
    return _OTG in counters or (_RP2 in counters and tuple(sys.implementation.version[:2]) < mended_in)
