"""Flashing: all or nothing, and a remedy for each way in which it can fail."""

import errno
import json
import os
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
import serial

from helpers import SMALL, cli
from sparsemesh import InputError, NodeError
from sparsemesh.boards.connection import Connection
from sparsemesh.boards.install import Files
from sparsemesh.fleet import flash as flashing
from sparsemesh.fleet.export import export
from sparsemesh.scenario import load

OLD = {"job": b"old" * 700, "lib/same": b"same", "lib/gone": b"x"}
NEW = {"job": b"new" * 700, "lib/same": b"same", "more/added": b"y"}
ALONE = {"network.nodes": 1, "task.rows_per_node": 20, "board.watchdog": False}


def install(port, files):
    with Connection(port) as board:
        installed = Files(board)
        installed.switch_to(installed.stage(files))
    return installed


def in_use(board):
    folder = board.folder / "sparsemesh" / (board.folder / "sparsemesh/current").read_text()
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def flash(port, changes=ALONE):
    return flashing.flash(load(SMALL, changes), [port], [], lambda *_: None)[0]


def test_only_what_changed_is_sent(port):
    install(port, OLD)
    assert install(port, OLD).sent == 0
    assert install(port, {**OLD, "lib/same": b"12345"}).sent == 5 + len("a")


def test_a_main_that_is_not_ours_is_kept(virtual):
    board = virtual()
    (board.folder / "main.py").write_text("mine = 1")
    (board.folder / "main.backup.py").write_text("older = 1")
    assert "main.backup1.py" in flash(board.port)
    assert [(board.folder / f"main.backup{n}.py").read_text() for n in ("", 1)] == ["older = 1", "mine = 1"]


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["power", "cable"])
def test_a_flash_cut_at_any_command_leaves_the_old_job_or_the_new(virtual, monkeypatch, fault):
    board, real_run, outcomes = virtual(), Connection.run, []
    for cut in range(100):
        shutil.rmtree(board.folder / "sparsemesh", ignore_errors=True)
        install(board.port, OLD)
        commands = iter(range(1000))

        def run(self, code, cut=cut, commands=commands):
            if next(commands) != cut:
                return real_run(self, code)
            self.transport.exec_raw_no_follow(code)  # the board may or may not get to finish it
            board.reset() if fault == "power" else self.close()
            raise NodeError("cut")

        with monkeypatch.context() as patch:
            patch.setattr(Connection, "run", run)
            try:
                install(board.port, NEW)
                break
            except NodeError:
                pass
        with Connection(board.port):
            assert in_use(board) in (OLD, NEW), f"a mix after command {cut}"
            outcomes.append(in_use(board) == NEW)
        install(board.port, NEW)
        assert in_use(board) == NEW
    assert len(outcomes) > 15
    assert set(outcomes) == {False, True}


def test_a_file_that_arrives_damaged_is_caught_by_its_hash(virtual):
    board = virtual()
    install(board.port, OLD)
    board.to_board = lambda data: data.replace(b"bmV3bmV3", b"bmV3bmV4")
    with pytest.raises(NodeError, match="arrived damaged"):
        install(board.port, NEW)
    assert in_use(board) == OLD


def test_a_full_flash_keeps_the_old_job(virtual):
    board = virtual()
    install(board.port, OLD)
    (board.folder / "boot.py").write_text(
        "def open(path, mode='r', real=open):\n if 'w' in mode and 'more' in path: raise OSError(28)\n"
        " return real(path, mode)"
    )
    with pytest.raises(InputError, match="flash is full. Delete"):
        install(board.port, NEW)
    assert in_use(board) == OLD


def test_an_old_micropython_is_refused(virtual):
    board = virtual()
    board.to_host = lambda data: data.replace(b"'micropython', (1, 2", b"'micropython', (1, 1")
    with pytest.raises(InputError, match="Install MicroPython 1.23 or later"):
        flash(board.port)


def test_a_board_without_the_radio_is_refused(virtual):
    with pytest.raises(InputError, match="no espnow radio.*run --port"):
        flash(virtual().port, {})


def test_a_board_without_a_native_module_gets_the_portable_kernel_and_is_told(virtual, monkeypatch, tmp_path):
    monkeypatch.setattr("sparsemesh.firmware.targets.NATIVE", tmp_path)
    board = virtual()
    assert "portable" in flash(board.port)
    assert "sparsenode/kernels/lasso.mpy" in in_use(board)


def test_a_missing_port_is_named(tmp_path):
    done = cli("boards", "--json", "--port", tmp_path / "ttyNONE", cwd=tmp_path)
    assert done.returncode == 2
    assert "no such port. Check the cable" in json.loads(done.stdout)[0]["error"]


def test_a_busy_port_is_named(virtual):
    port = virtual().port
    with serial.Serial(port, exclusive=True), pytest.raises(InputError, match="busy. Stop `sparsemesh watch`"):
        flash(port)


def test_a_forbidden_port_is_named(monkeypatch):
    def refuse(self):  # root may open anything, so the refusal is staged
        raise serial.SerialException(errno.EACCES, "could not open port")

    monkeypatch.setattr(serial.Serial, "open", refuse)
    with pytest.raises(InputError, match="may not open.*dialout"):
        flash("ttyFORBIDDEN")


@pytest.mark.parametrize("chatter", [b"", b"$GPGGA,123519\r\n"], ids=["silent", "talking"])
def test_a_device_that_is_not_micropython_is_named(monkeypatch, chatter):
    monkeypatch.setenv("SPARSEMESH_PATIENCE", "1")
    tty = pytest.importorskip("tty")
    (device, terminal), over = os.openpty(), threading.Event()
    tty.setraw(terminal)

    def talk():
        while not over.wait(0.02):
            os.write(device, chatter)

    with ThreadPoolExecutor() as pool:
        pool.submit(talk)
        try:
            with pytest.raises(InputError, match="no MicroPython prompt"):
                pool.submit(flash, os.ttyname(terminal)).result(timeout=30)
        finally:
            over.set()
    os.close(device)
    os.close(terminal)


def test_ports_can_name_their_nodes_and_the_pairs_are_shown_before_anything_is_sent(boards, tmp_path):
    first, second, third = (board.port for board in boards(3))
    said = []

    def announce(line):
        assert not list((tmp_path / "boards").glob("*/sparsemesh"))
        said.append(line)

    lines = flashing.flash(load(SMALL), [first, f"0={second}", f"3={third}"], [], lambda *_: None, announce)
    assert said == [f"Node 1 goes onto {first}.", f"Node 0 goes onto {second}.", f"Node 3 goes onto {third}."]
    assert [line.partition(",")[0] for line in lines[:3]] == [
        f"{first}: node 1",
        f"{second}: node 0",
        f"{third}: node 3",
    ]


def test_a_port_with_an_equals_sign_in_its_own_name_is_still_a_port(virtual, tmp_path):
    (tmp_path / "id=7").symlink_to(virtual().port)
    assert flash(str(tmp_path / "id=7")).startswith(f"{tmp_path}/id=7: node 0")


@pytest.mark.parametrize(
    ("ports", "nodes", "said"),
    [
        (["nrth=COM1"], [], "There is no node nrth"),
        (["1=COM1", "1=COM2"], [], "Node 1 is named twice"),
        (["1=COM1", "2=COM1"], [], "A port is named twice"),
        (["=COM1"], [], "write a node's name and its port"),
        (["1=COM1"], ["2"], "not both ways"),
    ],
)
def test_pairs_that_make_no_sense_are_refused_before_a_port_is_opened(ports, nodes, said):
    with pytest.raises(InputError, match=said):
        flashing.flash(load(SMALL), ports, nodes, lambda *_: None)


@pytest.mark.parametrize("profile", ["lora", "ieee802154"])
def test_a_radio_that_is_only_emulated_is_neither_flashed_nor_exported(profile, tmp_path):
    scenario = load(SMALL, {"radio.profile": profile})
    with pytest.raises(InputError, match=f"radio.profile: {profile} is emulated only"):
        flashing.flash(scenario, ["COM1"], [], lambda *_: None)
    with pytest.raises(InputError, match="emulated only"):
        export(scenario, tmp_path / "jobs")
    assert not (tmp_path / "jobs").exists()
