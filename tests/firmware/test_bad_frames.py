"""Damaged, cut, replayed and foreign frames, with and without a key."""

import random
from array import array
from itertools import islice

import numpy as np
import pytest

from helpers import (
    EVERY_ALGORITHM,
    SMALL,
    Spy,
    cli,
    for_every_algorithm,
    heard_by,
    job_on_board,
    needs_micropython,
    on_micropython,
    problem_of,
    run,
    sample_of,
    spy_on,
)
from sparsemesh import InputError
from sparsemesh.emulator.spoiling import bad_frames, spoiled
from sparsemesh.engines.inprocess import LocalPeer
from sparsemesh.firmware import kernel
from sparsemesh.firmware.jobs import indices
from sparsemesh.runner.emulation import connect
from sparsenode.kernels import secure as portable
from sparsenode.services.node import DONE

KEY = "correct horse battery staple"
EACH = 1_000_000 // len(EVERY_ALGORITHM) // 100 + 1  # hundreds of frames for each algorithm
IN_WINDOWS = {
    f"{name} in windows": EVERY_ALGORITHM[name] | {"task": SMALL["task"] | {"every": "10s"}}
    for name in ("gather", "admm")
}


@needs_micropython
@pytest.mark.parametrize("scenario", (EVERY_ALGORITHM | IN_WINDOWS).values(), ids=EVERY_ALGORITHM | IN_WINDOWS)
@pytest.mark.slow
def test_a_million_bad_frames_crash_no_node_and_grow_no_heap(scenario):
    problem, generator = problem_of(scenario), random.Random(1)
    real, swarm = heard_by(problem, 1) or [bytes(16)], LocalPeer(problem.jobs[1]).node.link.generation_seed
    bad = bad_frames(real, swarm, generator)
    with on_micropython(problem) as peers:
        peer, before = peers[1], peers[1].heap()
        if not peer.locked:
            pytest.skip("there is no native module for this MicroPython")
        for step in range(EACH):
            frames = list(islice(bad, 100))
            peer.step(step * problem.jobs[1]["period"], frames, sample_of(problem, step))
            if peer.status > DONE:  # it has said that it failed, and would ignore the rest
                assert peer.heap() <= before
                peer.reboot(0)
        assert peer.heap() <= before


def state(value, seen):
    """All that a node holds."""
    if isinstance(value, bytearray | array | memoryview):
        return bytes(value)
    if isinstance(value, list | tuple):
        return [state(item, seen) for item in value]
    if type(value).__module__.startswith("sparsenode") and id(value) not in seen:
        seen.add(id(value))
        names = {*vars(value)} - {"nonce", "inbox", "seeded_key", "foreign"}  # scratch, and a count of bad frames
        return {name: state(getattr(value, name), seen) for name in sorted(names)}
    return value


def interrupted(problem, count=400):
    """Node 1 once it has heard so many frames or the run is over, and those frames.

    It must trust its neighbours by then, since until it does a replay rightly makes it send a challenge.
    """
    heard = []

    def listen(spy, frames):
        heard.extend(frames if spy.job["id"] == 1 else [])

    swarm = connect(problem, [Spy(job, listen) for job in problem.jobs])
    stack = swarm.peers[1].stack
    swarm.run(lambda _: None if len(heard) >= count and all(getattr(stack.link, "trusts", ())) else 0)
    return stack, heard


@for_every_algorithm
@pytest.mark.parametrize("encrypt", [True, False], ids=["encrypted", "signed"])
@pytest.mark.slow
def test_with_a_key_none_of_a_million_bad_frames_changes_a_nodes_state(scenario, encrypt):
    keys, generator = {"network.key": KEY, "network.encrypt": encrypt}, random.Random(2)
    problem = problem_of(scenario, keys)
    whole = interrupted(problem)[1]
    stack, heard = interrupted(problem, len(whole) // 2)
    node = stack.node
    stranger = problem_of(scenario, keys)
    stranger.jobs = [job | {"key": indices(~np.array(job["key"]))} for job in stranger.jobs]
    foreign = interrupted(stranger)[1] + interrupted(problem_of(scenario))[1]
    before, pool = state(stack, set()), (heard + foreign) or [bytes(30)]
    assert node.status <= DONE, "a node that has failed ignores good frames too"
    for number in range(100 * EACH // 2):
        frame = spoiled(generator.choice(pool), generator) if number % 4 else generator.choice(pool)
        stack.receive(frame, len(frame), number)
    assert "estimate" in str(before)
    assert state(stack, set()) == before
    for frame in whole[len(heard) :]:  # the same comparison does notice good frames
        stack.receive(frame, len(frame), node.now)
    assert (state(stack, set()) != before) == bool(whole)


@pytest.mark.parametrize("encrypt", [True, False])
def test_a_rebooted_node_takes_no_recorded_frame_and_rejoins(encrypt):
    changes, heard = (
        {"network.key": KEY, "network.encrypt": encrypt, "fault": [{"at": "5s", "kind": "reboot", "node": 1}]},
        [],
    )
    swarm = spy_on(problem_of(SMALL, changes), lambda spy, frames: heard.extend(frames if spy.job["id"] == 1 else []))
    peer = swarm.peers[1]
    assert peer.read().estimate == pytest.approx(swarm.peers[0].read().estimate, abs=0.01)
    peer.reboot(2)
    assert {peer.node.link.accept(frame, len(frame)) for frame in heard} == {-1}


@pytest.mark.parametrize("key", [{}, {"network.key": KEY}])
def test_two_swarms_on_one_channel_ignore_each_other(key):
    ours, theirs = problem_of(SMALL, key), heard_by(problem_of(SMALL, {"seed": 2, **key}), 1)
    link = LocalPeer(ours.jobs[1]).node.link
    assert {link.accept(frame, len(frame)) for frame in theirs} == {-1}
    assert max(link.accept(frame, len(frame)) for frame in heard_by(ours, 1)) >= 0


@pytest.mark.parametrize(
    ("length", "tag"),
    [
        (0, "310e0edd47db6f72"),
        (1, "fd67dc93c539f874"),
        (7, "37d1018bf50002ab"),
        (8, "6224939a79f5f593"),
        (15, "e545be4961ca29a1"),
        (63, "724506eb4c328a95"),
    ],
)
def test_both_kernels_give_the_published_siphash_vectors(length, tag):
    key = np.frombuffer(bytes(range(16)), np.uint16)
    for functions, own in ((kernel.FUNCTIONS, kernel.vector_of(key)), (vars(portable), array("H", key))):
        frame = bytearray(range(length + 8))
        assert not functions["authentic"](frame, length + 8, own)
        functions["sign"](frame, length, own)
        assert frame[length:].hex() == tag
        assert functions["authentic"](frame, length + 8, own)


def test_the_key_reaches_no_result_and_no_message(tmp_path):
    cli("init", cwd=tmp_path)
    settings = ["--set", f"network.key={KEY}", "--set", "network.nodes=8", "--pcap", "--debug"]
    runs = [cli("run", "scenario.toml", *settings, *more, cwd=tmp_path) for more in ([], ["--set", "network.loss=9"])]
    assert [done.returncode for done in runs] == [0, 1]
    written = [path.read_bytes() for path in tmp_path.rglob("*.*")]
    assert not any(
        KEY.encode() in text for text in [*written, *((done.stdout + done.stderr).encode() for done in runs)]
    )


def test_boards_get_a_key_of_their_job_and_secret_that_no_capture_was_signed_with():
    cases = [{"network.key": KEY}, {"network.key": KEY.upper()}, {"network.key": KEY, "network.topology": "ring"}]
    problems = [problem_of(SMALL, case) for case in cases]
    jobs = [*(job_on_board(problem, 0) for problem in problems), problems[0].jobs[0]]
    assert len({job["key"].tobytes() for job in jobs}) == 4


def test_a_misplaced_key_is_not_repeated():
    with pytest.raises(InputError) as refusal:
        run(SMALL, {"network": f"{{key={KEY}}}"})
    assert KEY not in str(refusal.value)


def test_a_short_key_is_refused():
    with pytest.raises(InputError, match="at least 16 characters"):
        run(SMALL, {"network.key": "secret"})
