"""Every command says which of the user's keys do not apply to it, and is right about that."""

import json
import shutil

import pytest

import sparsemesh
from helpers import ROOT, SMALL, cli
from sparsemesh.deployment.record import Deployment
from sparsemesh.firmware.jobs import encode
from sparsemesh.fleet.preparing import prepare_for_flashing
from sparsemesh.fleet.standalone import job_alone
from sparsemesh.scenario import load
from sparsemesh.scenario.keys import Board, Network, Radio
from sparsemesh.scenario.unused import ALLOWED_FOR_ON_BOARDS, IN_EMULATION_ONLY, ON_BOARDS_ONLY, unused_keys

EVERYWHERE = {
    "network": "name topology nodes p radius attach links min_delivery positions coordinates channel exponent "
    "directed mixing shadowing key key_file encrypt report_every encoding separator decimal missing sheet",
    "radio": "profile frame buffer period sleep settling waking driver tx_power",
    "board": "kind kernel raw",
}
OTHER_VALUES = {
    "fault": [{"at": 1, "kind": "crash", "node": 1}],
    "sensor": [{"kind": "adc", "pin": 34}],
    "network.burst": 3,
    "network.synchronous": True,
    "history_every": 2,
    "radio.emulate_sleep": "all",
    "board.watchdog": False,
    "board.reports": False,
    "board.history": "7d",
    "board.trial": "1min",
    "board.settings": {"a": 1},
    "board.node_settings": {"0": {"a": 1}},
    "board.files": "absent.py",
    "board.sensor": "absent.py",
    "radio.channel": 3,
    "radio.address": "127.0.0.1",
    "radio.port": 5000,
    "network.discover": 2,
}


def test_every_key_is_known_to_apply_everywhere_or_not():
    models = {"network": Network, "radio": Radio, "board": Board}
    keys = [f"{section}.{key}" for section, model in models.items() for key in model.model_fields]
    everywhere = [f"{section}.{key}" for section, names in EVERYWHERE.items() for key in names.split()]
    known = [*everywhere, *ON_BOARDS_ONLY, *IN_EMULATION_ONLY, *ALLOWED_FOR_ON_BOARDS]
    assert sorted([*keys, "fault", "sensor", "duration", "stop_at_error", "stop_at_mse", "history_every"]) == sorted(
        known
    )


def test_keys_of_the_emulation_change_no_boards_job():
    def first_job(changes):
        problem = prepare_for_flashing(load(SMALL, changes))
        return encode(job_alone(problem, 0, Deployment.of(problem)))

    changes = {key: OTHER_VALUES.get(key, 0.5) for key in IN_EMULATION_ONLY - {"network.gateway"}}
    assert first_job(changes) == first_job({}) != first_job({"network.delay": 0.5})


def test_keys_of_the_boards_change_no_run_and_its_result_names_them():
    plain = sparsemesh.run(SMALL, engine="inprocess")
    other = sparsemesh.run(SMALL, {key: OTHER_VALUES[key] for key in ON_BOARDS_ONLY}, engine="inprocess")
    assert (other.estimates.tobytes(), other.summary["bytes"]) == (plain.estimates.tobytes(), plain.summary["bytes"])
    note, *rest = other.summary["notes"]
    named = {key.strip("[]") for key in note.partition(" do not apply")[0].split(", ")}
    assert (named, rest) == (ON_BOARDS_ONLY, plain.summary["notes"])


def test_a_saved_scenario_lists_every_key_and_has_none_to_be_told_of(tmp_path):
    sparsemesh.run(SMALL, {"network.loss": 0}, engine="inprocess", out=tmp_path / "run")
    saved = load(tmp_path / "run/scenario.toml")
    assert [unused_keys(saved, command) for command in ("run", "plan", "flash")] == [[], [], []]


@pytest.mark.parametrize(
    ("line", "unused"),
    [
        ("run it.toml --engine inprocess --set board.watchdog=false", "board.watchdog does"),
        ("run it.toml --engine inprocess --set network.radius=2", "network.radius does"),
        ("run it.toml --engine inprocess --set network.report_every=2", "network.report_every does"),
        ("compare it.toml --budget 1k --jobs 1 --set radio.channel=3", "radio.channel does"),
        ("sweep it.toml --jobs 1 --set duration=1s --vary radio.port=5000,5001", "radio.port does"),
        ("plan it.toml --set board.heap=300k", "board.heap does"),
        ("inspect it.toml --set radio.frame=99", "radio.frame"),
        ("flash it.toml --export jobs --set network.loss=0.5", "network.loss does"),
        ('flash it.toml --export jobs --set fault=[{at=1,kind="crash",node=1}]', "[[fault]] does"),
        ("collect --port absent --scenario it.toml --set duration=5s", "duration does"),
        ("watch --port absent --scenario lossy.toml", "network.loss does"),
    ],
)
@pytest.mark.slow
def test_a_command_names_them(tmp_path, line, unused):
    shutil.copy(ROOT / "examples/boards/recover.toml", tmp_path / "it.toml")
    (tmp_path / "lossy.toml").write_text(
        "network.loss = 0.1\n[task]\n" + "".join(f"{k} = {json.dumps(v)}\n" for k, v in SMALL["task"].items())
    )
    done = cli(*line.split(), cwd=tmp_path)
    notes = [text for text in (done.stdout + done.stderr).splitlines() if f"apply to this `{line.split()[0]}`" in text]
    assert any(text.startswith("Note: ") and unused in text for text in notes), done.stdout + done.stderr
