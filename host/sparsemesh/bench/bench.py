"""`sparsemesh.Bench`."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path
from typing import Any, Self, TypeVar

from sparsemesh.bench.account import sections_of
from sparsemesh.bench.console import Console
from sparsemesh.bench.faults import Faults
from sparsemesh.bench.feeding import Feeding
from sparsemesh.bench.jobs import BenchJobs
from sparsemesh.bench.node import USUAL_TIMEOUT, Node, is_meant_for_the_user
from sparsemesh.bench.rack import Place, Rack, RealRack, VirtualPlace, VirtualRack
from sparsemesh.bench.rack_file import boards_on, node_name, read_rack
from sparsemesh.bench.reports import Reports
from sparsemesh.bench.twin import Match, check_board
from sparsemesh.boards.connection import slowness
from sparsemesh.boards.gateway import Gateway
from sparsemesh.boards.rehearsal import Hub
from sparsemesh.common.units import show_seconds
from sparsemesh.deployment.record import Deployment
from sparsemesh.errors import InputError, NodeError, Unsupported, suggest
from sparsemesh.fleet.identify import identify
from sparsemesh.fleet.over_air import Roll, result_of_roll
from sparsemesh.runner.result import Result
from sparsemesh.scenario import Scenario, Source, load
from sparsemesh.scenario.unused import unused_keys
from sparsemesh.tasks.prepare import prepare
from sparsemesh.watch.view import Update

T = TypeVar("T")
Name = str | int | Node
_POLL = 0.02  # seconds
_QUICKEST_PACE = 0.05
__tracebackhide__ = is_meant_for_the_user


class Bench:
    """Boards under test, from a script, a notebook or pytest's `swarm` fixture.

    They are virtual, unless `ports` names real ones, each as PORT or NAME=PORT, or `rack` a file that describes them.
    Virtual boards keep their flash in `folder`, if one is given. What a board cannot do raises `Unsupported`.

    >>> with Bench() as swarm:  # doctest: +SKIP
    ...     swarm.flash("greenhouse.toml")
    ...     swarm["north"].feed([21.5] * 60)
    ...     print(swarm.wait_for("north", reading=21.5)["forecast"])
    """

    def __init__(
        self,
        ports: Sequence[str] = (),
        *,
        rack: str | PathLike[str] | None = None,
        folder: str | PathLike[str] | None = None,
    ) -> None:
        self._rack: Rack = VirtualRack(Path(folder) if folder else None)
        if ports and rack:
            raise InputError("Give a bench either ports or a rack file.")
        if rack:
            self._rack = RealRack(read_rack(Path(rack)), Path(rack).resolve().parent)
        elif ports:
            self._rack = RealRack(boards_on([ports] if isinstance(ports, str) else ports), Path.cwd())
        self.notes: list[str] = []  # what `flash` would have printed, and the keys that do not apply
        self._also_in: list[Path] = []  # folders in which to look for a scenario
        self._nodes: dict[str, Node] = {}
        self._named_early: list[str] = []  # before `flash` could check them
        self._faults = Faults()
        self._is_closed = False
        self._running: tuple[Deployment, Scenario] | None = None
        self._reports: Reports | None = None
        self._gateway: Console | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        try:
            if error:
                error.add_note(self.describe())
            else:
                self.check()
        finally:
            self.close()

    def close(self) -> None:
        """Stop the boards, and give back their power and their cables."""
        self._is_closed = True
        self._let_go()
        self._rack.close()

    def _let_go(self) -> None:
        for console in {self._gateway, *(node._console for node in self._nodes.values())}:
            if console:
                console.close()
        self._running = self._reports = self._gateway = None

    def _begin_anew(self) -> None:
        """What ran before must not take its errors with it."""
        if self._is_closed:
            raise InputError("This bench has been closed. Make a new one.")
        self.check()
        self._let_go()
        self._faults.forget()

    @property
    def is_virtual(self) -> bool:
        return isinstance(self._rack, VirtualRack)

    def __getitem__(self, name: Name) -> Node:
        """Before `flash`, any name will do, so that a node can be fed or wired from its first reading."""
        name = node_name(name)
        if self._running and name not in self._nodes:
            raise InputError(f"No node {name} is on this bench. {suggest(name, self._nodes)}")
        if name not in self._nodes:
            self._nodes[name] = Node(name, self._rack, self)
            self._named_early.append(name)
        return self._nodes[name]

    def __iter__(self) -> Iterator[Node]:
        return iter(list(self._nodes.values()))

    def _load(self, scenario: Source, overrides: Mapping[str, Any] | None) -> Scenario:
        if isinstance(scenario, str | PathLike):
            places = [folder / scenario for folder in (Path(), *self._also_in)]
            if not (found := [path for path in places if path.exists()]):
                folders = ", ".join(dict.fromkeys(str(path.parent.resolve()) for path in places))
                raise InputError(f"There is no scenario {places[0].name} in {folders}.")
            scenario = found[0]
        if not isinstance(overrides, Mapping | None):
            raise InputError("`overrides` is a dictionary of dotted keys. To choose nodes, name that argument.")
        return load(scenario, overrides)

    def flash(
        self,
        scenario: Source,
        overrides: Mapping[str, Any] | None = None,
        *,
        nodes: Sequence[Name] | None = None,
        pace: float | None = 1.0,
        timeout: float = 60.0,
    ) -> None:
        """Put the scenario's nodes on boards, or only these `nodes`, and wait until each runs and has reported.

        Samples come every `pace` seconds, and a recovery's windows every ten times that, unless the scenario's own come
        sooner. With None, the job keeps the scenario's own times, and its sleep.
        """
        if pace is not None and not (isinstance(pace, int | float) and pace >= _QUICKEST_PACE):
            raise InputError(f"pace: give the seconds between samples, {_QUICKEST_PACE} at least, or None.")
        loaded = self._load(scenario, overrides)
        jobs = BenchJobs(loaded, pace)
        names = _chosen(jobs.names, nodes)
        _chosen(jobs.names, self._named_early or None)
        self._begin_anew()
        places = self._rack.places(names, jobs.names)
        self._nodes, self._named_early = {name: self[name] for name in names}, []
        for node in self:
            node._feeding.expect_length(jobs.reading_length(node.name))
        installed = jobs.install(names, [place.port for place in places])
        self.notes += [*unused_keys(loaded, "bench"), *self._rack.notes(jobs.names)]
        self.notes += [note for board in installed for note in board.notes]
        self.notes += [
            "The scenario has no board.sensor, so each reading that is not fed is a gap."
        ] * jobs.lacks_sensor
        reports = self._begin(jobs.deployment, jobs.deployment.flashed(None))
        for node, place in zip(self, places, strict=True):
            node._place, node._console = place, Console(lambda at=place: at.port, reports.hear, node._feeding)  # type: ignore[misc]
        if all(board.reports for board in installed):
            self._choose_gateway()
        else:
            self._reports = None
        for node, board in zip(self, installed, strict=True):
            node._board()[1].start_job(board.transport)
        self._await_start(timeout, with_reports=bool(self._reports and pace))

    def _begin(self, deployment: Deployment, scenario: Scenario) -> Reports:
        self._running, self._reports = (deployment, scenario), Reports(deployment.legend)
        for node in self:
            node._reports = self._reports.of_node[node.name]
        return self._reports

    def _await_start(self, timeout: float, with_reports: bool) -> None:
        for node in self:
            console = node._board()[1]
            self._wait(lambda: console.runs or console.starts > 1 or None, timeout, f"node {node.name} to start")  # noqa: B023
            if not console.runs:
                advice = "Its sensor.py may hang for over 8 s, or its supply may be too weak for its radio."
                raise NodeError(f"Node {node.name} was reset while it started. {advice}")
        for name in self._nodes if with_reports else ():
            self._wait(lambda: self._heard().has_heard(name) or None, timeout, f"the first report of node {name}")  # noqa: B023

    @contextmanager
    def watching(self, port: str) -> Iterator[None]:
        """Follow a swarm that runs already, through the board on this port. Nothing is flashed or interrupted.

        Meanwhile `wait_for`, `collect` and each node's `reports` work as after `flash`.
        """
        self._begin_anew()
        with Gateway(port) as gateway:
            deployment, scenario = identify(gateway.about(), gateway.network, None, dict, self.notes)
            gateway.give_time()
            self._nodes = {str(name): Node(str(name), self._rack, self) for name in deployment.legend.labels}
            self._gateway = Console(lambda: port, self._begin(deployment, scenario).hear, Feeding(""))
            self._gateway.lead(takes_over=True)
            self._gateway.join(gateway.transport)
            try:
                yield
            finally:
                self._let_go()

    def ports(self, count: int) -> list[str]:
        """The ports of this many boards, which the bench then leaves to other programs, such as `sparsemesh flash`."""
        return [place.port for place in self._spare_places(count)]

    def _spare_places(self, count: int) -> list[Place]:
        self._begin_anew()
        return self._rack.places([str(number) for number in range(1, count + 1)], [])

    def available(self, nodes: Sequence[Name]) -> list[str]:
        """Those of a scenario's nodes for which this bench has boards."""
        return self._rack.available(list(map(node_name, nodes)))

    def listen_through(self, node: Name) -> None:
        """Make this node the gateway. Otherwise that is the first one that has power and a cable."""
        self._heard()
        self._lead(self[node]._board()[1])

    def _lead(self, console: Console) -> None:
        if console is not self._gateway:
            if self._gateway:
                self._gateway.is_gateway = False
            console.lead(takes_over=bool(self._gateway))
            self._gateway = console

    def _choose_gateway(self) -> None:
        reachable = [console for place, console in (node._board() for node in self) if place.is_on and place.is_plugged]
        if self._reports and reachable and self._gateway not in reachable:
            self._lead(reachable[0])

    def _heard(self) -> Reports:
        if not self._running:
            raise InputError("Nothing runs on this bench. Call `flash` first.")
        if not self._reports:
            raise Unsupported("These boards send no reports: board.reports is false, or they have no room for them.")
        return self._reports

    def _wait(self, probe: Callable[[], T | None], timeout: float, what: str) -> T:
        if not isinstance(timeout, int | float):
            raise InputError(f"timeout: give a number of seconds, and not {timeout!r}.")
        deadline = time.monotonic() + timeout * slowness()
        while True:
            if self._reports:
                self._reports.notice_silence()
            found = probe()
            self.check()
            if found is not None:
                return found
            if time.monotonic() > deadline:
                raise TimeoutError(f"Waited {show_seconds(timeout * slowness())} in vain for {what}.")
            time.sleep(_POLL)

    def wait_for(self, node: Name, timeout: float = USUAL_TIMEOUT, *, flag: str | None = None, **fields: Any) -> Update:
        """Wait for the node's next report that has this flag and these values, and return it.

        The keys are those of `watch --json`. A value may be a function that says whether the report's is right.
        """
        matches, reports = self._heard().matcher(flag, fields), self[node]._reports
        given = {"flag": flag, **fields} if flag else fields
        wanted = ", ".join(
            f"{key}={'<function>' if callable(value) else f'{value!r:.60}'}" for key, value in given.items()
        )
        what = f"a report of node {node}" + f" with {wanted}" * bool(wanted)
        return self._wait(lambda: reports.find(matches), timeout, what)

    def wait_until(self, condition: Callable[[], T], timeout: float = USUAL_TIMEOUT) -> T:
        """Wait until this function returns something true, and return that."""
        return self._wait(lambda: condition() or None, timeout, "the condition")

    def tolerate(self, text: str) -> None:
        """A board's error does not fail the test, if it holds this text."""
        self._faults.tolerate(text)

    def check(self) -> None:
        """Raise NodeError if a board has had an error, with its traceback. Every wait does this too."""
        for node in self:
            if error := self._faults.first_new(node, self._reports):
                raise error

    def _skip_to_now(self) -> None:
        for node in self:
            node._skip_to_now()

    def _air(self) -> Hub:
        hub = self._rack.hub()
        if not self._running:
            raise InputError("Call `flash` first. It begins with air that loses nothing.")
        return hub

    def drop_frames(self, share: float) -> None:
        """From now on, each board loses this share of the frames that it would hear."""
        if not (isinstance(share, int | float) and 0 <= share <= 1):
            raise InputError(f"drop_frames: the share must be a number from 0 to 1, and is {share!r}.")
        self._air().loss = share
        self._skip_to_now()

    def split(self, *nodes: Name) -> None:
        """These nodes hear only each other, until `heal`. Reports come only from the gateway's side."""
        names = [name for each in nodes for name in (each if isinstance(each, list | tuple) else [each])]
        hub, places = self._air(), [self[name]._board()[0] for name in names]
        if not names:
            raise InputError('split: name the nodes to cut off, as in split("north", "south").')
        hub.set_apart([place.number for place in places if isinstance(place, VirtualPlace)])
        self._skip_to_now()

    def heal(self) -> None:
        """End every split, and drop no more frames."""
        self._rack.hub().mend()
        self._skip_to_now()

    def collect(self) -> Result:
        """Read every node over the air, as `collect --all` does. One that does not answer is `absent`."""
        reports = self._heard()
        assert self._running and self._gateway
        deployment, scenario = self._running
        roll = Roll(deployment.legend, self._gateway.ask)
        reports.raw.clear()
        while roll.goes_on(time.monotonic() / slowness()):
            self.check()
            time.sleep(_POLL)
            with suppress(IndexError):
                while True:
                    roll.hear(reports.raw.popleft(), time.monotonic() / slowness())
        if not roll.records:
            raise NodeError("No node answered, not even the gateway.")
        return result_of_roll(roll, deployment, scenario, [])

    def check_against_emulation(
        self,
        scenario: Source,
        overrides: Mapping[str, Any] | None = None,
        *,
        node: Name | None = None,
        turns: int | None = 10_000,
    ) -> Match:
        """Put one board into an emulated swarm, as this node or the first, and compare all that it does, bit for bit.

        Raises NodeError at the first difference. It ends after so many `turns`; None is the whole run.
        """
        if turns is not None and turns < 1:
            raise InputError("turns: give 1 at least, or None for the whole run.")
        loaded = self._load(scenario, overrides)
        problem = prepare(loaded, for_boards=True)
        all_names = [str(label) for label in problem.topology.labels]
        (name,) = _chosen(all_names, [all_names[0] if node is None else node])
        self._begin_anew()
        (place,) = self._rack.places([name], all_names)
        match = check_board(problem, all_names.index(name), place.port, turns)
        self.notes.append(str(match))
        return match

    def describe(self) -> str:
        """Each board's console and last reports, as a failed test shows them."""
        return "\n".join(f"--- {title}\n{text}" for node in self for title, text in sections_of(node))


def _chosen(all_names: list[str], nodes: Sequence[Name] | None) -> list[str]:
    """In the scenario's order."""
    given = all_names if nodes is None else [nodes] if isinstance(nodes, Name) else nodes
    names = list(map(node_name, given))
    for name in names:
        if name not in all_names:
            raise InputError(f"The scenario has no node {name}. {suggest(name, all_names)}")
    if not names:
        raise InputError("nodes: name one at least.")
    return [name for name in all_names if name in names]
