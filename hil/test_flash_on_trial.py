"""`flash` keeps a new job only if it starts. A board that had a job goes back to it."""

import pytest

from helpers import STORED_2, cli, until
from projects import STEADY, project
from sparsemesh.boards.rehearsal import Hub

COUNTING = 'def read():\n    open("ran", "w").close()\n    return [20.0]\n'
QUICK = "--set=task.period=1s", "--set=task.horizon=2s", "--set=board.trial=2s"


@pytest.fixture
def hub():
    with Hub() as made:
        yield made


def flash(board, folder, sensor, *more):
    return cli("flash", project(folder, sensor), f"--port={board.port}", *QUICK, *more, cwd=folder)


def sensor_of(board):
    home = board.folder / "sparsemesh"
    return (home / (home / "current").read_text() / "sensor.py").read_text()


@pytest.mark.parametrize(
    ("sensor", "reason"),
    [
        ("import bme999\n" + STEADY, "ImportError: no module named 'bme999'"),
        pytest.param("def read():\n    import bme999\n", "it cannot read its sensor", marks=pytest.mark.slow),
        pytest.param("while True:\n    pass\n", "it hung, or reset the board", marks=pytest.mark.slow),
    ],
)
def test_a_job_that_fails_leaves_the_earlier_one_running(boards, tmp_path, sensor, reason):
    [board], named = boards(1), ("--set=network.name=shed", "--set=network.key=sixteen characters or more")
    assert flash(board, tmp_path, COUNTING, *named).returncode == 0
    record = (tmp_path / "shed.swarm.json").read_bytes()
    done = flash(board, tmp_path, sensor, *named, "--set=task.horizon=3s")
    assert (done.returncode, "the board keeps its earlier job" in done.stderr, reason in done.stderr) == (1, True, True)
    (board.folder / "ran").unlink()
    until((board.folder / "ran").exists)
    assert (sensor_of(board), (tmp_path / "shed.swarm.json").read_bytes()) == (COUNTING, record)


@pytest.mark.slow
def test_a_sensor_that_is_not_wired_yet_is_no_reason_to_go_back(boards, tmp_path):
    [board], unwired = boards(1), "def read():\n    raise OSError(19)\n"
    assert flash(board, tmp_path, COUNTING).returncode == 0
    assert "It reports: sensor.read(): OSError" in flash(board, tmp_path, unwired).stdout
    assert sensor_of(board) == unwired


@pytest.mark.slow
def test_a_board_of_an_earlier_release_goes_back_to_that(virtual, hub, tmp_path):
    board = virtual(STORED_2 / "boards/unlogged", setup=hub.radio_for(0))
    before = sensor_of(board)
    assert flash(board, tmp_path, "import bme999\n").returncode == 1
    assert sensor_of(board) == before
    printed = []
    board.to_host = lambda data: (printed.append(data), data)[1]
    board.press_reset()
    until(lambda: b"is running" in b"".join(printed))
