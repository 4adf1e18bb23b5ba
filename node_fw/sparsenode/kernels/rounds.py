"""Portable kernel: the commonest frame of all, a neighbour's estimate in a round of `learning/rounds.py`."""

from array import array

from sparsenode import const
from sparsenode.kernels.link import CRC_BYTES, DEGREE, KIND_BITS, SOURCE, VERSION, _is_table, _slot_of, admit

from .vector import _need
from .wire import pull

_OUR_ROUND = const(0)  # the places in `heard`, and then the frame's fields
_LEAST_AGE = const(1)
_LOWEST_COUNT = const(2)
_FIRST_HEARD = const(3)
_ESTIMATE = const(3)
_THEIR_ROUND = const(7)
_SETTLED = const(8)
_THEIR_DEGREE = const(9)
_AGE = const(10)
_RANGE = const(11)


def mix(
    total: array,
    x: array,
    table: array,
    heard: array,
    confirmed: bytearray,
    frame: "bytes | bytearray",
    length: int,
    swarm: int,
) -> int:
    """Do what `Link.accept` and `Rounds.on_frame` do with an estimate that calls for no decision.

    That is one from a known neighbour who is not much younger. Returns 0, with nothing changed, for any other frame.
    """
    _need(_is_table(table) and len(total) == len(x) and length >= 0)
    degree, end = table[DEGREE], length - CRC_BYTES
    _need(len(heard) >= _FIRST_HEARD + 2 * degree and len(confirmed) >= degree)
    if length > len(frame) or end <= _RANGE or frame[0] != VERSION << KIND_BITS | _ESTIMATE:
        return 0
    if frame[_AGE] < heard[_LEAST_AGE] or _slot_of(table, frame[SOURCE] | frame[SOURCE + 1] << 8) == degree:
        return 0

    slot = admit(table, frame, length, swarm) - 1
    last, theirs = _FIRST_HEARD + 2 * slot, 1 + frame[_THEIR_ROUND]
    if slot < 0 or (heard[last] == heard[_OUR_ROUND] and 0 != heard[last + 1] != theirs):
        return 1
    heard[last], heard[last + 1] = heard[_OUR_ROUND], theirs
    confirmed[slot] = frame[_SETTLED] > 0
    heard[_LOWEST_COUNT] = min(heard[_LOWEST_COUNT], frame[_SETTLED])
    pull(total, x, 1 + max(degree, frame[_THEIR_DEGREE]), frame, _RANGE, end)
    return 1
