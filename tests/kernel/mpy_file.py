"""A native .mpy file, taken apart as MicroPython's docs/reference/mpyfiles.rst lays it out."""

import io
from dataclasses import dataclass

_VERSION, _MINOR = 6, 3
_VIPER = 2  # the kind of code
_RELOCATED, _HAS_RODATA = 0x10, 0x20
_END = 0xFF
TO_TEXT = 0
_LAST_COUNTED = 5  # relocations up to this one have a bit that says whether a count follows


@dataclass
class Module:
    architecture: int
    names: list[str]
    text: bytes
    rodata: bytes
    relocations: list[tuple[bool, int, int]]  # whether it is in rodata, which word, and what is added to that


def _number(stream):
    value = 0
    while True:
        byte = stream.read(1)[0]
        value = value << 7 | byte & 0x7F
        if byte < 0x80:
            return value


def _relocations(stream):
    in_rodata = index = None
    while (operation := stream.read(1)[0]) != _END:
        if operation & 1:
            index, in_rodata = divmod(_number(stream), 2)
        to, count = operation >> 1, 1
        if to <= _LAST_COUNTED:
            to, count = to >> 1, _number(stream) if to & 1 else 1
        yield from ((in_rodata, index + i, to) for i in range(count))
        index += count


def parse(data):
    """Only what our modules may hold is accepted: no objects, no bytecode, and no variables."""
    stream = io.BytesIO(data)
    magic, version, features, small_int_bits = stream.read(4)
    assert (magic, version, features & 3) == (ord("M"), _VERSION, _MINOR)
    assert small_int_bits <= 31
    name_count, object_count = _number(stream), _number(stream)
    assert object_count == 0
    names = []
    for _ in range(name_count):
        length, is_static = divmod(_number(stream), 2)
        assert not is_static
        names.append(stream.read(length + 1)[:-1].decode())
    length, kind = divmod(_number(stream), 8)
    assert kind == _VIPER
    text, flags = stream.read(length), _number(stream)
    assert flags & ~_HAS_RODATA == _RELOCATED
    rodata = stream.read(_number(stream)) if flags & _HAS_RODATA else b""
    module = Module(features >> 2, names, text, rodata, list(_relocations(stream)))
    assert not stream.read()
    return module
