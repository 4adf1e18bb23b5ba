"""Runs under Unix MicroPython: a virtual board's pins, ADC and I²C bus, with the arguments that an ESP32's take."""

from binascii import hexlify, unhexlify

from virtual_machine import ask, tell

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_KEEP = -1
_FULL_SCALE = 3.3  # volts, whatever the attenuation
_STEPS = 4095


def _name_of(pin: "Any") -> "int | str":
    name = pin.name if isinstance(pin, Pin) else pin
    if not isinstance(name, (int, str)) or isinstance(name, int) and name < 0:
        raise ValueError("invalid pin")
    return name


class Pin:
    IN, OUT, OPEN_DRAIN = 1, 3, 7
    PULL_DOWN, PULL_UP = 1, 2
    IRQ_RISING, IRQ_FALLING = 1, 2

    def __init__(self, id: "Any", *arguments: "Any", **keywords: "Any") -> None:
        self.name = _name_of(id)
        self.init(*arguments, **keywords)

    def init(
        self, mode: "Any" = None, pull: "Any" = _KEEP, *, value: "Any" = None, drive: int = 0, hold: bool = False
    ) -> None:
        if value is not None:
            self.value(value)
        if pull != _KEEP:
            tell("pin", self.name, "pull", {self.PULL_UP: 1, self.PULL_DOWN: 0}.get(pull))
        if mode not in (None, _KEEP):
            tell("pin", self.name, "mode", {self.IN: "in", self.OUT: "out", self.OPEN_DRAIN: "open drain"}[mode])

    def value(self, *level: "Any") -> "Any":
        if not level:
            return ask("level", self.name)
        (wanted,) = level
        return tell("pin", self.name, "output", int(bool(wanted)))

    __call__ = value

    def on(self) -> None:
        self.value(1)

    def off(self) -> None:
        self.value(0)

    def toggle(self) -> None:
        self.value(not self.value())

    def irq(self, *arguments: "Any", **keywords: "Any") -> None:
        raise NotImplementedError("a virtual board's pins have no interrupts")


class ADC:
    ATTN_0DB, ATTN_2_5DB, ATTN_6DB, ATTN_11DB = 0, 1, 2, 3
    WIDTH_9BIT, WIDTH_10BIT, WIDTH_11BIT, WIDTH_12BIT = 9, 10, 11, 12

    def __init__(self, id: "Any", *, atten: int = ATTN_11DB) -> None:
        self.name, self.bits = _name_of(id), 12

    def steps(self) -> int:
        return int(min(max(round(ask("volts", self.name) / _FULL_SCALE * _STEPS), 0), _STEPS))

    def read_u16(self) -> int:
        steps = self.steps()
        return steps << 4 | steps >> 8

    def read_uv(self) -> int:
        return 1000 * round(1000 * self.steps() * _FULL_SCALE / _STEPS)  # an ESP32 gives whole millivolts

    def read(self) -> int:
        return self.steps() >> 12 - self.bits

    def width(self, bits: int) -> None:
        self.bits = bits

    def atten(self, atten: int) -> None:
        pass

    def init(self, *, atten: int = ATTN_11DB) -> None:
        pass


class I2C:
    """Every bus is the same one, whatever its pins."""

    def __init__(
        self, id: int = 0, *, scl: "Any" = None, sda: "Any" = None, freq: int = 400_000, timeout: int = 50_000
    ) -> None:
        pass

    def scan(self) -> "list[int]":
        return list(ask("scan"))

    def readfrom(self, address: int, count: int, stop: bool = True) -> bytes:
        return unhexlify(ask("read", address, count))

    def readfrom_into(self, address: int, buffer: "Any", stop: bool = True) -> None:
        buffer[:] = self.readfrom(address, len(buffer))

    def writeto(self, address: int, data: "Any", stop: bool = True) -> int:
        """Returns the number of bytes that were acknowledged."""
        text = hexlify(data).decode()
        ask("write", address, text)
        return len(text) // 2

    def writevto(self, address: int, pieces: "Any", stop: bool = True) -> int:
        return self.writeto(address, b"".join([unhexlify(hexlify(piece)) for piece in pieces]))

    def readfrom_mem(self, address: int, register: int, count: int, *, addrsize: int = 8) -> bytes:
        self.writeto_mem(address, register, b"", addrsize=addrsize)
        return self.readfrom(address, count)

    def readfrom_mem_into(self, address: int, register: int, buffer: "Any", *, addrsize: int = 8) -> None:
        buffer[:] = self.readfrom_mem(address, register, len(buffer), addrsize=addrsize)

    def writeto_mem(self, address: int, register: int, data: "Any", *, addrsize: int = 8) -> None:
        if addrsize not in (8, 16, 24, 32):
            raise ValueError("invalid addrsize")
        self.writevto(address, ((register & (1 << addrsize) - 1).to_bytes(addrsize // 8, "big"), data))


class SoftI2C(I2C):
    def __init__(self, scl: "Any", sda: "Any", *, freq: int = 400_000, timeout: int = 50_000) -> None:
        pass
