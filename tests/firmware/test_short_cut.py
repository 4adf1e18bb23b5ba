"""The kernel's share of the frame path, against its portable twin and against the plain path in Python."""

from array import array
from importlib import import_module

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers import EVERY_ALGORITHM, SMALL, heard_by, problem_of, run, sealed
from sparsemesh.engines.inprocess import LocalPeer
from sparsemesh.firmware import kernel
from sparsenode.learning.rounds import Rounds
from sparsenode.node import Node

PORTABLE = vars(import_module("sparsenode.kernels.lasso"))
SWARM = 5
ROUGH = {
    "network.duplicates": 0.1,
    "network.jitter": "80ms",
    "network.bit_errors": 1e-4,
    "fault": [{"at": "20s", "kind": "reboot", "node": 1}],
}


@st.composite
def frames(draw):
    """Mostly estimates from a few nodes, with sequence numbers around the wrap and the replay window's edge."""
    few = lambda *values: draw(st.sampled_from(values))  # noqa: E731
    sequence = draw(st.integers(-30, 30)) & 0xFFFF
    header = [few(0x23, 0x23, 0x23, 0x21, 0x43), few(0, 1, 2, 3, 4, 9), 0, *few((1, 0), (2, 0), (255, 255))]
    fields = [sequence & 0xFF, sequence >> 8, few(0, 1), few(0, 3), few(1, 7), few(0, 9)]
    body = bytes([*header, *fields, 1, 0, 2, 0, 0]) + np.float32(few(0.5, np.nan)).tobytes()
    return sealed(body[: few(6, 7, 11, 12, 20, 20, 20)], few(SWARM, SWARM, SWARM, 6))


@given(st.lists(frames(), max_size=40))
def test_both_kernels_take_the_same_frames_and_note_the_same(heard):
    seen = []
    for k in (kernel.FUNCTIONS, PORTABLE):
        table, notes = array("H", [1, 5, 1, 0, 2] + [0] * 11), array("H", [0, 5, 9] + [0] * 6)
        total, x, confirmed, log = kernel.floats(3), array("f", [1, 2, 3]), bytearray(3), []
        for i, frame in enumerate(heard):
            notes[0] = i // 8
            mixed = k["mix"](total, x, table, notes, confirmed, frame, len(frame), SWARM)
            log += [mixed, mixed or k["admit"](table, frame, len(frame), SWARM), *table, *notes, *confirmed]
        seen.append((log, total))
    assert seen[0][0] == seen[1][0]
    assert list(seen[0][1]) == pytest.approx(list(seen[1][1]), abs=1e-5)


@pytest.mark.parametrize("name", ["admm", "dista", "subgradient"])
@pytest.mark.parametrize("changes", [{}, ROUGH], ids=["lossy", "rough"])
def test_the_short_cut_changes_no_bit(name, changes, monkeypatch):
    quick = run(EVERY_ALGORITHM[name], changes)
    monkeypatch.setattr(Rounds, "receive_quickly", Node.receive)
    plain = run(EVERY_ALGORITHM[name], changes)
    assert (quick.summary["bytes"], quick.estimates.tobytes()) == (plain.summary["bytes"], plain.estimates.tobytes())


def test_a_node_with_a_key_takes_no_frame_that_has_only_a_checksum():
    job = problem_of(SMALL, {"network.key": "a long enough secret"}).jobs[1]
    node = LocalPeer(job).node
    node.poll(0)
    for frame in heard_by(problem_of(SMALL), 1):
        node.receive(forged := sealed(frame[:-4], job["swarm"]), len(forged), 1)
    assert not any(node.pull)


def test_an_algorithm_with_an_on_frame_of_its_own_sees_every_frame():
    problem, kinds = problem_of(SMALL), []
    listening = type(
        "Listening", (type(LocalPeer(problem.jobs[1]).node),), {"on_frame": lambda *got: kinds.append(got[2])}
    )
    node, heard = listening(problem.jobs[1], print, 0), heard_by(problem, 1)
    for frame in heard:
        node.receive(frame, len(frame), 0)
    assert len(kinds) == len(heard) > 100
