"""Swarms that must stay apart, and one that changes over time, on virtual boards that all hear each other."""

import json
import os
import shutil

import numpy as np
import pytest

from helpers import cli, until
from sparsemesh import InputError
from sparsemesh.deployment.record import Deployment, read_record
from sparsemesh.firmware.jobs import decode, decode_record
from sparsemesh.fleet.collect import collect
from sparsemesh.fleet.flash import flash
from sparsemesh.fleet.over_air import collect_all
from sparsemesh.scenario import load
from sparsemesh.tasks.prepare import prepare
from sparsemesh.watch.view import STRAY
from watching import quietly

KEY = {"network.key": "a secret that is long enough"}
QUICK = 'period = "200ms"\ncheckpoint = "1s"\n'


def unlogged(folder, name, ids, level, more=""):
    (folder / f"{name}.py").write_text(f"import random\ndef read(): return [{level} + random.uniform(-1, 1)]")
    task = f'kind = "forecast"\nids = {json.dumps(ids)}\nhorizon = "400ms"\nretrain = "4s"\nwashout = 4\n{QUICK}'
    (path := folder / f"{name}.toml").write_text(f'[task]\n{task}[board]\nsensor = "{name}.py"\n{more}')
    return path


def tracking(folder, name, level, weights):
    """Two nodes whose target is `level` and a weighted sum of two inputs."""
    inputs = np.random.default_rng(0).uniform(-1, 1, (200, 2))
    rows = [f"{i % 2 + 1},{level + row @ weights},{row[0]},{row[1]}\n" for i, row in enumerate(inputs)]
    (folder / f"{name}.csv").write_text("node,y,u,v\n" + "".join(rows))
    (folder / f"{name}.py").write_text(
        "import random\ndef read():\n    u, v = random.uniform(-1, 1), random.uniform(-1, 1)\n"
        f"    return [{level} + {weights[0]} * u + {weights[1]} * v, u, v]"
    )
    task = f'kind = "track"\nfiles = "{name}.csv"\nnode = "node"\ntarget = "y"\ninputs = ["u", "v"]\n{QUICK}'
    (path := folder / f"{name}.toml").write_text(f'[task]\n{task}[board]\nsensor = "{name}.py"\n')
    return path


def recovery(folder, name, entry):
    """Two nodes, and a signal with one entry."""
    np.savetxt(folder / "A.csv", a := np.random.default_rng(0).standard_normal((16, 24)), delimiter=",")
    np.savetxt(folder / f"{name}.csv", a[:, entry])
    task = f'kind = "recover"\nmatrix = "A.csv"\nmeasurements = "{name}.csv"\nsparsity = 1\n'
    (path := folder / f"{name}.toml").write_text(f"[task]\n{task}[network]\nnodes = 2\n[radio]\nperiod = '20ms'\n")
    return path


def pair_of(kind, folder):
    if kind == "names":
        return unlogged(folder, "house", ["hall", "attic"], 20), unlogged(folder, "freezer", ["chest", "van"], -18)
    if kind == "sensor":
        return unlogged(folder, "house", [1, 2], 20), unlogged(folder, "freezer", [1, 2], -18)
    if kind == "log":
        return tracking(folder, "house", 20, [1, 2]), tracking(folder, "freezer", -18, [0, -3])
    return recovery(folder, "house", 3), recovery(folder, "freezer", 9)


def put(scenario, boards, changes=None, nodes=()):
    return " ".join(flash(load(scenario, changes), [board.port for board in boards], nodes, quietly))


def slot_of(board):
    return board.folder / "sparsemesh" / (board.folder / "sparsemesh/current").read_text()


def job_on(board):
    return decode((slot_of(board) / "job").read_bytes())


def samples_on(board):
    path = slot_of(board) / "checkpoint"
    return decode_record(path.read_bytes(), 2)["samples"] if path.exists() else 0


def deployment_of(scenario):
    return Deployment.of(prepare(load(scenario), for_boards=True))


@pytest.mark.parametrize("kind", ["names", "sensor", "log", "measurements"])
def test_an_unnamed_swarms_id_follows_from_its_files_wherever_those_are(kind, tmp_path):
    (here := tmp_path / "here").mkdir()
    house, freezer = pair_of(kind, here)
    moved = shutil.copytree(here, tmp_path / "there") / house.name
    assert deployment_of(house).network == deployment_of(moved).network != deployment_of(freezer).network


@pytest.mark.slow
@pytest.mark.parametrize("key", [{}, KEY], ids=["plain", "keyed"])
@pytest.mark.parametrize("kind", ["names", "log", "measurements"])
def test_two_swarms_in_range_stay_apart(kind, key, swarm, boards, tmp_path):
    all_four = boards(4)
    swarms = list(zip(pair_of(kind, tmp_path), (all_four[:2], all_four[2:]), strict=True))
    for scenario, own in swarms:
        put(scenario, own, key)
    for (_, own), level, entry in zip(swarms, (20, -18), (3, 9), strict=True):
        if kind == "measurements":
            with swarm.watching(own[0].port):
                for node in swarm:
                    swarm.wait_for(node.name, status="done")
                assert swarm.collect().estimates == pytest.approx(np.eye(24)[[entry] * 2], abs=1e-3)
            continue
        with swarm.watching(own[0].port):
            updates = [swarm.wait_for(node.name) for node in swarm for _ in range(16)]
        assert len(updates) == 32
        assert all(abs(update["reading"] - level) <= 3.01 for update in updates)
        if kind == "log":  # a stranger's readings would be rescaled to look right, but would not fit the inputs
            weights = (1, 2) if level == 20 else (0, -3)
            misfits = [
                update["reading"] - level - np.dot(list(update["inputs"].values()), weights) for update in updates
            ]
            assert misfits == pytest.approx([0] * len(updates), abs=1e-3)


@pytest.mark.slow
def test_collect_needs_no_log_and_refuses_another_scenario(boards, tmp_path):
    house, freezer = pair_of("log", tmp_path)
    put(house, own := boards(2))
    until(lambda: all(map(samples_on, own)))
    (tmp_path / "house.csv").unlink()
    for scenario in (None, house):
        result = collect([board.port for board in own], scenario)
        assert (result.columns, result.estimates.shape, result.estimates.any()) == (["u", "v"], (2, 2), True)
    assert (result.save(tmp_path / "result") / "report.html").exists()
    with pytest.raises(InputError, match="not what was flashed.*the boards had house.csv, house.py"):
        collect([own[0].port], freezer)


@pytest.mark.slow
def test_a_recovery_is_collected_without_its_data_but_not_with_other_data_or_another_basis(boards, tmp_path):
    house, freezer = pair_of("measurements", tmp_path)
    put(house, own := boards(2))
    until(lambda: all((board.folder / "sparsemesh/result").exists() for board in own))
    for other, words in ((load(house, {"task.basis": "dct"}), "task.basis"), (freezer, "house.csv")):
        with pytest.raises(InputError, match=f"not what was flashed.*{words}"):
            collect([own[0].port], other)
    shutil.copy(tmp_path / "freezer.csv", tmp_path / "house.csv")
    with pytest.raises(InputError, match="its files have changed"):
        collect([own[0].port], house)
    (tmp_path / "A.csv").unlink()
    result = collect([own[0].port])
    assert result.estimates[0] == pytest.approx(np.eye(24)[3], abs=1e-3)
    assert "not checked" in " ".join(result.summary["notes"])
    assert (result.save(tmp_path / "result") / "report.html").exists()


def test_an_unnamed_swarm_is_flashed_in_turns_and_nothing_is_written(swarm, boards, tmp_path):
    (folder := tmp_path / "scenario").mkdir()
    scenario, own = unlogged(folder, "house", ["hall", "attic"], 20), boards(2)
    before = sorted(os.listdir(folder))
    for board, node in zip(own, ("hall", "attic"), strict=True):
        put(scenario, [board], KEY, [node])
    with swarm.watching(own[0].port):
        assert {swarm.wait_for(node.name)["node"] for node in swarm} == {"hall", "attic"}
    assert sorted(os.listdir(folder)) == before


@pytest.mark.slow
def test_a_named_swarm_keeps_its_id_and_its_numbers_through_a_season(swarm, boards, tmp_path):
    named, (hall, porch, attic) = '[network]\nname = "home"\n', boards(3)
    scenario, record = unlogged(tmp_path, "house", ["hall", "porch"], 20, named), tmp_path / "home.swarm.json"
    assert "begins a new swarm" in put(scenario, [hall, porch], KEY)
    first = read_record(load(scenario))
    assert KEY["network.key"] not in record.read_text()

    until(lambda: samples_on(hall) >= 10)
    learned = samples_on(hall)
    unlogged(tmp_path, "house", ["hall", "porch"], 21, named)  # only sensor.py is mended
    record.unlink()
    assert "came back from a board" in put(scenario, [hall], KEY, ["hall"])
    assert read_record(load(scenario)).for_boards() == first.for_boards()  # boards hold no serial numbers
    assert samples_on(hall) >= learned

    unlogged(tmp_path, "house", ["attic", "hall", "porch"], 21, named)
    said = put(scenario, [hall, attic], KEY)  # `hall` stays that node, though `attic` now sorts first
    assert "generation 2" in said and "flashed too: porch" in said
    second = read_record(load(scenario))
    assert (second.network, second.nodes) == (first.network, ["hall", "porch", "attic"])
    assert [job_on(board)["id"] for board in (hall, porch, attic)] == [0, 1, 2]
    with swarm.watching(hall.port):
        swarm.wait_for("attic")
        swarm.wait_for("porch", flag="silent", last_error=STRAY)
        assert [node.name for node in swarm if any(report["reading"] for report in node.reports)] == ["attic", "hall"]

    put(scenario, [porch], KEY, ["porch"])
    with swarm.watching(attic.port):
        for node in swarm:
            swarm.wait_for(node.name, flags=lambda flags: "learning" not in flags)
    result = collect_all(attic.port, None, quietly)
    assert [node["id"] for node in result.summary["nodes"] if node["status"] != "absent"] == ["attic", "hall", "porch"]


@pytest.mark.slow
def test_two_jobs_that_a_lost_record_gave_one_generation_are_not_mixed(swarm, boards, tmp_path):
    scenario, own = unlogged(tmp_path, "house", ["hall", "porch"], 20, '[network]\nname = "home"\n'), boards(2)
    put(scenario, own)
    put(scenario, own[:1], {"task.change": 5})
    (tmp_path / "home.swarm.json").unlink()
    put(scenario, own[1:], {"task.change": 3})
    assert [job_on(board)["generation"] for board in own] == [2, 2]
    assert [node["status"] == "absent" for node in collect_all(own[0].port, None, quietly).summary["nodes"]] == [
        False,
        True,
    ]
    if (job_on(own[0])["work"] - job_on(own[1])["work"]) % 16:  # a report has only four bits of it
        with swarm.watching(own[0].port):
            assert swarm.wait_for("porch", flag="silent", last_error=STRAY) == swarm["porch"].reports[0]


@pytest.mark.slow
def test_a_board_keeps_all_that_it_has_learned_since_its_last_checkpoint(swarm, boards, tmp_path):
    scenario, [board] = unlogged(tmp_path, "house", ["hall"], 20), boards(1)
    put(scenario, [board], {"task.checkpoint": "1h"})
    with swarm.watching(board.port):
        swarm.wait_until(lambda: len(swarm["hall"].reports) >= 5)
    put(scenario, [board], {"task.checkpoint": "1h"} | KEY)
    assert samples_on(board) >= 5


def test_a_record_is_refused_to_another_swarm_and_a_damaged_one_is_not_overwritten(tmp_path):
    named = '[network]\nname = "home"\n'
    house, freezer = unlogged(tmp_path, "house", ["hall"], 20, named), unlogged(tmp_path, "freezer", ["van"], 0, named)
    assert cli("flash", house, "--export", "first", cwd=tmp_path).returncode == 0
    record = (tmp_path / "home.swarm.json").read_text()
    assert "give it another name" in cli("flash", freezer, "--export", "second", cwd=tmp_path).stderr
    for damaged, words in ((record[:99], "damaged"), ("[]", "damaged"), ('{"format": 3}', "newer")):
        (tmp_path / "home.swarm.json").write_text(damaged)
        assert words in " ".join(cli("flash", house, "--export", "third", cwd=tmp_path).stderr.split())
        assert (tmp_path / "home.swarm.json").read_text() == damaged


def test_a_job_that_reaches_no_board_leaves_the_generation_as_it_was(tmp_path):
    scenario = unlogged(tmp_path, "house", ["hall"], 20, '[network]\nname = "home"\n')
    cli("flash", scenario, "--export", "jobs", cwd=tmp_path)
    assert cli("flash", scenario, "--port", "absent", "--set", "task.units=4", cwd=tmp_path).returncode == 2
    assert read_record(load(scenario)).generation == 1


@pytest.mark.parametrize(
    "arguments", [["recover"], ["forecast", "--boards", 2], ["track", "house.csv", "--set", "task.target=y"]]
)
def test_init_gives_each_swarm_a_name_of_its_own(arguments, tmp_path):
    tracking(tmp_path, "house", 20, [1, 2])
    names = set()
    for _ in range(2):
        assert cli("init", *arguments, "--out", "my shed.toml", cwd=tmp_path).returncode == 0
        names.add(load(tmp_path / "my shed.toml").network.name)
        (tmp_path / "my shed.toml").unlink()
    assert [name.startswith("my-shed-") for name in names] == [True, True]


@pytest.mark.parametrize("name", ["../up", "", "a/b", "x" * 65, "a\n"])
def test_a_name_that_is_no_file_name_is_refused(name, tmp_path):
    with pytest.raises(InputError, match="network.name"):
        load(unlogged(tmp_path, "house", ["hall"], 20), {"network.name": name})
