"""What each kind of board draws, in mA. docs/sleep.md gives each figure's source."""

from dataclasses import dataclass, field, replace


@dataclass(frozen=True)
class Currents:
    asleep: float  # in light sleep
    awake: float  # with its radio off
    wifi: dict[str, float] = field(default_factory=dict)  # the whole chip's, in place of the `espnow` profile's


def _wifi(send: float, receive: float, listen: float) -> dict[str, float]:
    return {"send_ma": send, "receive_ma": receive, "listen_ma": listen}


# The data sheets' light sleep has the CPU powered down, which MicroPython does not enable. The S3 and the C3 then draw
# this much more, by the help for PM_POWER_DOWN_CPU_IN_LIGHT_SLEEP in ESP-IDF's esp_pm/Kconfig.
_S3_CPU, _C3_CPU = 0.65, 0.1
_PICO = Currents(1.5, 21)
_PICO_W = replace(_PICO, asleep=2.2, wifi=_wifi(300, 65, 65))
CURRENTS = {
    "pico": _PICO,
    "pico-w": _PICO_W,
    "pico2": _PICO,
    "pico2-w": _PICO_W,
    "esp32": Currents(0.8, 44, _wifi(240, 100, 95)),
    "esp32-s2": Currents(0.55, 22, _wifi(310, 63, 63)),
    "esp32-s3": Currents(0.24 + _S3_CPU, 55, _wifi(340, 88, 88)),
    "esp32-c3": Currents(0.13 + _C3_CPU, 20, _wifi(335, 84, 84)),
}
