"""From a scenario to the problem that it poses."""

from sparsemesh.scenario import Scenario, load
from sparsemesh.tasks.forms import TwoForms
from sparsemesh.tasks.problem import Problem


def prepare(scenario: Scenario) -> Problem:
    """Each task is loaded on first use, with the libraries that only it needs."""
    if scenario.task.kind == "recover":
        from sparsemesh.tasks.recover.task import RecoverProblem

        return RecoverProblem(scenario, scenario.task)
    if scenario.task.kind == "forecast":
        from sparsemesh.tasks.forecast.task import ForecastProblem

        return ForecastProblem(scenario, scenario.task)
    from sparsemesh.tasks.track.task import TrackProblem

    return TrackProblem(scenario, scenario.task)


def as_printed(scenario: Scenario) -> Scenario:
    """As a release with no robust forms ran it. What such a release flashed, or left unfinished, needs this."""
    from sparsemesh.tasks.manual import ALGORITHMS

    kind = ALGORITHMS[scenario.task.kind].get(scenario.algorithm.name)
    if kind and issubclass(kind, TwoForms) and "printed" not in (scenario.algorithm.model_extra or {}):
        return load(scenario, {"algorithm.printed": True})
    return scenario
