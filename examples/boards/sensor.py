"""A TMP36 thermometer on an ESP32's pin 34, and a fan on pin 2 that starts before it gets hot."""

from machine import ADC, Pin

thermometer = ADC(Pin(34), atten=ADC.ATTN_11DB)
fan = Pin(2, Pin.OUT)


def read() -> list:
    """The value to forecast, in the units of the log. None is a gap."""
    celsius = thermometer.read_uv() / 10_000 - 50
    return [celsius if -40 < celsius < 125 else None]


def result_interval(lower: float, upper: float, flagged: bool) -> None:
    """Nine readings in ten will fall between the two. A flagged one was not believed."""
    if flagged:
        print("The thermometer gave a glitch.")


def result(values: list) -> None:
    """The forecast. It is NaN while there is none, which leaves the fan off."""
    fan.value(values[0] > 24)
