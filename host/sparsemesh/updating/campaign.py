"""One run of `update`: the roll call, the parcel, the switch, the trial and the commit."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass

from sparsemesh.boards.connection import slowness
from sparsemesh.common.units import show_seconds
from sparsemesh.data.findings import some
from sparsemesh.deployment.record import write_record
from sparsemesh.errors import InputError, NodeError, suggest
from sparsemesh.firmware.slim import shortener
from sparsemesh.updating.dispatcher import Dispatcher, Timetable
from sparsemesh.updating.line import Line
from sparsemesh.updating.parcel import Change, commit_of, id_of, parcel_of
from sparsemesh.updating.preview import preview
from sparsemesh.updating.register import Register
from sparsemesh.updating.wanted import Wanted
from sparsenode.board.slots import CONFIRMED, READY

UPDATED, UP_TO_DATE, UNHEARD = "updated and confirmed", "already up to date", "no answer"
_MOST_NAMED = 12
_MOST_PARCELS = 3  # nodes that answer late, or miss the order to switch, get another
_BOOTING = 90.0  # seconds for a slow board to install a parcel, or to come back with its earlier job
_COMMIT_BY = 0.5  # of the trial, which leaves the commit time to arrive


@dataclass(frozen=True)
class Outcome:
    states: dict[str, str]  # of each node that was to be updated

    @property
    def left(self) -> list[str]:
        return [name for name, state in self.states.items() if state not in (UPDATED, UP_TO_DATE)]


class Campaign:
    def __init__(
        self,
        line: Line,
        wanted: Wanted,
        only: Sequence[str],
        say: Callable[[str], None],
        show: Callable[[Mapping[str, str]], None] = lambda _: None,
    ) -> None:
        """`only` names the nodes to update, if not all. `show` is often given the state of each."""
        for name in only:
            if name not in wanted.names:
                raise InputError(f"--node: there is no node {name}. {suggest(name, wanted.names)}")
        self.wanted, self.only, self.say = wanted, only, say
        self.names = [name for name in wanted.names if name in only or not only]
        self.register = Register(wanted.problem.asked, wanted.deployment.serials, wanted.names)
        self.boards = self.register.boards
        self.dispatcher = Dispatcher(
            line, self.register, Timetable.of(wanted.running.legend), lambda: show(self.states())
        )
        self.sent: dict[str, Change] = {}
        self.parcel = b""  # that was sent last, but for a commit
        self.trial = wanted.problem.scenario.board.trial_seconds()

    def _has_job(self, name: str) -> bool:
        """Confirmed, or on trial."""
        if name in self.sent:
            return self.boards[name].card == self.sent[name].next_card
        return self.wanted.is_on(self.boards[name].card)

    def _is_at(self, name: str, stage: int) -> bool:
        return name in self.boards and self.boards[name].stage == stage and self._has_job(name)

    def _is_undone(self, name: str) -> bool:
        return self.boards[name].card != self.sent[name].card and not self._has_job(name)

    def _holds_parcel(self, name: str) -> bool:
        return self.boards[name].holds(self.parcel)

    def _state(self, name: str) -> str:
        board, parcel = self.boards.get(name), self.parcel
        if not board:
            is_new = name not in self.wanted.running_names
            return self.register.refused.get(name) or UNHEARD + ". It is new, so flash it by cable" * is_new
        if self._is_at(name, CONFIRMED):
            return UPDATED if name in self.sent else UP_TO_DATE
        if board.stage != CONFIRMED:
            return "on trial, and not confirmed" if board.stage == READY else "on trial, with no reading yet"
        if name not in self.sent:
            return "needs the update"
        if self._is_undone(name):
            return f"back on its earlier job: {shortener().restore(board.card.reason)}"
        if self._holds_parcel(name):
            return "has the whole update, and has not started it"
        share, error = (
            board.held * (board.parcel == id_of(parcel)) / len(parcel),
            self.register.errors.get(board.number),
        )
        return f"has {math.floor(10 * share) / 10:.0%} of the update" + f". It reports: {error}" * bool(error)

    def states(self) -> dict[str, str]:
        return {name: self._state(name) for name in self.names}

    def _call_roll(self, names: Collection[str], numbers: Collection[int]) -> None:
        self.dispatcher.call_roll(
            numbers, lambda: all(name in self.boards or name in self.register.refused for name in names)
        )

    def _first_roll(self) -> None:
        """The gateway answers at once, and so shows whether the secret is right."""
        running, line = self.wanted.running.legend, self.dispatcher.line
        gateway = self.wanted.running_names[running.numbers.index(line.node)]
        if gateway not in self.wanted.names:
            raise InputError(f"The cable is on node {gateway}, which this scenario removes. Plug in another board.")
        self._call_roll([gateway], [line.node])
        if gateway not in self.boards:
            raise InputError(f"The board on the cable, node {gateway}, cannot be updated: {self._state(gateway)}.")
        if self._is_at(gateway, CONFIRMED) and len(running.labels) > 1:
            self.say(
                f"Node {gateway}, on the cable, is up to date. If it is a new board, the others cannot hear it yet, "
                "so plug in an older one."
            )
        if (beat := self.dispatcher.timetable.beat) and len(running.labels) > 1:
            self.say(f"The nodes sleep, so they may take up to {show_seconds(beat)} to answer.")
        self._call_roll([name for name in self.names if name in self.wanted.running_names], running.numbers)

    def _changes(self) -> dict[str, Change]:
        """Of the nodes that have answered, and have not been sent anything yet."""
        known = {name: self.boards[name] for name in self.names if name in self.boards and name not in self.sent}
        return {
            name: Change(board.number, board.card, self.wanted.files_for(board.card.facts))
            for name, board in known.items()
            if board.stage == CONFIRMED and not self._has_job(name)
        }

    def _check_all_are_there(self, absent: Sequence[str]) -> None:
        if absent:
            raise NodeError(
                f"This change would cut off the nodes that are out of reach: {some(absent, _MOST_NAMED)}. No board was "
                "changed. Try again when they are back, or remove them from the scenario. To go on without them, name "
                "each of the others with --node."
            )

    def _commit(self, names: Sequence[str], until: float) -> None:
        """The record is written first, since a board that is flashed from now on must get this job."""
        if self.wanted.deployment.name:
            write_record(self.wanted.problem.asked, self.wanted.deployment)
        tickets = commit_of({self.boards[name].number: self.boards[name].card for name in names})
        self.dispatcher.commit(tickets, lambda: all(self.boards[name].stage == CONFIRMED for name in names), until)

    def _send(self, changes: Mapping[str, Change], parcel: bytes) -> list[str]:
        """Returns the nodes that hold all of it."""
        self.sent, self.parcel = self.sent | dict(changes), parcel
        for name, change in changes.items():
            self.boards[name].next_card = change.next_card
        self.dispatcher.spread(parcel, lambda: all(map(self._holds_parcel, changes)))
        if self.wanted.cuts_off(changes):
            self._check_all_are_there([name for name in changes if not self._holds_parcel(name)])
        return list(filter(self._holds_parcel, changes))

    def _try(self, names: Sequence[str], all_or_none: bool) -> None:
        """Commit the nodes that are ready, until each has confirmed or gone back."""
        dispatcher, now = self.dispatcher, self.dispatcher.line.now

        def has_missed_it(name: str) -> bool:
            """It has not begun, and a reset or the commit has cost it the parcel."""
            board = self.boards[name]
            return board.card == self.sent[name].card and bool(board.parcel) and not board.holds(self.parcel)

        def ready() -> list[str]:
            return [name for name in names if self._is_at(name, READY)]

        def undecided() -> list[str]:
            return [n for n in names if not (self._is_at(n, CONFIRMED) or self._is_undone(n) or has_missed_it(n))]

        dispatcher.switch()
        booting, commit_within = _BOOTING * slowness(), _COMMIT_BY * self.trial
        ends_at = now() + self.trial + booting
        dispatcher.await_trials(lambda: bool(ready()) or not undecided(), booting, ends_at)
        dispatcher.await_trials(
            lambda: ready() == undecided(), math.inf if all_or_none else booting, now() + commit_within
        )
        may_commit = not all_or_none or ready() == list(names)
        if not may_commit:
            self.say(f"Not every node is ready, so all go back to the earlier job within {show_seconds(self.trial)}.")
        while undecided() and now() < ends_at:
            if may_commit and ready():
                self._commit(ready(), now() + commit_within)
            dispatcher.await_stragglers(lambda: not undecided() or (may_commit and bool(ready())), ends_at)
        for name in list(filter(has_missed_it, names)):
            del self.sent[name]

    def _finish_earlier_trial(self) -> None:
        """An earlier `update` may have been interrupted. It is committed if every node is ready, or if one has been."""
        present = [name for name in self.names if name in self.boards]
        ready = [name for name in present if self._is_at(name, READY)]
        if ready and (ready == self.names or any(self._is_at(name, CONFIRMED) for name in present)):
            self._commit(ready, self.dispatcher.line.now() + _COMMIT_BY * self.trial)
        elif on_trial := [name for name in present if self.boards[name].stage != CONFIRMED]:
            raise NodeError(
                f"An earlier update is still on trial on these nodes: {some(on_trial, _MOST_NAMED)}. They go back to "
                f"their earlier job within {show_seconds(self.trial)}. Run this again then. Or finish that update "
                "now, with its own scenario and without --new-key."
            )

    def run(self, dry_run: bool = False) -> Outcome:
        self._first_roll()
        if not dry_run:
            self._finish_earlier_trial()
        unheard = [name for name in self.names if name not in self.boards]
        newcomers = [name for name in unheard if name not in self.wanted.running_names]
        for _ in range(_MOST_PARCELS):
            if not (changes := self._changes()):
                break
            parcel = parcel_of(list(changes.values()))
            for line in preview(self.wanted, changes, len(parcel), self.dispatcher.timetable):
                self.say(line)
            if dry_run:
                break
            if self.wanted.cuts_off(changes) and not self.sent:
                self._check_all_are_there([name for name in unheard if name not in newcomers])
            if holders := self._send(changes, parcel):
                self._try(holders, self.wanted.cuts_off(changes))
            if newcomers and any(self._is_at(name, CONFIRMED) for name in changes):
                self._call_roll(newcomers, self.wanted.deployment.legend.numbers)
                newcomers = []
        return Outcome(self.states())
