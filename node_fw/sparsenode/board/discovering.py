"""Meeting the neighbours, on a board whose job lists none. One that boots later is met when its first frame arrives."""

import time

from sparsenode import TYPE_CHECKING, const
from sparsenode.link.frame import BODY, EVERYONE
from sparsenode.link.kinds import GREETING

if TYPE_CHECKING:
    from typing import Any

_GREETINGS = const(8)


def discover(board: "Any", longest_wait: int) -> None:
    """Before the algorithm starts. The board listens for `longest_wait` ms at a time, at most."""
    node = board.node
    for _ in range(_GREETINGS):
        node.link.send(GREETING, EVERYONE, BODY)
        began = time.ticks_ms()
        pause = node.period // 2 + node.random(node.period)
        while time.ticks_diff(time.ticks_ms(), began) < pause:
            board.listen(board.keeper, min(1 + pause // 4, longest_wait))
