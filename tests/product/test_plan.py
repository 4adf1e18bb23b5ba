import json
from dataclasses import replace

import pytest

from helpers import FORECAST, ROOT, SMALL, SYNTHETIC, cli, in_files
from sparsemesh import InputError
from sparsemesh.deployment.record import Deployment
from sparsemesh.firmware.bundle import HOSTED
from sparsemesh.firmware.costs import heap_needed, with_margin
from sparsemesh.firmware.fit import NO_ROOM_FOR_REPORTS, NO_ROOM_FOR_UPDATES, fit
from sparsemesh.firmware.memory import Memory, code_size
from sparsemesh.fleet import kinds
from sparsemesh.fleet.plan import make_plan
from sparsemesh.fleet.standalone import bundle_alone
from sparsemesh.scenario import load
from sparsemesh.tasks.prepare import prepare
from sparsenode.board.keeper import WIFI_RESERVE

LARGE = 900  # samples, with which a recovery needs more than an ESP32's heap has when it has doubled


def test_the_template_fits_a_pico(tmp_path):
    cli("init", cwd=tmp_path)
    done = cli("plan", "scenario.toml", "--board", "pico", "--set", "board.reports=false", "--json", cwd=tmp_path)
    plan = json.loads(done.stdout)
    assert (done.returncode, plan["fits"]) == (0, True)
    assert 4 * 150 * 10 < plan["heap_bytes"] < 64 * 1024
    assert plan["airtime_seconds"] > 8 * plan["bytes"] / 1e6


@pytest.mark.slow
def test_an_esp32_has_room_for_a_live_forecasters_reports_or_is_said_to_do_without():
    def plan(changes):
        return make_plan(load(ROOT / "examples/boards/live.toml", {"duration": "1h"} | changes), "esp32")

    keyed = {"network.key": "a secret that is long enough"}
    usual, larger = plan({"board.reports": True} | keyed), plan({"task.units": 96})
    assert (usual["fits"], larger["fits"]) == (True, True)
    assert "no room for reports" in " ".join(larger["notes"])
    assert "With reports, task.units = " in " ".join(larger["notes"])
    assert plan({"task.units": 64})["fits"]  # as in version 1, with a plain network


@pytest.mark.slow
def test_what_does_not_fit_is_refused_with_changes_that_do_fit():
    large = {"task.length": 2560, "task.rows_per_node": 15, "duration": "300ms", "network.nodes": 2}
    plan = make_plan(load(SYNTHETIC, large), "esp32")
    assert not plan["fits"]
    assert plan["advice"][0].startswith("task.sensing = 'signs'")
    assert make_plan(load(SYNTHETIC, {**large, "task.sensing": "signs"}), "esp32")["fits"]


@pytest.mark.parametrize(
    ("regions", "grown"),
    [
        ([(100_000, 90_000)], 56_000),
        ([(70_000, 60_000)], 0),
        ([(45_000, 45_000), (20_000, 20_000), (19_000, 19_000)], 63_476),
    ],
    ids=["it doubles", "doubling would starve Wi-Fi", "it takes whole blocks"],
)
def test_an_esp32s_heap_is_counted_only_as_far_as_it_can_grow_and_leave_wifi_its_reserve(regions, grown):
    assert Memory(50_000, 56_000, regions).room_by_doubling() - 50_000 == pytest.approx(grown, abs=2)


def test_native_code_that_finds_no_ram_for_code_is_taken_from_the_system():
    memory = Memory(50_000, 56_000, ((80_000, 80_000),), for_code=10_000)
    room = memory.room_by_doubling
    assert room([5800, 3900]) == room([9700, 6000]) == 106_000
    assert room([9800]) == room([6000, 7000]) == 50_000  # the heap can no longer double
    assert memory.room([9800]) == 50_000  # nor grow by less than that


def test_only_the_machine_code_of_a_module_leaves_the_heap():
    """Laid out as in py/persistentcode.c: a header, two names of which one is built in, and 300 bytes of code."""
    module = b"M\x06\x2b\x1f" + b"\x02\x00" + b"\x06dot\x00" + b"\x82\x07" + b"\x92\x62" + bytes(300 + 50)
    assert code_size(module) == 300


@pytest.mark.parametrize("modules", [[], [10_196], [10_196, 2737], [10_828, 2737]])
def test_a_grown_heap_holds_its_job_and_leaves_wifi_its_reserve(modules):
    """By the formulas of py/gc.c. The system's blocks of these sizes are multiples of 2 kB, and from 64 kB of 4 kB."""
    memory = kinds.BOARDS["esp32"].memory
    spilled = sum(modules) - (2737 if 10_828 in modules else sum(modules[:1]))
    assert memory.growth(110_336, modules) == 0
    for heap in [*range(110_337, memory.room(modules), 499), memory.room(modules)]:
        asked = memory.growth(heap, modules) + 1
        area = asked + max(2048, asked * 13 // 512)
        taken = area + -area % (4096 if area > 65_536 else 2048)
        assert asked > memory.size
        assert heap <= memory.free + area * 125 // 128 - 64 < heap + 4600
        assert 100_500 - taken - spilled >= WIFI_RESERVE
    assert 100_500 - taken - spilled < WIFI_RESERVE + 4096 + 1024  # so no larger area would do


def fitted(changes, memory=kinds.BOARDS["esp32"].memory, **of_bundle):
    problem = prepare(load(SYNTHETIC, {"network.nodes": 2} | changes), for_boards=True)
    bundle = bundle_alone(problem, 0, Deployment.of(problem))
    return fit(replace(bundle, **of_bundle), kinds.BOARDS["esp32"].target, memory, kinds.BOARDS["esp32"].flash)


def test_only_a_job_that_doubling_would_not_hold_is_told_to_grow_the_heap_and_it_keeps_its_reports():
    small, large = fitted({"task.length": 200}), fitted({"task.length": LARGE})
    assert with_margin(small.heap) < 110_336 < with_margin(large.heap) <= large.room == small.room
    assert ("growth" in small.files, large.has_room, large.lost_reports) == (False, True, False)
    assert 0 <= 54_336 + int(large.files["growth"]) - with_margin(large.heap) < 4096


def test_a_board_that_cannot_grow_its_heap_at_boot_has_only_what_doubling_gives():
    crowded = replace(kinds.BOARDS["esp32"].memory, free=40_000)  # its heap would double before its job is read
    assert fitted({"task.length": 200}, crowded).room == 96_000
    hosted = fitted({"task.length": 200}, radio=HOSTED)
    assert (hosted.room, "growth" in hosted.files) == (110_336, False)


def test_an_esp32_that_has_run_a_job_has_the_room_of_a_fresh_one():
    """As measured: until a hard reset, the system's free memory stays cut in two where the heap had ended."""
    fresh = kinds.BOARDS["esp32"].memory
    used = [replace(fresh, system=((100_384, block),)) for block in (59_392, 61_440)]
    assert [memory.room([10_196, 2737]) for memory in (fresh, *used)] == [130_111] * 3
    assert [memory.room_by_doubling([10_196, 2737]) for memory in (fresh, *used)] == [110_336] * 3


def test_a_node_that_starts_no_wifi_is_planned_with_the_memory_that_wifi_would_take():
    swarm, alone = (make_plan(load(SMALL, {"network.nodes": nodes}), "esp32-c3") for nodes in (4, 1))
    c3 = kinds.BOARDS["esp32-c3"]
    assert swarm["heap_limit"] == c3.memory.room([10_000])
    assert alone["heap_limit"] == c3.without_wifi.room_by_doubling([10_000])
    assert c3.without_wifi.system[0][0] - c3.memory.system[0][0] == 43_100


def facts_file(folder, *boards):
    """As `boards --test --json` writes it, of C3s with these changes."""
    memory = {"free": 60_000, "size": 64_000, "system": [[110_000, 100_000]], "for_code": 0}
    target = {"tag": 0x2F06, "version": [1, 27, 0], "machine": "LOLIN_C3_MINI with ESP32-C3FH4", "word": 4}
    facts = {"target": target, "flash_bytes": 1_900_000, "memory": memory, "memory_without_wifi": memory}
    listed = [{"port": f"COM{i}", "checks": {}, "facts": facts | changes} for i, changes in enumerate(boards)]
    (folder / "facts.json").write_text(json.dumps({"format": 1, "passed": True, "boards": listed}))
    return folder / "facts.json"


def test_a_plan_takes_the_worst_of_what_was_measured_unless_the_scenario_says_otherwise(tmp_path):
    small = {"free": 40_000, "size": 64_000, "system": [[110_000, 100_000]], "for_code": 0}
    first = {"waking_seconds": 0.2, "sleep_drift_ppm": 300, "tx_power": 8.5}
    kind = kinds.tested(facts_file(tmp_path, first, {"memory": small, "waking_seconds": 0.1, "sleep_drift_ppm": -900}))
    assert (kind.name, kind.keys) == (
        "esp32-c3",
        {"radio.waking": 0.2, "board.sleep_drift": 900, "radio.tx_power": 8.5},
    )
    plan = make_plan(load(SMALL, {"board.sleep_drift": 100}), kind)
    assert (plan["heap_limit"], plan["flash_limit"]) == (104_000, 1_900_000)
    assert "From the test, this plan takes radio.waking = 0.2, radio.tx_power = 8.5." in plan["notes"]
    assert "Set radio.tx_power = 8.5 in the scenario before you flash it." in plan["notes"]


@pytest.mark.slow
def test_a_slow_radio_and_a_sleep_that_fails_shorten_the_planned_battery(tmp_path):
    scenario = load(ROOT / "examples/boards/live.toml", {"duration": "1d"})
    sound, slow, sleepless = (
        make_plan(scenario, kinds.tested(facts_file(tmp_path, facts)))["battery_days"]
        for facts in ({"waking_seconds": 0.05}, {"waking_seconds": 0.9}, {"sleeps": False})
    )
    assert sleepless < 6 < slow < sound


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("COM3  heap  ok", "this is not JSON"),
        ("[]", "not the output of a test of boards"),
        ('{"format": 2}', "a newer sparsemesh wrote it"),
        ('{"format": 1, "boards": []}', "no board's heap could be measured"),
        ('{"format": 1, "boards": [{"port": "COM3", "facts": {}}]}', "boards.0.facts.target: field required"),
    ],
)
def test_a_file_that_holds_no_facts_is_refused_with_the_cause(tmp_path, text, said):
    (tmp_path / "facts.json").write_text(text)
    with pytest.raises(InputError, match=said):
        kinds.tested(tmp_path / "facts.json")


def test_a_plan_repeats_what_failed_in_the_test_and_names_a_board_that_it_leaves_out(tmp_path):
    path = facts_file(tmp_path, {"memory": None}, {})
    tree = json.loads(path.read_text())
    tree["boards"][0]["checks"] = {"heap": {"outcome": "failed", "found": "It reset.", "remedy": "Feed it."}}
    path.write_text(json.dumps(tree))
    assert make_plan(load(SMALL), kinds.tested(path))["notes"][:2] == [
        "The board on COM0 failed the check `heap`. It reset. Feed it.",
        "The heap on COM0 is not known, so it is left out.",
    ]


def test_a_power_that_no_board_has_is_blamed_on_the_facts(tmp_path):
    with pytest.raises(InputError, match=r"facts.json: .*facts.tx_power: input should be less than or equal to 20"):
        kinds.tested(facts_file(tmp_path, {"tx_power": 50}))


def test_facts_that_powershell_saved_as_utf16_are_read(tmp_path):
    path = facts_file(tmp_path, {})
    kind = kinds.tested(path)
    path.write_text(path.read_text(), "utf-16")
    assert kinds.tested(path) == kind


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


def test_an_esp32_holds_the_six_outputs_of_the_seasons_example_with_its_key_its_reports_and_its_history():
    problem = prepare(load(ROOT / "examples/boards/season.toml", {"board.reports": True}), for_boards=True)
    bundle, esp32 = bundle_alone(problem, 0, Deployment.of(problem)), kinds.BOARDS["esp32"]
    assert len(problem.targets) == 6 and bundle.job["keyed"]
    found = fit(bundle, esp32.target, esp32.memory, esp32.flash)
    assert found.has_room
    assert found.history.seconds >= 30 * 86_400
    assert found.heap - fit(replace(bundle, history=None), esp32.target, esp32.memory, esp32.flash).heap <= 4000
    assert bundle.takes_updates and not found.lost_updates
    assert found.heap - fit(bundle.without_updates(), esp32.target, esp32.memory, esp32.flash).heap <= 3000


@pytest.mark.slow
def test_a_job_with_no_room_for_updates_keeps_its_reports_and_is_told_what_would_make_room():
    scenario = load(ROOT / "examples/boards/live.toml", {"network.key": "sixteen characters or more", "task.units": 80})
    made = make_plan(scenario, "esp32")
    assert (made["fits"], NO_ROOM_FOR_UPDATES in made["notes"], NO_ROOM_FOR_REPORTS in made["notes"]) == (
        True,
        True,
        False,
    )
    assert any(note.startswith("With updates, task.units = ") for note in made["notes"])


def test_a_job_whose_names_need_another_pool_is_charged_for_all_of_it():
    """On an emulated ESP32, twenty names more took 3 kB, and a job that had seemed to fit did not start."""
    problem = prepare(load(ROOT / "examples/boards/season.toml"), for_boards=True)
    files = bundle_alone(problem, 0, Deployment.of(problem)).files(kinds.BOARDS["esp32"].target)
    names = b"".join(b"\x08n%03d\x00" % number for number in range(40))
    assert heap_needed(files | {"more.mpy": b"M\x06\x00\x1f\x28\x00" + names}) > heap_needed(files) + 4000


@pytest.mark.parametrize(
    ("changes", "flash", "words"),
    [
        ({"task.units": 4}, 2_000_000, "its heap has no room for that"),
        ({}, 560_000, "its flash has no room for one"),
        ({"task.period": "1s", "task.horizon": ["1s", "min 2s"], "alarm": []}, 1_000_000, "would wear its flash out"),
    ],
)
def test_a_board_goes_without_its_history_before_its_reports_and_says_why(changes, flash, words):
    problem = prepare(load(ROOT / "examples/boards/season.toml", changes), for_boards=True)
    bundle, esp32 = bundle_alone(problem, 0, Deployment.of(problem)), kinds.BOARDS["esp32"]
    found = fit(bundle, esp32.target, esp32.memory, flash)
    assert (found.has_room, found.lost_reports, found.history) == (True, False, None)
    assert words in found.on_history
