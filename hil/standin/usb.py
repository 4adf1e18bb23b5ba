"""The chips that a stand-in can be, and their own USB ports. The addresses are from their makers' headers."""

from typing import NamedTuple


class Model(NamedTuple):
    machine: str
    counter: int  # the register with the number of the host's last frame
    shift: int = 0  # of that number
    dies_in_sleep: bool = False  # until a reset. The others stop only while the chip sleeps
    minor_version: int = 28
    unused: int = 0  # the counter of a second controller, which the port is not on

    @property
    def platform(self):
        return "rp2" if "RP2" in self.machine else "esp32"


PICO = Model("Raspberry Pi Pico with RP2040", 0x50110048)
MODELS = {
    "esp32": Model("LOLIN_C3_MINI with ESP32-C3FH4", 0x60043024),
    "rp2": PICO,
    "c5": Model("ESP32C5 module with ESP32C5", 0x6000F024),
    "s2": Model("LOLIN_S2_MINI with ESP32-S2FN4R2", 0x60080808, 8, True),
    "s3": Model("Generic ESP32S3 module with ESP32S3", 0x60080808, 8, True, unused=0x60038024),
    "pico on 1.23": PICO._replace(dies_in_sleep=True, minor_version=23),
}
