"""What `init tests` writes."""

import json
from pathlib import Path

from sparsemesh.bench.jobs import BenchJobs
from sparsemesh.common.templates import TEMPLATES
from sparsemesh.scenario import load
from sparsemesh.tasks.starter import seen_from

_WITHOUT_A_LOG = 21.5  # any reading will do
_NEEDS_A_SENSOR = '@pytest.mark.skip(reason="the scenario has no board.sensor")\n'


def _template(name: str) -> str:
    return (TEMPLATES / f"{name}.py.in").read_text("utf-8")


def _literal(value: object) -> str:
    """For text and lists of it, JSON is Python too."""
    return json.dumps(value, ensure_ascii=False)


def first_suite(scenario: Path, out: Path) -> str:
    """A scenario that could not be flashed is refused."""
    jobs = BenchJobs(load(scenario), None)
    legend, unfed = jobs.deployment.legend, _NEEDS_A_SENSOR * jobs.lacks_sensor
    if legend.task == "recover":
        of_the_task = _template("tests_of_recovery").format(length=len(jobs.deployment.weights.columns))
        of_the_task = of_the_task.replace("def test_", f"{unfed}def test_")
    else:
        reading = float(f"{legend.centres[0][0]:.3g}") or _WITHOUT_A_LOG
        of_the_task = unfed + _template("tests_of_samples").format(reading=reading)
    names = {"scenario": _literal(seen_from(out.resolve().parent, scenario.resolve())), "nodes": _literal(jobs.names)}
    return _template("tests").format(of_the_task=of_the_task, **names)
