"""A native module is tried on the board, and a bad one ends in the portable kernel."""

import os
import re
import shutil
import signal
import threading

import pytest

from helpers import SMALL, relative, run, until
from sparsemesh import NodeError
from sparsemesh.boards.connection import Connection
from sparsemesh.firmware import targets
from standin.esp32 import esp32s
from test_flash import ALONE, flash, in_use

MODULE = "sparsenode/kernels/native_lasso.mpy"
# Machine code for x86-64, and what takes its place.
DAMAGE = {
    "wrong": (bytes.fromhex("f30f59"), bytes.fromhex("f30f58")),  # a product of two floats, and their sum
    "crash": (bytes.fromhex("f30f59"), bytes.fromhex("0f0b90")),  # an illegal instruction
    "hang": (bytes.fromhex("f30f59"), bytes.fromhex("ebfe90")),  # a jump to itself
    "unreadable": (b"M\x06", b"M\x07"),
}


@pytest.fixture
def damage(virtual, tmp_path, monkeypatch):
    """Has the package ship a module with one such change. Returns a board."""

    def ship(kind, kernel="lasso"):
        board = virtual()
        with Connection(board.port) as connection:
            if connection.facts.target.build != "x64":
                pytest.skip("the damage is written for x86-64")
        monkeypatch.setattr(targets, "NATIVE", shutil.copytree(targets.NATIVE, tmp_path / "native"))
        path, (old, new) = targets.NATIVE / f"x64/native_{kernel}.mpy", DAMAGE.get(kind, kind)
        assert old in path.read_bytes()
        path.write_bytes(path.read_bytes().replace(old, new, 1))
        return board

    return ship


def test_a_good_module_passes_and_nothing_is_said(port):
    summary = run(SMALL, {"duration": "200ms"}, ports=[port]).summary
    with Connection(port) as board:
        if board.facts.target.obstacle:
            pytest.skip(board.facts.target.obstacle)
    assert summary["nodes"][0]["kernel"] == "native"
    assert not [note for note in summary["notes"] if "portable" in note]


@pytest.mark.parametrize(
    ("kind", "said"),
    [("wrong", "gave wrong answers on this board ("), ("crash", "hung or reset"), ("unreadable", "incompatible .mpy")],
)
@pytest.mark.slow
def test_flash_falls_back_and_says_why_and_the_board_does_its_job(kind, said, damage, monkeypatch):
    monkeypatch.setenv("SPARSEMESH_PATIENCE", "4")
    board = damage(kind)
    line = flash(board.port, ALONE | {"radio.period": "2ms"})
    assert "portable kernel, because" in line
    assert said in line
    assert MODULE not in in_use(board)
    until((board.folder / "sparsemesh/result").exists)


def test_a_run_falls_back_and_ends_right(damage):
    mixed = run(SMALL, ports=[damage("wrong").port])
    assert (mixed.converged, mixed.summary["nodes"][0]["kernel"]) == (True, "portable")
    assert "wrong answers" in mixed.summary["notes"][0]
    assert relative(mixed.estimates.ravel(), run(SMALL).estimates.ravel()) < 5e-3


@pytest.mark.parametrize(
    ("module", "constant", "function"), [("secure", b"uespemos", "sign"), ("cipher", b"expa", "(en|de)crypt")]
)
def test_the_module_for_the_key_is_tried_too(damage, module, constant, function):
    board = damage((constant, constant[:-1] + b"z"), module)
    changes = {"duration": "1s", "network.key": "a long enough secret", "network.encrypt": module == "cipher"}
    assert re.search(
        rf"wrong answers on this board \({function}", run(SMALL, changes, ports=[board.port]).summary["notes"][0]
    )


def hanging(damage, monkeypatch):
    """On a board, Ctrl-C does nothing to machine code. On the Unix port it does, so here it is kept back."""
    monkeypatch.setenv("SPARSEMESH_PATIENCE", "4")
    board, hung = damage("hang"), threading.Event()

    def cable(data):
        if b"trial import run" in data:
            hung.set()
        return data.replace(b"\x03", b"") if hung.is_set() else data

    board.to_board = cable
    return board, hung


@pytest.mark.slow
def test_a_hang_that_the_watchdog_ends_falls_back(damage, monkeypatch):
    board, hung = hanging(damage, monkeypatch)

    def watchdog():
        hung.wait(60)
        threading.Event().wait(5)
        hung.clear()
        board.reset()

    threading.Thread(target=watchdog, daemon=True).start()
    assert "hung or reset" in flash(board.port)
    assert MODULE not in in_use(board)


@pytest.mark.slow
def test_a_board_that_hangs_for_good_is_not_left_to_boot_into_the_module(damage, monkeypatch):
    board, _ = hanging(damage, monkeypatch)
    board.wiring._requests["watchdog"] = lambda timeout: None  # it has none
    with pytest.raises(NodeError, match="keeps the job that it had.*board.kernel=portable"):
        flash(board.port)
    assert not (board.folder / "sparsemesh/current").exists()


@pytest.mark.slow
def test_another_board_that_comes_back_under_the_same_name_is_left_alone(damage, monkeypatch):
    monkeypatch.setenv("SPARSEMESH_PATIENCE", "4")
    board = damage("crash")
    board.wiring._requests["identity"] = lambda: list(os.urandom(6))
    with pytest.raises(NodeError, match="another board has this port's name"):
        flash(board.port)
    assert not (board.folder / "sparsemesh/current").exists()


def test_only_an_esp32_with_another_program_gets_the_hard_reset_that_stops_its_watchdog(virtual):
    board = esp32s(virtual, {})[0]
    with Connection(board.port) as connection:
        first = board.process
        assert connection.cold_start
    assert first.wait(10) == -signal.SIGKILL
    flash(board.port, ALONE)
    with Connection(board.port) as connection:
        assert not connection.cold_start
