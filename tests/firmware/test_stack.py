"""The stack: its table of kinds, what depends on the generation, its three interfaces, and its states."""

import ast
from collections import Counter

import pytest

from helpers import EVERY_ALGORITHM, FORECAST, ROOT, SMALL, for_every_algorithm, problem_of
from sparsemesh.engines.inprocess import LocalPeer
from sparsemesh.firmware.jobs import with_services
from sparsemesh.firmware.local import Platform
from sparsemesh.firmware.slim import constants
from sparsemesh.runner.emulation import connect
from sparsenode.link import kinds
from sparsenode.link.frame import BODY, EVERYONE, KIND
from sparsenode.services.node import NEVER
from sparsenode.services.timing import states

SOURCES = sorted((ROOT / "node_fw").rglob("*.py"))
KEYS = [{}, {"network.key": "a long enough secret"}, {"network.key": "a long enough secret", "network.encrypt": False}]


def test_no_two_kinds_have_one_number():
    numbers = constants(ast.parse((ROOT / "node_fw/sparsenode/link/kinds.py").read_text("utf-8")))
    counts = Counter(number for name, number in numbers.items() if not name.startswith("FIRST_"))
    assert (max(counts.values()), max(counts) < kinds.FIRST_FREE <= KIND) == (1, True)


@for_every_algorithm
@pytest.mark.slow
def test_every_kind_that_a_swarm_sends_is_in_its_table(scenario):
    problem = problem_of(scenario, {"duration": "20s"} if scenario["task"]["kind"] == "recover" else {})
    swarm = connect(problem, list(map(LocalPeer, problem.jobs)))
    swarm.channel.capture = []
    swarm.run(lambda _: float("inf"))
    assert {frame[0] & KIND for _, frame in swarm.channel.capture} <= set(swarm.peers[0].stack.by_kind)


@pytest.mark.parametrize("key", KEYS, ids=["plain", "encrypted", "signed"])
@pytest.mark.parametrize(
    ("change", "passing"),
    [
        ({}, {kinds.BEACON, kinds.BATCH, kinds.ESTIMATE}),
        ({"generation": 5}, {kinds.BEACON, kinds.BATCH}),
        ({"work": 12345}, {kinds.BEACON, kinds.BATCH}),
        ({"network": 12345}, set()),
    ],
    ids=["the same", "another generation", "other work", "another network"],
)
def test_only_an_algorithms_frames_depend_on_the_generation(change, passing, key):
    jobs, radios, taken = problem_of(SMALL, key).jobs, (Platform(), Platform()), set()
    links = [radios[0].boot(jobs[0]).link, radios[1].boot(jobs[1] | change).link]
    for kind in (kinds.GREETING, kinds.BEACON, kinds.BATCH, kinds.ESTIMATE):  # a greeting brings the challenge
        links[0].send(kind, EVERYONE, BODY + 8)
        while radios[0].sent or radios[1].sent:
            sender = 0 if radios[0].sent else 1
            frame = radios[sender].sent.pop(0)
            if links[1 - sender].accept(frame, len(frame)) >= 0:
                taken.add(frame[0] & KIND)
    assert taken - {kinds.GREETING, kinds.CHALLENGE, kinds.ECHO} == passing


class Updater:
    """A service that stores a record at one sample, and resets its node."""

    kinds = ()

    def __init__(self, peer):
        self.peer = peer

    def sample(self, index, moment, now):
        if index == 50:
            self.peer.flash.save("update", 1, {"at": index}, [])
            self.peer.stack.reset()

    def poll(self, now):
        return NEVER


@pytest.mark.parametrize("sleep", [False, True])
def test_an_emulated_node_can_reset_itself_and_keeps_its_storage(sleep):
    problem = problem_of(FORECAST, {"radio.sleep": sleep})
    peers = [LocalPeer(with_services(job, "checkpoints", owner=1)) for job in problem.jobs]
    peers[1].stack.add(Updater(peers[1]), True)
    before = peers[1].stack
    swarm = connect(problem, peers)
    swarm.run(lambda _: None if peers[1].stack is not before else 0)
    assert swarm.boots == [0, 1, 0, 0]
    assert set(peers[1].flash.files) == {"update", "checkpoint"}
    assert peers[1].stack.checkpoints.settings["samples"] == 48  # as it read them at its boot


def test_two_services_cannot_take_one_kind():
    stack = Platform().boot(problem_of(EVERY_ALGORITHM["admm"]).jobs[0])
    with pytest.raises(AssertionError, match="two services"):
        stack.add(stack.node, True)


def test_nothing_assigns_to_a_method():
    nodes = [node for path in SOURCES for node in ast.walk(ast.parse(path.read_text("utf-8")))]
    classes = [node for node in nodes if isinstance(node, ast.ClassDef)]
    names_set = [node.func for node in nodes if isinstance(node, ast.Call) and ast.unparse(node.func) == "setattr"]
    assert len(names_set) == 1, "only own.py sets attributes by name: a rule's constants, which the host has checked"
    entry_points = {"receive", "poll", "send", "accept", "on_frame", "on_tick", "on_sample", "__init__"}
    assert entry_points.isdisjoint(
        node.attr for node in nodes if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)
    )
    for kind in classes:
        stored = {
            node.attr
            for node in ast.walk(kind)
            if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store) and ast.unparse(node.value) == "self"
        }
        assert stored.isdisjoint(node.name for node in kind.body if isinstance(node, ast.FunctionDef)), kind.name


def test_every_state_can_be_left_and_stays_within_its_machine():
    machines = [range(states.YOUNG, states.BEFORE_TURN), range(states.BEFORE_TURN, states.FIRST_SEARCH)]
    machines.append(range(states.FIRST_SEARCH, len(states.TRANSITIONS)))
    for machine in machines:
        for state in machine:
            assert set() < set(states.TRANSITIONS[state].values()) <= set(machine) - {state}
