"""Which node to ask for which part of its history, and when. Times are in seconds, on any clock.

Any question makes all nodes send what they have not sent before. So questions are needed only for what got lost on
the way, or was taken before a node's last start. Each floods the swarm, and replaces the one before.
"""

from collections.abc import Callable, Sequence

from sparsemesh.deployment.legend import Legend
from sparsemesh.watch.history.holding import LAST_BYTE, Holding
from sparsenode.link.frame import EVERYONE
from sparsenode.services.reporting.route import AT_ONCE, GENTLY

Recall = Callable[[int, int, int, int], None]  # as `Gateway.recall`
_ROUNDS_APART = 2
_LEAST_APART = 1.0
_APART_AT_ONCE = 3.0  # the swarm is awake then
_ALL = 0, LAST_BYTE
_ONLY_THE_END = LAST_BYTE - 1, LAST_BYTE
_FIRST_CALLS = 3  # on all nodes, while some have not answered
_CALL_EVERY = 64  # turns, for a node or a route that has begun anew


class Asker:
    def __init__(self, legend: Legend, holdings: Sequence[Holding], recall: Recall, at_once: bool) -> None:
        self.numbers, self.holdings, self.recall, self.at_once = legend.numbers, holdings, recall, at_once
        self.apart = _APART_AT_ONCE if at_once else max(_LEAST_APART, _ROUNDS_APART * legend.round_ms / 1000)
        self.asked_at = -float("inf")
        self.turns = self.last = 0

    def _needs_asking(self, holding: Holding) -> bool:
        has_hole = holding.lacking > 0 and (self.at_once or holding.is_behind or holding.next_hole()[1] < LAST_BYTE)
        return has_hole and not holding.has_moved

    def tend(self, now: float) -> None:
        if abs(now - self.asked_at) < self.apart:
            return
        how, holdings = AT_ONCE if self.at_once else GENTLY, self.holdings
        waiting = [node for node, holding in enumerate(holdings) if self._needs_asking(holding)]
        is_anyone_unheard = any(holding.end is None for holding in holdings)
        is_early = self.turns < _FIRST_CALLS or (self.at_once and not waiting)
        if not self.turns and all(holding.id is None for holding in holdings):
            self.recall(EVERYONE, how, *_ALL)
        elif self.turns % _CALL_EVERY == 0 or (is_anyone_unheard and is_early):
            self.recall(EVERYONE, how, *_ONLY_THE_END)
        elif waiting:
            self.last = next((node for node in waiting if node > self.last), waiting[0])
            self.recall(self.numbers[self.last], how, *holdings[self.last].next_hole())
        self.asked_at, self.turns = now, self.turns + 1
        for holding in holdings:
            holding.has_moved = False
