"""Boards that join a swarm or retire from it, and what the others keep."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from changing_swarm import ON_BOARDS, boards_of, for_boards, live, over_persistence, wide_log

from helpers import DATA, EVERY_ALGORITHM, FIELD, ROOT, cli, needs_data, run
from sparsemesh.data.logs.log import read_log
from sparsemesh.deployment.record import Deployment
from sparsemesh.errors import InputError
from sparsemesh.firmware import kernel
from sparsemesh.fleet.standalone import job_alone
from sparsemesh.runner.execute import execute
from sparsemesh.scenario import load
from sparsemesh.tasks.answers import Answers
from sparsemesh.tasks.roster import as_change_of
from sparsenode.screening.flags import DRIFT, STUCK

GREENHOUSE = ROOT / "examples/forecast/greenhouse.toml"
SEASON = ROOT / "examples/boards/season.toml"
BAYS = ROOT / "examples/track/bays.toml"
NAMES = ["b", "d", "f", "h"]
CUT = 10 * 24  # samples in the log


def weather(names, days=16):
    """Hourly: a daily wave, and slow weather that reaches each node an hour after the one before it."""
    generator, hours = np.random.default_rng(1), np.arange(24 * days)
    slow = np.convolve(generator.standard_normal(len(hours) + 40), np.ones(12), "valid") / 3
    wave = 15 + 4 * np.sin(2 * np.pi * hours / 24)
    return {
        name: wave + slow[20 - i :][: len(hours)] + generator.normal(0, 0.05, len(hours))
        for i, name in enumerate(names)
    }


READINGS = weather([*NAMES, "a", "e"])
LATER = {name: each[CUT:] for name, each in READINGS.items()}
LOGGED = {
    "task": {
        "kind": "forecast",
        "files": [wide_log({name: READINGS[name][:CUT] for name in NAMES}, "1h")],
        "horizon": "1h",
        "context": ["memories", "clock", "profile", "neighbours"],
    },
    "algorithm": {"correction": 0.003},
}
UNLOGGED = {"task": {"kind": "forecast", "ids": NAMES, "period": "1h", "horizon": "1h"}}
SWARMS = {
    "from a log": (GREENHOUSE, {}, "east"),
    "on a line": (GREENHOUSE, {"network.topology": "line"}, "east"),
    "with lists": (GREENHOUSE, {"task.horizon": ["1h", "min 6h"], "network.topology": "complete"}, "door"),
    "plain": (GREENHOUSE, {"task.plain": True, "task.units": 8}, "door"),
    "alone": (GREENHOUSE, {"algorithm.name": "local"}, "door"),
    "with no log": (ROOT / "examples/boards/live.toml", {"task.ids": NAMES}, "d"),
    "season": (SEASON, {"board.sensor": None}, "east"),
}


def owners(problem):
    """As `flash` gives them."""
    deployment = Deployment.of(problem)
    return {name: job_alone(problem, i, deployment)["owner"] for i, name in enumerate(problem.topology.labels)}


def kept(board, offsets=True):
    """The vectors of its checkpoint, with or without the `offsets` to its peers."""
    left_out = [] if offsets else [name for key, name in board.job.items() if key.endswith("vets")]
    return {name: kernel.view(vector).tolist() for name, vector in board.node.kept if name not in left_out}


def heard_by(problem, name):
    labels = problem.topology.labels
    return [labels[place] for place in problem.jobs[labels.index(name)]["listens"]]


def pairs_of(names):
    return [(a, b, 0.9) for a in names for b in names if a != b]


def links(rows):
    return {"network.links": pd.DataFrame(rows, columns=["sender", "receiver", "delivery"])}


@pytest.mark.parametrize(("scenario", "changes", "leaver"), SWARMS.values(), ids=SWARMS)
def test_the_others_keep_their_owners_and_all_that_they_start_from(scenario, changes, leaver):
    steps = [{}, {"task.joined": ["fig"]}, {"task.joined": ["fig", "a"], "task.retired": [leaver]}]
    problems = [for_boards(scenario, changes | step) for step in steps]
    first, second, third = map(owners, problems)
    assert second == first | {"fig": second["fig"]}
    assert third == {name: owner for name, owner in second.items() if name != leaver} | {"a": third["a"]}
    before, after = (boards_of(problem) for problem in problems[1:])
    for name in before.keys() & after.keys():
        assert kept(after[name], offsets=False) == kept(before[name], offsets=False)


@pytest.mark.parametrize("scenario", [LOGGED, UNLOGGED], ids=["from a log", "with no log"])
def test_restored_boards_forecast_exactly_as_they_would_have_without_the_newcomer(scenario):
    """It sorts before them all, so every place shifts. It has no readings here, which would change the training."""
    files = live(for_boards(scenario), {name: each[:72] for name, each in LATER.items()}).files
    then = {name: each[72:90] for name, each in LATER.items()} | {"a": np.full(18, np.nan)}
    usual, changed = (live(for_boards(scenario, keys), then, files) for keys in ({}, {"task.joined": ["a"]}))
    fresh = live(for_boards(scenario), then)
    for name in NAMES:
        assert changed.boards[name].first == 72
        np.testing.assert_allclose(changed.forecasts[name], usual.forecasts[name], atol=1e-3)
        assert np.nanmax(np.abs(fresh.forecasts[name] - usual.forecasts[name])) > 0.02


def test_a_retired_neighbour_is_to_the_others_what_a_silent_one_is():
    files = live(for_boards(LOGGED), {name: each[:48] for name, each in LATER.items()}).files
    then, frozen = {name: each[48:70] for name, each in LATER.items()}, {"task.retrain": "30d"}
    silent = live(for_boards(LOGGED, frozen), then | {"b": np.full(22, np.nan)}, files)
    changed = for_boards(LOGGED, frozen | {"task.retired": ["b"], "task.joined": ["a"]})
    retired = live(changed, then, files)
    assert heard_by(changed, "f") == ["f", "d", "h"]  # the newcomer has the place that b had, and is not taken for it
    for name in NAMES[1:]:
        np.testing.assert_allclose(retired.forecasts[name], silent.forecasts[name], atol=1e-4)
    assert {each["to"] for each in _listening(changed, retired) if each["node"] == "f"} == {"d", "h"}


def _listening(problem, outcome):
    estimates = np.array([board.read().estimate for board in outcome.boards.values()], float)
    answers = Answers(estimates, list(range(len(estimates))))
    return problem.weights().score(answers, problem.topology.labels).figures["listens"]


def test_a_newcomer_starts_from_the_shared_readout_and_beats_persistence_on_its_first_day():
    problem = for_boards(LOGGED, {"task.joined": ["e"]})
    boards = boards_of(problem)
    shared, new = boards["b"].node.shared, kept(boards["e"])
    assert new["estimate"][:shared] == kept(boards["b"])["estimate"][:shared]
    assert not any(new["estimate"][shared:] + new["factor"] + new["rows"])
    assert problem.notes[0].startswith("Node e is new, with no past readings.")
    day = {name: each[:24] for name, each in LATER.items()}
    assert over_persistence(live(problem, day).forecasts["e"], day["e"]) < 0.75


def test_a_newcomer_flags_its_own_sensor_when_that_sticks():
    readings = LATER | {"e": np.where(np.arange(len(LATER["e"])) < 100, LATER["e"], LATER["e"][100])}
    flags = np.nan_to_num(live(for_boards(LOGGED, {"task.joined": ["e"]}), readings).flags["e"]).astype(int)
    assert not (flags[:100] & (STUCK | DRIFT)).any()
    assert (flags[110:-1] & STUCK).all()


def test_a_node_whose_peers_have_all_retired_takes_others_and_not_their_offsets():
    line = {"network.topology": "line"}
    before, after = (for_boards(LOGGED, line | keys) for keys in ({}, {"task.retired": ["d"]}))
    assert [after.topology.labels[peer] for peer in after.jobs[0]["peers"]] == ["f"]
    assert after.jobs[0]["vets"] != before.jobs[0]["vets"]
    assert after.jobs[1]["vets"] == before.jobs[2]["vets"]  # f still has h


def test_with_no_log_a_newcomer_has_the_readout_after_its_first_sample():
    """The others have restarted with their new jobs, and a board that is past its first day then trains at once."""
    files = live(for_boards(UNLOGGED), {name: each[:CUT] for name, each in READINGS.items()}).files
    first = live(for_boards(UNLOGGED, {"task.joined": ["e"]}), {n: each[:2] for n, each in LATER.items()}, files).boards
    shared = first["b"].node.shared
    assert kept(first["e"])["estimate"][:shared] == kept(first["b"])["estimate"][:shared]
    day = {name: each[:24] for name, each in LATER.items()}
    assert (
        over_persistence(live(for_boards(UNLOGGED, {"task.joined": ["e"]}), day, files).forecasts["e"], day["e"]) < 0.75
    )


def test_with_no_log_an_edit_of_the_ids_can_be_taken_as_a_change_of_the_flashed_swarm():
    flashed = for_boards(UNLOGGED, {"task.joined": ["a"]})
    edited = load(UNLOGGED, ON_BOARDS | {"task.ids": ["a", "b", "c", "f", "h"]})
    task = (scenario := as_change_of(edited, flashed.scenario)).task
    assert (task.ids, task.joined, task.retired) == (NAMES, ["a", "c"], ["d"])
    before, after = owners(flashed), owners(for_boards(scenario))
    assert [after[name] for name in "abfh"] == [before[name] for name in "abfh"]


def test_a_links_file_gains_the_newcomers_rows_and_keeps_those_of_the_retired():
    before = boards_of(for_boards(LOGGED, links(pairs_of(NAMES))))
    changed = for_boards(
        LOGGED, links(pairs_of(NAMES) + pairs_of("ah")) | {"task.joined": ["a"], "task.retired": ["b"]}
    )
    after = boards_of(changed)
    assert (list(after), heard_by(changed, "a")) == (["a", "d", "f", "h"], ["h"])
    assert all(after[name].job["owner"] == before[name].job["owner"] for name in "dfh")


def test_a_new_position_leaves_the_others_model_as_it_was():
    places = pd.DataFrame({"id": [*NAMES, "a"], "x": [0, 60, 120, 180, 30], "y": [0, 5, 0, 5, 20]})
    before = boards_of(for_boards(LOGGED, {"network.positions": places[:4]}))
    after = boards_of(for_boards(LOGGED, {"network.positions": places, "task.joined": ["a"]}))
    assert all(after[name].job["owner"] == before[name].job["owner"] for name in NAMES)


def test_a_newcomer_that_listens_to_others_than_before_does_not_misread_its_checkpoint():
    one, other = (
        boards_of(for_boards(LOGGED, links(pairs_of(NAMES) + pairs_of(pair)) | {"task.joined": ["a"]}))["a"]
        for pair in ("ab", "ah")
    )
    assert one.job["owner"] != other.job["owner"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"task.joined": ["B"]}, "task.joined: the log has node b already"),
        ({"task.joined": ["a", "a"]}, "task.joined: two nodes have the same id"),
        ({"task.joined": [" "]}, "each node needs a name"),
        ({"task.retired": ["x"]}, "task.retired: there is no node x"),
        ({"task.retired": NAMES}, "no board is left"),
        ({"task.joined": ["a"]} | links(pairs_of(NAMES)), "network.links gives node a no link"),
        ({"task.retired": ["b"]} | links(pairs_of("dfh")), "Keep it in the network's file"),
        ({"task.retired": ["d"]} | links(pairs_of("bd") + pairs_of("dfh")), "leaves node b with no link"),
    ],
)
def test_mistakes_are_named(changes, message):
    with pytest.raises(InputError, match=message):
        for_boards(LOGGED, changes)


def test_a_run_emulates_the_logs_nodes_and_says_so():
    usual, changed = (run(LOGGED, keys).summary for keys in ({}, {"task.joined": ["a"], "task.retired": ["b"]}))
    assert changed["error"] == usual["error"]
    assert "apply only to boards" in changed["notes"][0]


@pytest.mark.parametrize("scenario", [GREENHOUSE, SEASON, BAYS], ids=lambda path: path.stem)
def test_it_is_planned(scenario, tmp_path):
    done = cli(
        "plan", scenario, "--board=esp32", "--set=task.joined=['new']", "--set=network.gateway=new", cwd=tmp_path
    )
    assert done.returncode == 0, done.stdout + done.stderr


LEARNERS = {name: each for name, each in EVERY_ALGORITHM.items() if each["task"]["kind"] in ("forecast", "track")}


@pytest.mark.parametrize("scenario", LEARNERS.values(), ids=LEARNERS)
def test_every_algorithm_runs_with_the_changed_nodes(scenario):
    problem = for_boards(scenario, {"task.joined": ["new"], "task.retired": [2]})
    assert set(boards_of(problem)) == {*problem.founding.topology.labels, "new"} - {2}
    summary = execute(problem, "inprocess", baselines=False).summary
    assert not summary["problems"]


def test_a_lone_board_can_be_joined():
    problem = for_boards(UNLOGGED, {"task.ids": ["b"], "task.joined": ["d"]})
    assert over_persistence(live(problem, LATER).forecasts["d"][48:], LATER["d"][48:]) < 0.75


def test_a_newcomer_neither_takes_after_nor_listens_to_a_node_that_is_apart():
    log = wide_log({name: READINGS[name][:CUT] * (1 + 9 * (name == "b")) for name in NAMES}, "1h")
    problem = for_boards(LOGGED, {"task.files": [log], "task.joined": ["e"]})
    assert problem.scenario.task.apart == ["b"]
    assert heard_by(problem, "e") == ["d", "f"]
    assert problem.live(3)["per_reading"] == problem.live(1)["per_reading"] != problem.live(0)["per_reading"]


def test_a_newcomer_starts_from_the_readout_of_each_of_several_outputs():
    def both(name, when):
        return np.column_stack([READINGS[name][when], 100 - 3 * READINGS[name][when]])

    frames = [wide_log(both(name, slice(CUT)), "1h").set_axis(["t", "u"], axis=1).assign(node=name) for name in NAMES]
    task = {"files": [pd.concat(frames)], "node": "node", "value": ["t", "u"], "horizon": ["1h", "min 6h"]}
    problem = for_boards({"task": LOGGED["task"] | task}, {"task.joined": ["e"], "task.retired": ["b"]})
    boards = boards_of(problem)
    new, old, shared = kept(boards["e"]), kept(boards["d"]), 4 * boards["d"].node.shared
    assert new["estimate"][:shared] == old["estimate"][:shared]
    for name in ("profile", "profile2", "extremes1", "extremes3"):
        assert np.corrcoef(new[name], old[name])[0, 1] > 0.8
    day = {name: both(name, slice(CUT, CUT + 24)) for name in boards}
    assert over_persistence(live(problem, day).forecasts["e"], day["e"][:, 0]) < 0.75


def test_trackers_keep_all_that_they_have_and_a_new_one_starts_from_nothing():
    before = for_boards(BAYS)
    leaver, *others = before.topology.labels
    after = for_boards(BAYS, {"task.joined": ["new"], "task.retired": [leaver]})
    assert owners(after) == {name: owners(before)[name] for name in others} | {"new": owners(after)["new"]}
    old, new = boards_of(before), boards_of(after)
    assert all(kept(new[name]) == kept(old[name]) for name in others)
    assert not any(kept(new["new"])["weights"])


def test_a_fields_boards_come_and_go_by_its_absent_places():
    before, after = (boards_of(for_boards(FIELD, {"task.absent": absent})) for absent in ([4, 5], [0, 5]))
    assert list(after) == [1, 2, 3, 4]
    assert all(after[name].job["owner"] == before[name].job["owner"] for name in (1, 2, 3))
    for name, message in (("pond", "the survey has no readings of place pond"), (4, "out of task.absent")):
        with pytest.raises(InputError, match=message):
            for_boards(FIELD, {"task.joined": [name]})


@cache
def stations():
    """The first twelve of Molène that have hardly a gap."""
    task = {"kind": "forecast", "files": [DATA / "molene/stations/*.txt"], "value": "t", "time": "date"}
    rows = [row for row in read_log(load({"task": task}).task, []).values[:, :, 0] if np.isfinite(row).mean() > 0.99]
    return {f"s{i:02}": row for i, row in enumerate(rows[:12])}


@needs_data
@pytest.mark.slow
@pytest.mark.parametrize("hours", [1, 6])
def test_on_real_weather_each_station_in_turn_joins_and_retires(hours):
    """It prints the figures of docs/forecast-model.md."""
    cut, names, rows = 21 * 24, list(stations()), []
    later = {name: row[cut:] for name, row in stations().items()}

    def errors(logged, **keys):
        log = wide_log({name: stations()[name][:cut] for name in logged}, "1h")
        task = {"kind": "forecast", "files": [log], "horizon": f"{hours}h", **keys}
        outcome = live(for_boards({"task": task, "network": {"loss": 0.2}}), later)
        return {name: over_persistence(made, later[name], hours) for name, made in outcome.forecasts.items()}, outcome

    whole = errors(names)[0]
    for name in names:
        others = [other for other in names if other != name]
        (joined, outcome), retired, anew = (
            errors(others, joined=[name]),
            errors(names, retired=[name])[0],
            errors(others)[0],
        )
        missed = np.abs(outcome.forecasts[name][:-hours] - later[name][hours:])
        coverage = np.mean((missed <= outcome.margins[name][:-hours])[np.isfinite(missed)])
        accused = np.mean(np.nan_to_num(outcome.flags[name]).astype(int) & (STUCK | DRIFT) > 0)
        of_others = [np.mean([each[other] for other in others]) for each in (whole, retired, anew)]
        rows.append([joined[name], whole[name], coverage, accused, *of_others])
    print(np.mean(rows, axis=0).round(3), np.max(rows, axis=0).round(3), np.sum(np.array(rows)[:, :2] < 1, axis=0))
    new, founder, coverage, accused, before, after, _ = np.mean(rows, axis=0)
    assert new < min(0.85, 1.08 * founder)
    assert 0.87 < coverage < 0.93
    assert accused < 0.02
    assert after < 1.05 * before
