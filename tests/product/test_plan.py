import json

from helpers import SYNTHETIC, cli
from sparsemesh.fleet.plan import make_plan
from sparsemesh.scenario import load


def test_the_template_fits_a_pico(tmp_path):
    cli("init", cwd=tmp_path)
    done = cli("plan", "scenario.toml", "--board", "pico", "--json", cwd=tmp_path)
    plan = json.loads(done.stdout)
    assert (done.returncode, plan["fits"]) == (0, True)
    assert 4 * 150 * 10 < plan["heap_bytes"] < 64 * 1024
    assert plan["airtime_seconds"] > 8 * plan["bytes"] / 1e6


def test_what_does_not_fit_is_refused_with_changes_that_do_fit():
    large = {"task.length": 2560, "task.rows_per_node": 15, "duration": "300ms", "network.nodes": 2}
    plan = make_plan(load(SYNTHETIC, large), "esp32")
    assert not plan["fits"]
    assert plan["advice"][0].startswith("task.sensing = 'signs'")
    assert make_plan(load(SYNTHETIC, {**large, "task.sensing": "signs"}), "esp32")["fits"]
