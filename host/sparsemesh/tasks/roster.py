"""Which nodes a swarm has, once some have joined it and others have retired.

The **founders** are the nodes of the log, or of `task.ids` if there is no log. The model is made from them alone, so
it stays the same to the last bit, and so does the meaning of each node's checkpoint.
"""

from collections.abc import Collection, Iterable
from dataclasses import dataclass

from sparsemesh.common.types import Label
from sparsemesh.data.findings import Findings
from sparsemesh.data.labels import folded, in_order, label, respelt
from sparsemesh.data.places.positions import read_positions
from sparsemesh.emulator.setup.topology import build_topology
from sparsemesh.emulator.topology import Topology
from sparsemesh.errors import suggest
from sparsemesh.scenario import Scenario, load
from sparsemesh.scenario.files import complaint


def _names_in(scenario: Scenario, key: str) -> list[Label]:
    names = list(map(label, getattr(scenario.task, key, None) or []))
    if len(set(map(folded, names))) < len(names):
        raise complaint(scenario, f"task.{key}", "two nodes have the same id.")
    return names


def joined_of(scenario: Scenario) -> list[Label]:
    return _names_in(scenario, "joined")


def retired_of(scenario: Scenario) -> list[Label]:
    return _names_in(scenario, "retired")


def has_changed(scenario: Scenario) -> bool:
    return bool(joined_of(scenario) or retired_of(scenario))


def _network_before(scenario: Scenario, labels: list[Label], later: Collection[Label]) -> Topology:
    """As it was before the `later` nodes joined, and before any retired.

    Their positions go first, since the shadowing of every path is drawn anew for another number of nodes.
    """
    keys: dict[str, object] = {"nodes": None}
    if later and scenario.network.positions is not None:
        known = read_positions(scenario.network, Findings())
        kept = {name: at for name, at in known.items() if name not in respelt(later, known).values()}
        table = {"id": list(kept), "x": [x for x, _ in kept.values()], "y": [y for _, y in kept.values()]}
        keys |= {"positions": table, "coordinates": "metres"}
    earlier = scenario.model_copy(update={"network": scenario.network.model_copy(update=keys)})
    return build_topology(earlier, labels, without=later)


def founding_network(scenario: Scenario, labels: list[Label]) -> Topology:
    """For a log that has these nodes."""
    if not has_changed(scenario):
        return build_topology(scenario, labels)
    spellings = {folded(name): name for name in labels}
    for name in joined_of(scenario):
        if folded(name) in spellings:
            source = "the log has" if getattr(scenario.task, "files", None) else "task.ids names"
            problem = f"{source} node {spellings[folded(name)]} already. Remove it from this list."
            raise complaint(scenario, "task.joined", problem)
    founders = _network_before(scenario, labels, joined_of(scenario))
    known, logged = [*founders.labels, *joined_of(scenario)], {*labels}
    for name in retired_of(scenario):
        if name in logged and name not in known:
            advice = "Keep it in the network's file, because the model was made with its links."
            raise complaint(scenario, "task.retired", f"the network has no node {name}. {advice}")
        if name not in known:
            raise complaint(scenario, "task.retired", f"there is no node {name}. {suggest(name, known)}")
    if set(known) <= set(retired_of(scenario)):
        raise complaint(scenario, "task.retired", "it names every node, so no board is left.")
    return founders


@dataclass
class Member:
    """A node, in the network as it was when the node came. That decides whom it listens to, for good."""

    home: Topology
    place: int  # in `home`
    is_new: bool

    @property
    def label(self) -> Label:
        return self.home.labels[self.place]


@dataclass
class Roster:
    topology: Topology  # as it is now
    members: list[Member]  # one for each of its nodes

    @classmethod
    def of(cls, scenario: Scenario, founders: Topology) -> "Roster":
        members = {name: Member(founders, place, False) for place, name in enumerate(founders.labels)}
        joined, retired = joined_of(scenario), retired_of(scenario)
        for count, name in enumerate(joined, 1):
            home = _network_before(scenario, in_order([*members, name]), joined[count:])
            if name in home.labels:
                members[name] = Member(home, home.labels.index(name), True)
            elif name not in retired:
                raise complaint(scenario, "task.joined", _has_no_link(scenario, name))
        labels = in_order(members.keys() - set(retired))
        topology = build_topology(scenario, labels, without=retired)
        for name in in_order(set(labels) - set(topology.labels)):
            problem = f"that leaves node {name} with no link. Give it one in the network's file, or retire it too."
            raise complaint(scenario, "task.retired", problem)
        for name in in_order(set(topology.labels) - set(labels)):
            problem = f"the network's file links a new node to node {name}, which is not in the swarm. Add it here."
            raise complaint(scenario, "task.joined", problem)
        return cls(topology, [members[name] for name in topology.labels])

    def places_now(self, node: int, at_home: Iterable[int]) -> list[int]:
        """Of some nodes in this one's home.

        Each keeps its position in the list, since weights have been learned for that. In place of one that has
        retired stands the node itself, which it never hears. So the node does without, as for any silent neighbour.
        """
        labels, home = self.topology.labels, self.members[node].home
        return [labels.index(home.labels[other]) if home.labels[other] in labels else node for other in at_home]


def _has_no_link(scenario: Scenario, name: Label) -> str:
    if scenario.network.links is not None:
        advice = "Add a row for each way between it and each node that it will hear. A guess, such as 0.8, will do."
        return f"network.links gives node {name} no link to a node that was there before it. {advice}"
    return f"network.positions has no position for node {name} within reach of a node that was there before it."


def roster_notes(scenario: Scenario, before: Collection[Label] | None = None) -> list[str]:
    """For one who is about to give boards this job. Each name is spelt out, since nothing else can check it.

    If the swarm's nodes `before` are known, only what has changed since is told.
    """
    retired = retired_of(scenario)
    if scenario.task.kind == "track":
        start = "It takes the scales of a typical node, and learns its weights from nothing."
    elif getattr(scenario.task, "files", None) and not getattr(scenario.task, "plain", None):
        start = "It starts from the readout that the others' log gave."
    else:
        start = "It gets the swarm's readout at the next training."
    new = [name for name in joined_of(scenario) if name not in retired and name not in (before or ())]
    gone = [name for name in retired if before is None or name in before]
    notes = [f"Node {name} is new, with no past readings. {start}" for name in new]
    return notes + [f"Node {name} has retired, and gets no job." for name in gone]


def as_change_of(scenario: Scenario, flashed: Scenario) -> Scenario:
    """With no log, an edit of `task.ids` makes another model. This gives the same nodes with the `flashed` one's."""
    task, earlier = scenario.task, flashed.task
    if not (task.kind == "forecast" and earlier.kind == "forecast" and task.has_no_log() and earlier.has_no_log()):
        return scenario
    founders, named = (list(map(label, each.ids or [])) for each in (earlier, task))
    wanted = [name for name in [*named, *joined_of(scenario)] if name not in retired_of(scenario)]
    ever = list(dict.fromkeys([*founders, *joined_of(flashed), *wanted]))
    joined, retired = ever[len(founders) :], [name for name in ever if name not in wanted]
    return load(scenario, {"task.ids": earlier.ids, "task.joined": joined or None, "task.retired": retired or None})
