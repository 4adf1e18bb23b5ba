"""What a scenario asks of each board of a swarm that runs."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import networkx as nx

from sparsemesh.data.findings import some
from sparsemesh.deployment.cards import Card, Facts
from sparsemesh.deployment.record import Deployment, latest, read_record, record_path
from sparsemesh.errors import InputError
from sparsemesh.firmware.slot import slot_for
from sparsemesh.fleet.identify import copy_in
from sparsemesh.fleet.preparing import carried_on, prepare_for_flashing
from sparsemesh.fleet.standalone import bundle_alone
from sparsemesh.scenario import Scenario
from sparsemesh.scenario.files import complaint
from sparsemesh.scenario.secret import has_key
from sparsemesh.tasks.problem import Problem
from sparsemesh.updating.parcel import Change
from sparsenode.board.slots import FACTS

_SALT_BYTES = 16
_MOST_NAMED = 12
_ADVICE = "`sparsemesh plan` shows what to shrink."


def prepare_for_updating(scenario: Scenario) -> Problem:
    """All that can be refused without a board is refused here."""
    if not has_key(scenario):
        advice = (
            'Write a secret to a file with `openssl rand -hex 16 > swarm.key`, add key_file = "swarm.key" under '
            "[network], and flash every board once more by cable."
        )
        raise complaint(scenario, "network.key_file", f"`update` needs a key, so that only you can send code. {advice}")
    if scenario.board.reports is False:
        raise complaint(scenario, "board.reports", "a board without reports could not confirm an update. Use `flash`.")
    return prepare_for_flashing(scenario)


def _check_same_swarm(scenario: Scenario, running: Deployment, kept: Deployment | None) -> None:
    if running.name and running.name != scenario.network.name:
        raise complaint(
            scenario, "network.name", f'these boards are the swarm "{running.name}". Check the port, and the name.'
        )
    if kept and kept.network != running.network:
        advice = "Plug in one of its boards, or restore the record that belongs to this one."
        raise InputError(f"{record_path(scenario)} is the record of another swarm than this board's. {advice}")


def _with_new_key(deployment: Deployment, earlier: Deployment | None, problem: Problem) -> Deployment:
    """A stolen board can claim any name that it had, so only the record can say which board is to get the key."""
    unlisted = [label for label in problem.topology.labels if not deployment.serials.get(str(label))]
    if unlisted or not earlier:
        raise InputError(
            f"--new-key needs the swarm's record to say which boards are yours, and it does not for "
            f"{some(unlisted, _MOST_NAMED)}. Put back the record that `flash` wrote. If there is none, flash "
            "those boards by cable, with a network.name in the scenario."
        )
    generation = earlier.generation + 1
    legend = replace(deployment.legend, generation=generation)
    # The same boards get the same salt if this is run again, and so go on with the parcel that they have.
    boards = sorted(deployment.serials[str(label)] for label in problem.topology.labels)
    salt = hashlib.sha256(repr([earlier.key_salt, generation, boards]).encode()).digest()[:_SALT_BYTES]
    return replace(deployment, key_salt=salt.hex(), generation=generation, legend=legend)


@dataclass
class Wanted:
    problem: Problem
    deployment: Deployment
    running: Deployment  # on the gateway
    notes: list[str]
    _files: dict[Facts, dict[str, bytes]] = field(default_factory=dict)
    _verdicts: dict[Card, bool] = field(default_factory=dict)

    @classmethod
    def of(cls, usual: Problem, about: dict[str, Any], new_key: bool) -> "Wanted":
        """`about` is the gateway's."""
        scenario, running = usual.asked, copy_in(about)
        assert running
        _check_same_swarm(scenario, running, kept := read_record(scenario))
        (problem, notes), earlier = carried_on(usual, [about]), latest(scenario, kept, [running])
        deployment = Deployment.of(problem, earlier)
        deployment = _with_new_key(deployment, earlier, problem) if new_key else deployment
        if running.name and not kept:
            notes.append(
                f"There is no record {record_path(scenario)}, so it will be written again from the gateway's copy. "
                "That copy does not do for --new-key: put the record back if you still have it."
            )
        return cls(problem, deployment, running, notes)

    @property
    def names(self) -> list[str]:
        return list(map(str, self.deployment.legend.labels))

    @property
    def running_names(self) -> list[str]:
        return list(map(str, self.running.legend.labels))

    def cuts_off(self, changes: Mapping[str, Change]) -> bool:
        """Whether a node that missed these changes might never be reached again.

        It can be, if both jobs share the air, and the links that both jobs list still join all the nodes that stay.
        """
        pairs = [(change.number, change.card.facts, change.next_card.facts) for change in changes.values()]
        if any(old.air != new.air for _, old, new in pairs):
            return True
        if all(set(old.neighbours) <= set(new.neighbours) for _, old, new in pairs):
            return False
        numbers = self.deployment.legend.numbers
        links = nx.relabel_nodes(self.problem.topology.graph, dict(enumerate(numbers)))
        for number, old, _ in pairs:
            links.remove_edges_from([(number, other) for other in numbers if other not in old.neighbours])
        return not nx.is_connected(links.subgraph(self.running.legend.numbers))

    def is_on(self, card: Card) -> bool:
        """Whether the slot with this card has all that is wanted. This is asked many times a second."""
        if card not in self._verdicts:
            self._verdicts[card] = card.lists(self.files_for(card.facts))
        return self._verdicts[card]

    def files_for(self, facts: Facts) -> dict[str, bytes]:
        """Its next slot. A job that could not be updated again is refused."""
        if facts not in self._files:
            name, node = f"Node {facts.node}", self.names.index(facts.node)
            bundle = bundle_alone(self.problem, node, self.deployment, facts.serial)
            slot = slot_for(bundle, facts.hardware, name, _ADVICE)
            if not slot.takes_updates:
                raise InputError(f"{name}: this job would leave it no room to listen for the next update. {_ADVICE}")
            self.notes += [slot.warning] * bool(slot.warning and slot.warning not in self.notes)
            next_facts = Facts.of(facts.node, facts.serial, bundle.job, facts.hardware)
            self._files[facts] = slot.files | {FACTS: next_facts.as_bytes()}
        return self._files[facts]
