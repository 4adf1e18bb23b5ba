"""Checkpoints, with the power cut at every byte."""

import sys
from array import array

import pytest

from sparsenode import kernels, storage
from sparsenode.kernels import vector

NODE = {"swarm": 5, "id": 1}


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setattr(kernels, "raw", lambda values: values)
    monkeypatch.setattr(kernels, "zero", vector.zero)
    return tmp_path / "checkpoint"


def save(path, values):
    storage.write_record(str(path), dict(NODE, samples=values[0]), [("0", array("f", values))])


def restored(path, node=NODE):
    values = array("f", [9, 9])
    return storage.read_record(str(path), node, [(values, 2)]).get("samples"), list(values)


@pytest.mark.skipif(sys.platform == "win32", reason="there, unlike on a board, a rename replaces no file")
def test_a_cut_at_any_byte_leaves_the_last_checkpoint(path):
    save(path, [3, 4])
    new = path.read_bytes()
    save(path, [1, 2])
    for length in range(len(new) + 1):
        path.with_suffix(".new").write_bytes(new[:length])
        assert restored(path) == (1, [1, 2])
    save(path, [3, 4])
    assert restored(path) == (3, [3, 4])


def test_a_damaged_checkpoint_or_another_jobs_is_not_used(path):
    save(path, [1, 2])
    whole = path.read_bytes()
    assert restored(path, {"swarm": 6, "id": 1}) == (None, [9, 9])  # what a job starts from is left alone
    for at in range(len(whole)):
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 16]) + whole[at + 1 :])
        assert restored(path) in ((None, [0, 0]), (None, [9, 9]))
