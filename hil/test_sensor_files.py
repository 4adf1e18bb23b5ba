"""What goes onto a board beside sensor.py: `board.files`, and `this_node` with its settings."""

import gzip

import pytest

from helpers import cli
from projects import project
from sparsemesh import InputError
from sparsemesh.deployment.record import Deployment
from sparsemesh.fleet.collect import collect
from sparsemesh.fleet.flash import flash
from sparsemesh.fleet.preparing import prepare_for_flashing
from sparsemesh.scenario import load
from watching import quietly

SENSOR = """
import json, this_node
from drivers.probe import measure
with open(this_node.folder + "/it's.json") as file:
    GAIN = json.load(file)
print("I am", this_node.name, this_node.number, this_node.settings["label"])
def read():
    return [GAIN * measure() + this_node.settings["offset"]]
"""
KEYS = """files = ["drivers", "data/it's.json"]
settings = { offset = 0.5, label = "°C \\"'" }
node_settings.south = { offset = -3 }
"""


@pytest.fixture
def scenario(tmp_path):
    for name, content in {
        "drivers/probe.py": "\ufeffdef measure():\r\n    return 10\r\n".encode(),
        "drivers/table.gz": gzip.compress(b"as it is"),
        "drivers/__pycache__/probe.pyc": b"clutter",
        "data/it's.json": b"2",
    }.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(content)
    return project(tmp_path, SENSOR, KEYS)


@pytest.mark.slow
def test_each_node_has_the_drivers_its_name_and_its_own_settings(swarm, scenario):
    swarm.flash(scenario, nodes=["north", "south"], pace=0.25)
    assert swarm["south"].expect("I am") == "I am south 2 °C \"'"
    swarm.wait_for("north", reading=20.5)
    swarm.wait_for("south", reading=17)


def test_export_writes_them_for_each_node(scenario, tmp_path):
    assert cli("flash", scenario, "--export", "jobs", cwd=tmp_path).returncode == 0
    folder = tmp_path / "jobs/2"
    names = {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}
    assert names == {"sensor.py", "this_node.py", "it's.json", "drivers/probe.py", "drivers/table.gz"}
    assert (folder / "drivers/table.gz").read_bytes() == (tmp_path / "drivers/table.gz").read_bytes()
    exec((folder / "this_node.py").read_text(), this_node := {"__file__": "this_node.py"})
    assert (this_node["name"], this_node["settings"]["offset"], this_node["folder"]) == ("south", -3, ".")


@pytest.mark.slow
def test_a_folder_that_becomes_a_module_no_longer_hides_it_and_collect_needs_neither(boards, scenario, tmp_path):
    (board,) = boards(1)
    flash(load(scenario), [board.port], [], quietly)
    (tmp_path / "drivers.py").write_text("LEVEL = 4\n")
    for level in (1, 2):  # one for each of the board's two folders
        project(tmp_path, f"from drivers import LEVEL\ndef read(): return [{level} * LEVEL]\n", 'files = "drivers.py"')
        assert "It is running." in flash(load(scenario), [board.port], [], quietly)[0]
    (tmp_path / "drivers.py").unlink()
    assert collect([board.port], scenario).summary["nodes"][0]["sensor_failures"] == 0


@pytest.mark.parametrize("where", [["--export", "jobs"], ["--port", "no such port"]], ids=["export", "port"])
@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ('board.files=["drivers", "bme280.py"]', "board.files: there is no file"),
        ('board.files=["data/it\'s.json", "it\'s.json"]', "would both be it's.json"),
        ("board.files=sensor.py", "itself puts sensor.py"),
        ("board.files=boot.py", "would never run"),
        ("board.files=broken.py", "broken.py, line 1"),
        ("board.files=huge.bin", "over the limit of 200 files and 2 MB"),
        ("board.files=[3]", "write one file name"),
        ('board.sensor=["sensor.py", "drivers"]', "further files go into board.files"),
        ("board.node_settings.nort.offset=1", "Did you mean 'north'"),
        ("board.settings.since=2026-03-01", "quote a date"),
    ],
)
def test_a_mistake_is_an_error_before_anything_is_sent_or_written(scenario, tmp_path, setting, words, where):
    for name, content in {"it's.json": "3", "boot.py": "", "broken.py": "def (", "huge.bin": "x" * 2_000_001}.items():
        (tmp_path / name).write_text(content)
    before = set(tmp_path.iterdir())
    done = cli("flash", scenario, "--set", setting, "--set=network.name=house", *where, cwd=tmp_path)
    assert (done.returncode, words in done.stderr, set(tmp_path.iterdir())) == (2, True, before), done.stderr


def test_files_without_a_sensor_are_refused(tmp_path):
    with pytest.raises(InputError, match="only a sensor.py can use it"):
        task = {"kind": "recover", "length": 16, "sparsity": 1, "rows_per_node": 2}
        prepare_for_flashing(load({"task": task, "board": {"files": [tmp_path]}}))


def test_unnamed_swarms_that_differ_only_in_a_driver_or_a_setting_are_two(scenario, tmp_path):
    def network(changes=None):
        return Deployment.of(prepare_for_flashing(load(scenario, changes))).network

    first, other_setting = network(), network({"board.settings.offset": 1})
    (tmp_path / "drivers/probe.py").write_text("def measure():\n    return 10\n")
    assert network() == first != other_setting
    (tmp_path / "drivers/probe.py").write_text("def measure():\n    return 11\n")
    assert network() != first
