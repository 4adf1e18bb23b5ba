"""Somewhere that a live view goes."""

from collections.abc import Callable

from sparsemesh.watch.view import Update, View

Recall = Callable[[int, int, int, int], None]  # as `Gateway.recall`


class Pace:
    """Lets something happen at most once in so many seconds. A clock that is set back does not hold it up."""

    def __init__(self, seconds: float) -> None:
        self.seconds, self.last = seconds, 0.0

    def is_due(self, now: float) -> bool:
        due = abs(now - self.last) >= self.seconds
        if due:
            self.last = now
        return due


class Outlet:
    def begin(self, view: View) -> None:
        self.view = view

    def meet(self, recall: Recall) -> None:
        """A gateway has answered, and its boards keep a history. This is its `Gateway.recall`."""

    def hear(self, data: bytes, now: float) -> None:
        """Reports as they came, after the view has had them."""

    def take(self, node: int, update: Update, fresh: bool) -> None:
        """`fresh` says that it is of a new sample or window."""

    def miss(self, node: int, update: Update) -> None:
        """This node has just fallen silent."""

    def tend(self, now: float, trouble: str) -> None:
        """Called some times a second. `trouble` says why no reports can come, if so."""

    def close(self) -> None:
        """It may never have begun. It begins again if the swarm gets a new job."""
