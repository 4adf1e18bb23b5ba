"""Programs written against a release keep working: every function, argument, flag, variable and key."""

import inspect
import json
import shlex
import shutil
from pathlib import Path

import pytest
from typer.main import get_command

import sparsemesh
from helpers import FORECASTING, RECOVERY, SMALL, STORED, STORED_2, TRACKING, cli, needs_micropython, problem_of
from sparsemesh.boards.connection import Connection
from sparsemesh.boards.unix import find_micropython
from sparsemesh.boards.virtual import VirtualBoard, can_run_virtual_boards
from sparsemesh.cli.app import app
from sparsemesh.tasks.manual import SECTIONS

SCENARIOS = STORED / "scenarios"
needs_board = pytest.mark.skipif(not can_run_virtual_boards(), reason="virtual boards need Linux and Unix MicroPython")

# A command line, its exit status, and something that it prints. PORT stands for a board's.
COMMANDS = [
    ("--version", 0, "sparsemesh "),
    ("--help", 0, "reproduce"),
    ("demo --engine inprocess --set algorithm.name=relay --out result --json", 0, '"algorithm": "relay"'),
    ("init track --out new.toml", 0, "Wrote new.toml"),
    ("init forecast log.csv --set task.horizon=20min", 0, "Read 120 samples"),
    ("init forecast log.csv --like forecast.toml --out next.toml", 0, "Copied the log to next-log"),
    ("init forecast --boards 3", 0, "sparsemesh watch"),
    ("init forecast --boards 2 --sensor sht3x --out fitted.toml", 0, "[[sensor]]"),
    ("init tests board-recover.toml", 0, "Wrote test_board_recover.py"),
    ("update recover.toml --port absent --node 0 --dry-run --new-key --set seed=2", 2, "needs a key"),
    ("watch --port absent --duration soon", 2, "--duration"),
    ("boards --virtual 0", 2, "1 to 64"),
    ("collect --all", 2, "exactly one --port"),
    ("collect --log a", 2, "--log goes with --all"),
    ("watch --port absent --log a --links b --web 0 --scenario track.toml --json", 2, "no such port"),
    ("watch --port absent --mqtt mqtt://127.0.0.1 --mqtt-ca absent --unit K", 2, "mqtts://"),
    ("inspect forecast.toml --set task.every=20min --json", 0, '"step_seconds": 1200'),
    ("keys ght", 0, "shakes = 2"),
    ("run recover.toml --engine inprocess --port PORT --set seed=2 --out result --json --pcap", 0, '"native"'),
    ("run recover.toml --engine inprocess --port PORT --set board.sensor=absent.py", 0, "node 0 ran on /dev/"),
    ("run absent.toml --debug", 1, "Traceback"),
    ("report run", 0, str(Path("run/report.html"))),
    ("compare recover.toml --set seed=2 --budget 2k --engine inprocess --out all --jobs 1 --json", 0, "at the budget"),
    ("compare recover.toml --algorithm relay --trials 0", 2, "--trials"),
    ("init algorithm", 0, "Wrote mine.py"),
    ("check admm --scenario track.toml --set seed=2", 2, "`check` is for a recovery"),
    ("reproduce ght --seed 2 --trials 100000", 2, "the limit is"),
    ("compare recover.toml --scheduler no://127.0.0.1:1", 2, "No Dask scheduler answers at no://127.0.0.1:1"),
    ("sweep recover.toml --vary radio.frame=99 --trials 2 --set seed=2 --engine inprocess --jobs 1", 0, "2 of 2 runs"),
    ("sweep recover.toml --out grid --scheduler no://127.0.0.1:1", 2, "No Dask scheduler"),
    ("reproduce ght --full --out papers --jobs 1 --scheduler no://127.0.0.1:1", 2, "No Dask scheduler"),
    ("plan recover.toml --board esp32-c3 --set seed=2 --json", 0, '"board": "esp32-c3"'),
    ("plan recover.toml --port PORT", 0, "fits a virtual board"),
    ("plan recover.toml --facts absent.json", 2, "boards --test --json"),
    ("boards --test", 2, "at least one board"),
    ("boards --port PORT --json", 0, '"job": "recover with relay, node 0"'),
    ("flash recover.toml --port PORT --node 0 --set network.nodes=1", 0, "verified and started"),
    ("flash recover.toml --export jobs", 0, "Wrote 4 job files"),
    ("collect --port PORT --scenario board-recover.toml --set seed=1 --out result --json", 0, '"engine": "boards"'),
]


@pytest.mark.parametrize(
    ("line", "status", "printed"),
    [pytest.param(*case, id=case[0], marks=[needs_board] if "PORT" in case[0] else []) for case in COMMANDS],
)
@pytest.mark.slow
def test_a_command_takes_its_flags(line, status, printed, tmp_path):
    shutil.copytree(SCENARIOS, tmp_path, dirs_exist_ok=True)
    shutil.copytree(STORED / "run", tmp_path / "run")
    if "PORT" in line:
        with VirtualBoard(shutil.copytree(STORED / "boards/recover", tmp_path / "board")) as board:
            done = cli(*shlex.split(line.replace("PORT", board.port)), cwd=tmp_path)
    else:
        done = cli(*shlex.split(line), cwd=tmp_path)
    assert (done.returncode, printed in done.stdout + done.stderr) == (status, True), done.stdout + done.stderr


def test_those_commands_use_every_flag():
    used = {(line.split()[0], word) for line, _, _ in COMMANDS for word in line.split()}
    for name, command in get_command(app).commands.items():
        flags = [flag for parameter in command.params for flag in parameter.opts if flag.startswith("--")]
        assert [flag for flag in [name, *flags] if (name, flag) not in used] == []


def call(function, *positional, **keywords):
    """Call it, and insist on every argument, so that a new one is added to its test."""
    assert set(inspect.signature(function).bind(*positional, **keywords).arguments) == set(
        inspect.signature(function).parameters
    )
    return function(*positional, **keywords)


def test_the_public_names():
    errors = {"InputError", "NodeError", "Unsupported"}
    assert set(sparsemesh.__all__) == {
        "run",
        "compare",
        "sweep",
        "Result",
        "Bench",
        "Rule",
        "NumpyRule",
        "kernels",
        *errors,
    }
    assert issubclass(sparsemesh.InputError, ValueError)
    assert issubclass(sparsemesh.NodeError, RuntimeError)


def test_the_names_of_a_rule_and_its_kernel():
    """tests/own/ uses them."""

    def names(kind):
        return {name for name in (*vars(kind), *kind.__annotations__) if not name.startswith("_")}

    both = {"A", "y", "x", "message", "pull", "steps", "setup", "start", "update"}
    assert names(sparsemesh.NumpyRule) == both
    assert names(sparsemesh.Rule) == both | {"residual", "one", "continuation", "warm", "measure"}
    assert " ".join(sparsemesh.kernels.__all__) == (
        "add add_transposed attract combine copy distance divide dot floats hard indices less place product ratio "
        "scale soft subtract zero"
    )


def test_the_benchs_methods_and_their_arguments():
    """hil/test_bench.py uses them."""

    def members(thing):
        found = {name: inspect.getattr_static(thing, name) for name in dir(thing) if not name.startswith("_")}
        return {
            name: " ".join(inspect.signature(getattr(thing, name)).parameters) if inspect.isfunction(member) else None
            for name, member in found.items()
        }

    assert list(inspect.signature(sparsemesh.Bench).parameters) == ["ports", "rack", "folder"]
    with sparsemesh.Bench() as bench:
        assert members(bench) == {
            "flash": "scenario overrides nodes pace timeout",
            "wait_for": "node timeout flag fields",
            "wait_until": "condition timeout",
            "check_against_emulation": "scenario overrides node turns",
            "drop_frames": "share",
            "split": "nodes",
            "listen_through": "node",
            "tolerate": "text",
            "watching": "port",
            "ports": "count",
            "available": "nodes",
            **dict.fromkeys(["heal", "collect", "check", "describe", "close"], ""),
            **dict.fromkeys(["notes", "is_virtual"]),
        }
        assert members(bench["north"]) == {
            "feed": "readings",
            "expect": "pattern timeout",
            **dict.fromkeys(["reset", "power_off", "power_on", "power_cycle", "unplug", "plug_in"], ""),
            **dict.fromkeys(["name", "console", "reports", "unread", "pins", "adc", "i2c", "one_wire"]),
        }


@needs_board
@pytest.mark.slow
def test_run_and_its_result(tmp_path):
    with VirtualBoard(tmp_path / "board") as board:
        arguments = {"engine": "inprocess", "out": tmp_path / "one", "ports": [board.port], "algorithm": None}
        result = call(sparsemesh.run, scenario=SCENARIOS / "forecast.toml", overrides={"task.units": 4}, **arguments)
    assert isinstance(result, sparsemesh.Result)
    assert [node.get("port") for node in result.summary["nodes"]] == [board.port, None, None, None]
    assert (result.converged, result.error) == (True, result.summary["error"])
    assert result.summary == json.loads((result.folder / "result.json").read_text())
    assert result.estimates.shape == (4, len(result.columns))
    assert result.columns[:6] == ["value", "bias", "unit0", "unit1", "unit2", "unit3"]
    assert list(result.predictions.columns) == ["node", "time", "actual", "predicted", "lower", "upper"]
    assert list(result.history.columns) == ["time", "steps", "bytes", "error", "objective", "disagreement"]
    assert call(result.save, folder=str(tmp_path / "two")) == result.folder == tmp_path / "two"


def test_compare_and_sweep(tmp_path):
    options = {"out": tmp_path / "compare", "jobs": 1, "trials": None, "algorithms": ()}
    rows = call(sparsemesh.compare, scenario=SMALL, overrides={"duration": "1s"}, **options)
    assert set(rows.columns) >= set(json.loads((STORED / "compare/compare.json").read_text())["rows"][0])
    rows = call(sparsemesh.sweep, scenario=SMALL, vary={"network.loss": [0]}, trials=2, out=tmp_path / "sweep", jobs=1)
    assert set(rows.columns) >= set(json.loads((STORED / "sweep/sweep.json").read_text())["rows"][0])
    assert rows.seed.tolist() == [1, 2]


def test_the_first_two_arguments_may_be_positional_and_the_rest_left_out():
    assert sparsemesh.run(SMALL, {"duration": "1s"}).folder is None
    assert len(sparsemesh.compare(SMALL, {"duration": "100ms"})) > 3
    assert len(sparsemesh.sweep(SMALL, {"duration": ["100ms"]})) == 1


@needs_micropython
def test_the_variable_that_names_a_micropython(tmp_path, monkeypatch):
    (program := tmp_path / "mine").write_text(f'#!/bin/sh\ntouch {tmp_path}/used\nexec {find_micropython()} "$@"\n')
    program.chmod(0o755)
    monkeypatch.setenv("SPARSEMESH_MICROPYTHON", str(program))
    assert sparsemesh.run(SMALL, {"duration": "1s"}).summary["engine"] == "micropython"
    assert (tmp_path / "used").exists()


@needs_board
def test_the_variable_that_says_how_long_a_board_may_take(tmp_path, monkeypatch):
    monkeypatch.setenv("SPARSEMESH_PATIENCE", "33")
    with VirtualBoard(tmp_path) as board, Connection(board.port) as connection:
        assert connection.serial.write_timeout == 33


def test_the_variable_that_names_a_micropython_source_tree(tmp_path, monkeypatch):
    import build_mpy

    monkeypatch.setenv("MPY_DIR", str(tmp_path))
    assert build_mpy.micropython_tree() == tmp_path


KEYS = json.loads((STORED / "keys.json").read_text())
MODELS = {"": SECTIONS["scenario"], **SECTIONS, **RECOVERY, **FORECASTING, **TRACKING}


@pytest.mark.parametrize("section", KEYS)
def test_every_key_is_still_there_with_its_default(section):
    fields = MODELS[section].model_fields
    defaults = {key: "required" if fields[key].is_required() else fields[key].default for key in KEYS[section]}
    if section == "dista":  # these follow from the data, and the printed form has the values that they had
        saved = problem_of(SMALL, {"algorithm": {"name": "dista", "printed": True}}).parameters
        defaults |= {key: getattr(saved, key) for key in ("gamma", "momentum", "decay")}
    assert defaults == KEYS[section]


@pytest.mark.parametrize(
    ("section", "kept"), json.loads((STORED_2 / "keys.json").read_text()).items(), ids=lambda _: ""
)
def test_every_key_of_the_second_release_is_still_there_with_its_default(section, kept):
    fields = MODELS[section].model_fields
    assert {key: "required" if fields[key].is_required() else fields[key].default for key in kept} == kept
