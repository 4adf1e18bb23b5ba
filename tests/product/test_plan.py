import json

import pytest

from helpers import FORECAST, ROOT, SMALL, SYNTHETIC, cli, in_files
from sparsemesh.firmware.costs import heap_beside_wifi
from sparsemesh.fleet.plan import make_plan
from sparsemesh.scenario import load


def test_the_template_fits_a_pico(tmp_path):
    cli("init", cwd=tmp_path)
    done = cli("plan", "scenario.toml", "--board", "pico", "--set", "board.reports=false", "--json", cwd=tmp_path)
    plan = json.loads(done.stdout)
    assert (done.returncode, plan["fits"]) == (0, True)
    assert 4 * 150 * 10 < plan["heap_bytes"] < 64 * 1024
    assert plan["airtime_seconds"] > 8 * plan["bytes"] / 1e6


def test_an_esp32_has_room_for_a_live_forecasters_reports_or_is_said_to_do_without():
    def plan(changes):
        return make_plan(load(ROOT / "examples/boards/live.toml", {"duration": "1h"} | changes), "esp32")

    keyed = {"network.key": "a secret that is long enough"}
    usual, larger = plan({"board.reports": True} | keyed), plan({"task.units": 24})
    assert (usual["fits"], larger["fits"]) == (True, True)
    assert "no room for reports" in " ".join(larger["notes"])
    assert "With reports, task.units = " in " ".join(larger["notes"])
    assert plan({"task.units": 64})["fits"]  # as in version 1, with a plain network


def test_what_does_not_fit_is_refused_with_changes_that_do_fit():
    large = {"task.length": 2560, "task.rows_per_node": 15, "duration": "300ms", "network.nodes": 2}
    plan = make_plan(load(SYNTHETIC, large), "esp32")
    assert not plan["fits"]
    assert plan["advice"][0].startswith("task.sensing = 'signs'")
    assert make_plan(load(SYNTHETIC, {**large, "task.sensing": "signs"}), "esp32")["fits"]


@pytest.mark.parametrize(
    ("regions", "grown"),
    [([(100_000, 90_000)], 56_000), ([(70_000, 60_000)], 0), ([(60_000, 45_000), (40_000, 20_000)], 65_000)],
    ids=["it doubles", "doubling would starve Wi-Fi", "it takes whole blocks"],
)
def test_an_esp32s_heap_is_counted_only_as_far_as_it_can_grow_and_leave_wifi_its_reserve(regions, grown):
    assert heap_beside_wifi(50_000, 56_000, regions) - 50_000 == pytest.approx(grown * 125 / 128, abs=2)


def test_plan_keeps_a_reserve_for_wifi_only_where_a_radio_runs():
    swarm, alone = (make_plan(load(SMALL, {"network.nodes": nodes}), "esp32") for nodes in (4, 1))
    assert alone["heap_limit"] - swarm["heap_limit"] == 16384


@pytest.mark.slow
def test_a_step_that_outlasts_the_watchdog_does_not_fit_unless_the_watchdog_is_off(tmp_path):
    def planned(changes):
        return make_plan(
            load(in_files(FORECAST, tmp_path), {"task.units": 64, "algorithm.name": "merge"} | changes), "pico"
        )

    slow = planned({"board.kernel": "portable"})
    assert (slow["fits"], slow["longest_seconds"] > 8) == (False, True)
    assert "past the 8 s" in slow["notes"][0]
    assert "board.kernel = 'auto'" in slow["advice"][0]
    assert planned({"board.kernel": "portable", "board.watchdog": False})["fits"]
    assert planned({})["fits"]
