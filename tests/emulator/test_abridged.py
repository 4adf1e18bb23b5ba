"""A long forecast emulates only a few days of sleep, and must agree with the emulation of all."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers import STORED_2, run
from sleep import DAY, RING, battery_days, greenhouse, summary_of
from sparsemesh.emulator.abridged import Abridgement
from sparsemesh.emulator.faults import Change
from sparsemesh.scenario import load

C3 = {"board.kind": "esp32-c3"}  # whose sleep draws so little that the radio matters most
FAULTS = {
    "none": [],
    "reboots": [{"kind": "reboot", "at": day * DAY + 123, "node": node} for day, node in ((9, 1), (25, 3))],
    "a crash": [{"kind": "crash", "at": 5 * DAY, "node": 2}],
    "a late join": [{"kind": "join", "at": 15 * DAY, "node": 4}],
    "a partition": [{"kind": "partition", "at": 7 * DAY, "lasts": DAY, "nodes": [1, 2]}],
}


def is_abridged(summary):
    return any(note.startswith("Sleep was emulated for") for note in summary["notes"])


@pytest.mark.parametrize(
    ("days", "faults", "context"),
    [
        (6, "none", ["clock"]),
        pytest.param(100, "none", ["memories", "neighbours"], marks=pytest.mark.slow),  # lost news averages out slowly
        *(pytest.param(40, name, None, marks=pytest.mark.slow) for name in list(FAULTS)[1:]),
    ],
)
def test_it_agrees_with_the_whole_emulation(days, faults, context):
    flags = faults != "a partition"  # most draws leave the clock split after one, and those are never abridged
    scenario = greenhouse(RING, days, units=4, context=context, flags=flags) | {"fault": FAULTS[faults]}
    part, whole = (summary_of(scenario, C3 | {"radio.emulate_sleep": how}) for how in (None, "all"))
    assert (is_abridged(part), is_abridged(whole)) == (True, False)
    assert battery_days(part) == pytest.approx(battery_days(whole), rel=0.05)
    assert part["error"] == pytest.approx(whole["error"], rel=0.01)
    assert part["beacon_bytes"] == pytest.approx(whole["beacon_bytes"], rel=0.3)
    assert [node["status"] for node in part["nodes"]] == [node["status"] for node in whole["nodes"]]


@pytest.mark.slow
def test_a_saved_scenario_is_emulated_as_it_was(tmp_path):
    first = run(greenhouse(RING, 5, units=4))
    again = run(first.save(tmp_path / "result") / "scenario.toml")
    assert is_abridged(again.summary)
    assert (again.error, battery_days(again.summary)) == (first.error, battery_days(first.summary))
    assert load(STORED_2 / "forecast/scenario.toml").radio.emulate_sleep == "all"


@given(st.lists(st.floats(0, 200 * DAY), max_size=8), st.sampled_from([10, 600, 3600]), st.integers(0, 9999))
def test_faults_keep_their_order_and_their_place_in_the_beat_and_a_training_is_never_cut(times, interval, training):
    changes = [Change(time, "off", (0,)) for time in sorted(times) if time < 10_000 * interval]
    abridgement = Abridgement.of(10_000, interval, min(interval, 600), 3600, changes)
    if abridgement:
        moved = [change.seconds for change in abridgement.moved(changes)]
        assert moved == sorted(moved)
        assert all(0 <= time < abridgement.kept * interval for time in moved)
        shifts = [(change.seconds - time) / interval for change, time in zip(changes, moved, strict=True)]
        assert shifts == pytest.approx(list(map(round, shifts)), abs=1e-6)
        assert 0 <= abridgement.place(training) < abridgement.kept
