"""Which node to ask for which part of its history, and when. Times are in seconds, on any clock.

Any question makes all nodes send what they have not sent before. So questions are needed only for what got lost on
the way, or was taken before a node's last start. Each floods the swarm, and replaces the one before.
"""

import math
from collections.abc import Sequence

from sparsemesh.deployment.legend import Legend
from sparsemesh.watch.history.holding import LAST_BYTE, Holding
from sparsemesh.watch.outlet import Recall
from sparsenode.link.frame import EVERYONE
from sparsenode.services.reporting.route import AT_ONCE, GENTLY

_ROUNDS = 2  # for which an answer is waited for
_LEAST_PATIENCE = 1.0
_PATIENCE_AT_ONCE = 3.0  # the swarm is awake then
_SOONEST = 0.2
_ALL = 0, LAST_BYTE
_ONLY_THE_END = LAST_BYTE - 1, LAST_BYTE
_FIRST_CALLS = 2  # more calls on all nodes, while some have not answered
_CALL_EVERY = 64  # turns, for a node or a route that has begun anew


class Asker:
    def __init__(self, legend: Legend, holdings: Sequence[Holding], recall: Recall, at_once: bool) -> None:
        self.numbers, self.holdings, self.recall, self.at_once = legend.numbers, holdings, recall, at_once
        self.is_awake = at_once or not legend.sleeps
        self.patience = _PATIENCE_AT_ONCE if at_once else max(_LEAST_PATIENCE, _ROUNDS * legend.round_ms / 1000)
        self.asked_at = -math.inf
        self.asked: int | None = None  # the node, unless all were
        self.calls = self.since_call = self.last = 0

    @property
    def is_calling(self) -> bool:
        """Whether nodes that have not answered may still do so."""
        return self.calls <= _FIRST_CALLS

    def _is_answered(self) -> bool:
        if self.asked is None:
            return all(holding.end is not None for holding in self.holdings)
        return self.holdings[self.asked].moved_at >= self.asked_at

    def _waiting(self, now: float) -> list[int]:
        """The nodes whose history has stopped coming."""
        return [
            node
            for node, holding in enumerate(self.holdings)
            if (holding.is_behind or (self.at_once and holding.lacking))
            and abs(now - holding.moved_at) >= self.patience
        ]

    def _call_all(self, how: int) -> None:
        is_first = not self.calls and all(holding.id is None for holding in self.holdings)
        self.recall(EVERYONE, how, *(_ALL if is_first else _ONLY_THE_END))
        self.asked, self.calls, self.since_call = None, self.calls + 1, 0

    def tend(self, now: float) -> None:
        """A swarm that is awake gets the next question as soon as it has answered the last."""
        waited, how, waiting = abs(now - self.asked_at), AT_ONCE if self.at_once else GENTLY, self._waiting(now)
        if waited < self.patience and not (waiting and self.is_awake and waited > _SOONEST and self._is_answered()):
            return
        is_anyone_unheard = any(holding.end is None for holding in self.holdings)
        calls_again = is_anyone_unheard and (self.is_calling or (self.at_once and not waiting))
        self.since_call += 1
        if not self.calls or calls_again or self.since_call >= _CALL_EVERY:
            self._call_all(how)
        elif waiting:
            self.asked = self.last = next((node for node in waiting if node > self.last), waiting[0])
            self.recall(self.numbers[self.last], how, *self.holdings[self.last].next_hole())
        self.asked_at = now
