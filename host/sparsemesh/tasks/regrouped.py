"""The jobs for boards of a swarm that nodes have joined or retired from."""

from dataclasses import replace
from typing import Any

from sparsemesh.data.labels import label
from sparsemesh.scenario import Scenario
from sparsemesh.tasks import jobs
from sparsemesh.tasks.answers import Answers, Score, Weights
from sparsemesh.tasks.problem import Emulate, Lead, Live, Problem
from sparsemesh.tasks.roster import Roster, joined_of, roster_notes
from sparsemesh.tasks.tracked import Units


def for_the_founders(scenario: Scenario) -> Scenario:
    """Without the faults and the gateway that name a node that has joined."""
    joined, network = set(joined_of(scenario)), scenario.network
    faults = [fault for fault in scenario.fault if joined.isdisjoint(map(label, fault.names()))]
    if label(network.gateway) in joined:
        network = network.model_copy(update={"gateway": None})
    return scenario.model_copy(update={"fault": faults, "network": network})


class RegroupedProblem(Problem):
    """It has the founders' model. A new node takes after a typical founder, whose readings it gets in a plan."""

    def __init__(self, scenario: Scenario, founding: Problem) -> None:
        super().__init__(founding.scenario.model_copy(update={"fault": scenario.fault, "network": scenario.network}))
        self.asked, self.founding = scenario, founding
        self.roster = roster = Roster.of(self.scenario, founding.topology)
        self.topology = roster.topology
        self.notes = list(dict.fromkeys([*roster_notes(self.scenario), *founding.notes, *self.topology.notes]))
        typical = founding.typical_node()
        self.origins = [typical if member.is_new else member.place for member in roster.members]
        assert founding.samples is not None
        self.samples, self.sample_seconds = founding.samples[self.origins], founding.sample_seconds
        self.outputs_late, self.output_floats = founding.outputs_late, founding.output_floats
        self.algorithm, self.has_steady_traffic = founding.algorithm, founding.has_steady_traffic
        self.over_a_tree, self.in_process_only = founding.over_a_tree, founding.in_process_only
        self.parts = founding.parts_for(roster)
        firmware = founding.jobs[0]["algorithm"]
        self.jobs = jobs.complete(self.scenario, self.topology, firmware, self.parts, self.over_a_tree)

    def live(self, node: int) -> Live:
        is_new = self.roster.members[node].is_new
        return self.founding.newcomers_live() if is_new else self.founding.live(self.origins[node])

    def head_start(self, node: int) -> Live:
        return {} if self.roster.members[node].is_new else self.founding.head_start(self.origins[node])

    def told_units(self) -> list[Units]:
        units = self.founding.told_units()
        return units and [units[origin] for origin in self.origins]

    def weights(self) -> Weights:
        """The log cannot say how large a new node's news is, so the report leaves out whom that listens to."""
        weights = self.founding.weights()
        if weights.own_scales:
            weights = replace(weights, own_scales=[weights.own_scales[origin] for origin in self.origins])
        if weights.listens is not None:
            listens = []
            for node, member in enumerate(self.roster.members):
                pairs = [] if member.is_new else weights.listens[member.place]
                others = self.roster.places_now(node, (other for other, _ in pairs))
                listens.append([(other, products) for other, (_, products) in zip(others, pairs, strict=True)])
            weights = replace(weights, listens=listens)
        return weights

    def error(self, answers: Answers) -> float | None:
        return None

    def score(self, answers: Answers, baselines: bool, emulate: Emulate) -> Score:
        """It has no error, since the log is not that of these nodes."""
        return self.weights().score(answers, self.topology.labels)

    def references(self, emulate: Emulate) -> tuple[float | None, float | None]:
        return None, None

    def rivals(self) -> list[str]:
        return self.founding.rivals()

    def raw_bytes(self) -> tuple[list[int], int]:
        up, down = self.founding.raw_bytes()
        return [up[origin] for origin in self.origins], down

    def keys_when_awake(self, job: Any) -> dict[str, Any]:
        return self.founding.keys_when_awake(job)

    def smaller(self) -> dict[str, list[Any]]:
        return self.founding.smaller()

    def reading_names(self) -> list[str]:
        return self.founding.reading_names()

    def leads(self) -> list[Lead]:
        return self.founding.leads()

    def horizon_names(self) -> list[str]:
        return self.founding.horizon_names()
