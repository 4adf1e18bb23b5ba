"""From a scenario to the problem that it poses."""

from sparsemesh.scenario import Scenario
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
