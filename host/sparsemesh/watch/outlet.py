"""Somewhere that a live view goes."""

from sparsemesh.watch.view import Update, View


class Outlet:
    def begin(self, view: View) -> None:
        self.view = view

    def take(self, node: int, update: Update, fresh: bool) -> None:
        """`fresh` says that it is of a new sample or window."""

    def tend(self, now: float, trouble: str) -> None:
        """Called some times a second. `trouble` says why no reports can come, if so."""

    def close(self) -> None:
        """It may never have begun."""
