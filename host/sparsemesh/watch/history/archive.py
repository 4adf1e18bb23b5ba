"""Keeping a swarm's history whole: what comes live, and what the boards still have from before."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Self

from sparsemesh.common.units import show_bytes
from sparsemesh.errors import InputError
from sparsemesh.firmware.reports import Past
from sparsemesh.watch.files import MOST_WAITING, Log
from sparsemesh.watch.history.asking import Asker
from sparsemesh.watch.history.holding import Holding
from sparsemesh.watch.history.importing import import_rows
from sparsemesh.watch.history.samples import Sample
from sparsemesh.watch.history.snapshot import SNAPSHOT, snapshot_of
from sparsemesh.watch.history.store import Series, Store, alone_with, path_beside
from sparsemesh.watch.outlet import Outlet, Pace, Recall
from sparsemesh.watch.view import Update, View

SELDOM = 60.0  # seconds between snapshots that no page is waiting for
_LOSSES = "losses"  # the name of their note
_MOST_LOSSES = 20
_BETWEEN_WORDS = 20.0  # seconds, on how far the fetching is
_WORTH_A_WORD = 600  # bytes that a node lacks


class Archive(Outlet):
    """It passes to the `log` each sample that the store lacks, and so no row is doubled.

    The log is written first. If the store then misses a few rows, it takes them from the log at the next start.
    """

    def __init__(
        self, path: Path, log: Log | None, say: Callable[[str], None], between_snapshots: float = SELDOM
    ) -> None:
        self.path, self.log, self.say = path, log, say
        self.snapshots, self.words = Pace(between_snapshots), Pace(_BETWEEN_WORDS)
        self.unsaved: dict[tuple[Series, int], Sample] = {}  # by their first points
        self.asker: Asker | None = None
        self.most_lacking = 0  # bytes, since the fetching began
        self.opened = ExitStack()
        self.has_begun = self.is_failing = False

    @classmethod
    def with_log(cls, log: Path, say: Callable[[str], None]) -> Self:
        return cls(path_beside(log), Log(log, say), say)

    def begin(self, view: View) -> None:
        super().begin(view)
        legend, self.trouble, self.asker = view.legend, "", None
        if self.log:
            self.log.begin(view)
            self.path = path_beside(self.log.path)  # the log may have had to take another name
        self.opened.enter_context(alone_with(self.path))
        self.store = self.opened.enter_context(Store(self.path))
        if self.log and legend.task != "recover":
            with self.store.writing():
                import_rows(self.store, legend.names, self.log.last_lines if self.store.series() else self.log.lines())
        self.holdings = [Holding(self.store, str(label), view.name, legend.sample_ms) for label in legend.labels]
        self.names = {holding.node for holding in self.holdings}
        self.losses: list[str] = self.store.note(_LOSSES) or []
        self.has_begun = True

    def meet(self, recall: Recall, at_once: bool = False) -> None:
        self.asker = Asker(self.view.legend, self.holdings, recall, at_once)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        """A full disk is reported, and waited out."""
        try:
            with self.store.writing():
                yield
                for sample in self.unsaved.values():
                    for series, point in sample.points.items():
                        self.store.add(series, [point])
        except InputError as error:
            if not self.is_failing:
                self.say(f"{error} What is new waits in memory until it can be written.")
            self.is_failing = True
        else:
            self.unsaved.clear()
            self.is_failing = False

    def _keep(self, samples: Iterable[Sample]) -> None:
        new = []
        for sample in samples:
            if not (self.view.name or sample.node in self.names):  # of an earlier job, which was another swarm's
                continue
            first = next(iter(sample.points)), sample.time_ms
            new += [sample] * (first not in self.unsaved and not self.store.has(*first))
            self.unsaved[first] = sample
        while len(self.unsaved) > MOST_WAITING:
            del self.unsaved[next(iter(self.unsaved))]
        if self.log:
            alike = (sample for sample in new if sample.period_ms == self.view.legend.sample_ms)
            self.log.add((sample.time_ms / 1000, sample.node, sample.readings) for sample in alike)

    def take(self, node: int, update: Update, fresh: bool) -> None:
        if self.view.legend.task == "recover":
            if self.log:
                self.log.take(node, update, fresh)
        elif fresh and update["time"]:
            with self._writing():
                self._keep([Sample.of(update, self.view.legend)])

    def hear(self, data: bytes, now: float) -> None:
        for past in self.view.legend.reports_in(data):
            if isinstance(past, Past) and not self.is_failing:
                holding = self.holdings[past.node]
                with self._writing():
                    self._keep(holding.hear(past, now))
                    holding.settle()
                    self._tell_losses(holding)

    def _tell_losses(self, holding: Holding) -> None:
        for loss in holding.take_losses():
            if loss not in self.losses:
                self.say(loss)
                self.losses = [*self.losses, loss][-_MOST_LOSSES:]
                self.store.set_note(_LOSSES, self.losses)

    def _progress(self, now: float) -> str:
        """Empty unless the log is well behind the boards."""
        lacking = [holding.lacking for holding in self.holdings if holding.is_behind]
        is_anyone_unheard = any(
            each.end is None and self.view.is_live(node, now) for node, each in enumerate(self.holdings)
        )
        if not self.most_lacking and max(lacking, default=0) < _WORTH_A_WORD:
            return ""
        if not lacking and not (is_anyone_unheard and self.asker and self.asker.is_calling):
            self.most_lacking = 0
            return ""
        self.most_lacking = most = max(self.most_lacking, sum(lacking))
        return f"Fetching the history that the boards have kept: {1 - sum(lacking) / most:.0%} of {show_bytes(most)}."

    def tend(self, now: float, trouble: str) -> None:
        if self.log:
            self.log.tend(now, trouble)
        if self.asker and not (trouble or self.is_failing):
            self.asker.tend(now)
        was_behind, progress = self.most_lacking > 0, self._progress(now)
        if progress and self.words.is_due(now):
            self.say(progress)
        elif was_behind and not progress:
            self.say("The history has caught up with the boards.")
        if self.snapshots.is_due(now) or trouble != self.trouble:
            self.trouble = trouble
            self._snap(now)

    def _snap(self, now: float) -> None:
        notices = [*filter(None, [self._progress(now)]), *self.losses, *self.view.strangers.notices(now)]
        with self._writing():
            self.store.set_note(SNAPSHOT, snapshot_of(self.view, now, self.trouble, notices))

    def close(self) -> None:
        if self.log:
            self.log.close()
        with self.opened:
            if self.has_begun:
                self._snap(time.time())
            self.has_begun = False
            if self.most_lacking:
                self.say("The boards' history has not all come yet. Any `watch` with this log fetches the rest.")
