"""The manual's commands, code, links and keys."""

import ast
import re
import runpy
import shutil
import subprocess
import sys
import tomllib
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest
from typer.main import get_command

import generate
from helpers import EVERY_ALGORITHM, ROOT, SMALL, blocks, cli, cli_process, run
from manual import GUIDES, PAGES, commands, name_of, needs_boards
from sparsemesh.cli.app import app
from sparsemesh.scenario import load
from sparsemesh.tasks.manual import ALGORITHMS, SECTIONS, describe

ALGORITHM_TUTORIAL = ROOT / "docs/tutorials/algorithm.md"
MOST_WORDS_IN_GUIDES = 10_000


def save_the_tutorials_files(folder):
    (folder / "study.toml").write_text(blocks(ALGORITHM_TUTORIAL, "toml")[0], "utf-8")
    (folder / "cooling.py").write_text(blocks(ALGORITHM_TUTORIAL, "python")[1], "utf-8")
    (folder / "lock-step.toml").write_text(blocks(ROOT / "docs/how-to/paper.md", "toml")[0], "utf-8")


@pytest.mark.parametrize("page", [page for page in PAGES if commands(page) and not needs_boards(page)], ids=name_of)
@pytest.mark.slow
def test_the_commands_shown_succeed_and_print_what_is_shown(page, tmp_path):
    """hil/test_manual.py follows the other pages."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    save_the_tutorials_files(tmp_path)
    for arguments, printed in commands(page):
        done = cli_process(*arguments, cwd=tmp_path)
        assert done.returncode == 0, f"{arguments}: {done.stdout}{done.stderr}"
        assert done.stdout.splitlines()[: len(printed)] == printed


def test_the_tutorials_and_guides_stay_short():
    assert sum(len(page.read_text("utf-8").split()) for page in GUIDES) < MOST_WORDS_IN_GUIDES


def test_the_manuals_first_page_links_to_every_other():
    linked = re.findall(r"\]\((.*?)\)", (ROOT / "docs/index.md").read_text("utf-8"))
    assert {ROOT / "docs" / path for path in linked} == set(PAGES) - {ROOT / "README.md", ROOT / "docs/index.md"}


@pytest.mark.slow
def test_the_tutorial_on_an_algorithm_prints_what_it_shows(tmp_path):
    page = ALGORITHM_TUTORIAL
    sketch, _, on_a_board = blocks(page, "python")
    save_the_tutorials_files(tmp_path)
    (tmp_path / "tutorial.py").write_text(sketch + on_a_board, "utf-8")
    done = subprocess.run([sys.executable, "tutorial.py"], cwd=tmp_path, capture_output=True, text=True)
    history, match = blocks(page, "text")
    printed = np.loadtxt(done.stdout.splitlines()[1:-1])
    assert printed == pytest.approx(np.loadtxt(history.splitlines()[1:]), rel=1e-3), done.stderr
    assert done.stdout.splitlines()[-1].split(" on ")[0] == match.split(" on ")[0]


def test_the_walk_throughs_find_what_they_say():
    sources = run(ROOT / "examples/recover/sources.toml").estimates
    assert sources[:, [7, 23, 41]] == pytest.approx(np.tile([4, 1.5, 2.5], (6, 1)), abs=1e-3)
    assert np.count_nonzero(sources) == 3 * 6
    bays = run(ROOT / "examples/track/bays.toml").estimates  # of sun, outside, wind, heater, vent, fan, mist, door
    assert bays[:, 3] == pytest.approx([1.2, 1.4, 1.3, 1.8], abs=0.05)
    assert bays[:, [1, 2, 5, 6, 7]] == pytest.approx(0, abs=0.05)


def test_the_scenarios_shown_are_valid():
    shown = [tomllib.loads(block) for page in PAGES for block in blocks(page, "toml")]
    assert len([load(SMALL | parts) for parts in shown]) >= 3
    for name in ("recover/day", "recover/sources", "track/bays"):
        assert tomllib.loads((ROOT / f"examples/{name}.toml").read_text("utf-8")) in shown


@pytest.mark.slow
def test_the_python_examples_work(capsys):
    recovered, tracked = (runpy.run_path(ROOT / f"examples/{name}.py") for name in ("recover", "track"))
    assert recovered["result"].estimates[0] == pytest.approx(recovered["x"], abs=1e-4)
    assert (abs(tracked["result"].estimates) > 0.1).sum(axis=0).tolist() == [0, 0, 0, 6, 0, 0, 0, 6, 0, 0, 0, 0]
    exec(blocks(ROOT / "docs/python.md", "python")[0], scope := {})
    assert scope["result"].converged
    assert len(scope["rows"]) == 6


def test_the_example_sensor_reads_celsius_and_runs_the_fan():
    machine = SimpleNamespace(ADC=mock.Mock(), Pin=mock.Mock())
    machine.ADC().read_uv.side_effect = [750_000, 0]
    with mock.patch.dict(sys.modules, machine=machine):
        sensor = runpy.run_path(ROOT / "examples/boards/sensor.py")
    assert (sensor["read"](), sensor["read"]()) == ([25], [None])
    for forecast, on in ((30, True), (float("nan"), False)):
        sensor["result"]([forecast])
        sensor["fan"].value.assert_called_with(on)


def test_what_is_generated_is_up_to_date():
    assert list(generate.stale()) == [], "run `make generate`"


def test_every_section_and_algorithm_says_what_it_is_for_and_what_each_key_means():
    algorithms = {f"{task}.{name}": model for task, models in ALGORITHMS.items() for name, model in models.items()}
    for name, model in (SECTIONS | algorithms).items():
        topic = describe(model)
        assert topic.purpose, f"give the class of {name} a docstring"
        assert [key.name for key in topic.keys if not key.meaning] == [], "put a string under each of these"
    topics = re.findall(r"<!-- generated: (.*) -->", "".join(page.read_text("utf-8") for page in PAGES))
    assert sorted(topics) == sorted([*SECTIONS, *(f"algorithms {task}" for task in ALGORITHMS)])


def test_nothing_that_an_installed_package_prints_points_into_the_checkout(tmp_path):
    texts = [path.read_text("utf-8") for path in ROOT.glob("host/**/*.toml")]
    texts += [cli(command, "--help", cwd=tmp_path).stdout for command in get_command(app).commands]
    names = {scenario["algorithm"]["name"] for scenario in EVERY_ALGORITHM.values()}
    texts += [cli("keys", topic, cwd=tmp_path).stdout for topic in (*SECTIONS, *names)]
    for path in (*ROOT.glob("host/**/*.py"), *ROOT.glob("node_fw/**/*.py")):
        nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
        docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
        texts += [str(node.value) for node in nodes if isinstance(node, ast.Constant) and node not in docstrings]
    assert [text for text in texts if re.search(r"docs/|\.md\b|the checkout", text)] == []


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        headings = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.MULTILINE) if anchor else [""]
        assert anchor in [re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings]


def test_each_step_on_the_way_of_a_frame_or_a_sample_is_a_method_in_the_file_that_it_links_to():
    page = ROOT / "docs/architecture.md"
    steps = re.findall(r"\[`([A-Z]\w+)\.(\w+)`\]\((.*?)\)", page.read_text("utf-8"))
    assert len(steps) > 20
    for kind, method, path in steps:
        classes = (
            node for node in ast.parse((page.parent / path).read_text("utf-8")).body if isinstance(node, ast.ClassDef)
        )
        assert method in [getattr(each, "name", None) for node in classes if node.name == kind for each in node.body]
