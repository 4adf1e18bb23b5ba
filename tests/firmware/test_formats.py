"""Jobs and frames."""

from contextlib import nullcontext
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sparsemesh.emulator.spoiling import sealed
from sparsemesh.firmware import jobs, kernel
from sparsemesh.firmware.jobs import decode, floats, indices
from sparsenode import JobError
from sparsenode.link.frame import BODY, EVERYONE
from sparsenode.link.plain import PlainLink

JOB = {"id": 3, "neighbours": [1, 2], "step": floats(0.25), "y": floats(range(5)), "dice": indices([7, 9])}


def test_a_job_reads_back():
    job = decode(jobs.encode(JOB))
    assert (job["id"], job["neighbours"]) == (3, [1, 2])
    assert [kernel.view(job[key]).tolist() for key in ("step", "y", "dice")] == [[0.25], [0, 1, 2, 3, 4], [7, 9]]


@pytest.mark.parametrize("value", [0.5, np.float32(1), np.ones(2)])
def test_a_fraction_cannot_slip_into_the_json_where_ports_would_read_it_differently(value):
    with pytest.raises(TypeError, match="'step' must be"):
        jobs.encode({"step": value})


def test_a_job_that_is_cut_extended_or_changed_anywhere_is_refused():
    data = jobs.encode(JOB)
    changed = [data[:i] + bytes([data[i] ^ 1 << bit]) + data[i + 1 :] for i in range(len(data)) for bit in (0, 7)]
    for damaged in [*changed, *(data[:i] for i in range(len(data))), data + b"\0"]:
        with pytest.raises(JobError):
            decode(damaged)


def test_a_job_of_another_version_names_both_versions():
    with pytest.raises(JobError, match="format 3.*reads up to 2"):
        decode(jobs.encode(JOB).replace(b"SMJB\2", b"SMJB\3"))


def link(node, sent, swarm=5, neighbours=(0, 1), vacancies=0):
    job = {"id": node, "numbers": 4, "frame": 64, "neighbours": list(neighbours), "vacancies": vacancies}
    radio = SimpleNamespace(send=lambda frame, length: sent.append(bytes(frame[:length])))
    return PlainLink(job | {"network": swarm, "work": 8, "generation": 1}, radio, None)


def test_a_frame_has_the_documented_layout():
    sender = link(1, sent := [])
    sender.out[BODY] = 0xAB
    sender.send(3, 2, BODY + 1)
    assert sent == [sealed(bytes.fromhex("83 0100 0200 0100 ab"), 5)]


@given(st.lists(st.integers(0, 19), max_size=60), st.sampled_from([0, 65530]))
def test_late_and_repeated_frames_get_in_exactly_once(order, first):
    sender, receiver = link(1, sent := []), link(2, [])
    sender.table[3] = first  # the last sequence number that it sent
    sender.send(3, EVERYONE, BODY)
    receiver.accept(frame := sent.pop(), len(frame))
    for _ in range(20):
        sender.send(3, EVERYONE, BODY)
    assert [i for i in order if receiver.accept(sent[i], len(sent[i])) == 1] == list(dict.fromkeys(order))


def test_frames_of_other_swarms_strangers_and_other_addressees_are_dropped():
    link(1, sent := [], swarm=6).send(3, EVERYONE, BODY)
    link(3, sent).send(3, EVERYONE, BODY)
    link(1, sent).send(3, 0, BODY)
    assert [link(2, []).accept(frame, len(frame)) for frame in sent] == [-1, -1, -1]


@given(st.binary(max_size=80), st.integers(0, 200))
def test_noise_in_a_job_is_refused(noise, at):
    data = jobs.encode(JOB)
    damaged = data[:at] + noise + data[at + len(noise) // 2 :]
    with nullcontext() if damaged == data else pytest.raises(JobError):
        decode(damaged)
