"""From a scenario to the problem that it poses."""

from sparsemesh.scenario import Scenario, load
from sparsemesh.scenario.files import complaint
from sparsemesh.scenario.secret import has_key
from sparsemesh.tasks.forms import TwoForms
from sparsemesh.tasks.problem import Problem


def prepare(scenario: Scenario, for_boards: bool = False) -> Problem:
    """Each task is loaded on first use, with the libraries that only it needs. Boards can do without a log."""
    if scenario.task.kind == "forecast" and scenario.task.has_no_log() and not for_boards:
        advice = (
            "Flash this scenario, gather a log with `watch --log log.csv`, and then `init forecast log.csv --like` it."
        )
        raise complaint(scenario, "task.files", f"an emulation needs a log. {advice}")
    if scenario.task.kind == "recover":
        from sparsemesh.tasks.recover.task import RecoverProblem

        return RecoverProblem(scenario, scenario.task)
    if scenario.task.kind == "forecast":
        from sparsemesh.tasks.forecast.models import forecast_problem

        return forecast_problem(scenario, scenario.task)
    from sparsemesh.tasks.track.task import TrackProblem

    return TrackProblem(scenario, scenario.task)


def as_released(scenario: Scenario) -> Scenario:
    """With what it leaves open chosen as version 1 did. Boards flashed then, and work left unfinished, need this.

    That version had no robust forms, no `gather`, and no balancing of a matrix, sleep, encryption or context.
    """
    from sparsemesh.tasks.manual import ALGORITHMS
    from sparsemesh.tasks.recover.choice import over_the_air

    task, name = scenario.task, scenario.algorithm.name
    kind = ALGORITHMS[task.kind].get(name)
    keys: dict[str, object] = {}
    if kind and issubclass(kind, TwoForms) and "printed" not in (scenario.algorithm.model_extra or {}):
        keys["algorithm.printed"] = True
    if task.kind == "recover" and name == "auto":
        keys["algorithm.name"] = over_the_air(task)
    if task.kind == "recover" and task.matrix is not None and task.balance is None:
        keys["task.balance"] = False
    if task.kind == "forecast" and task.plain is None and task.context is None and not task.has_no_log():
        keys["task.plain"] = True
    if has_key(scenario) and scenario.network.encrypt is None:
        keys["network.encrypt"] = False
    if scenario.radio.sleep is None and (task.kind != "recover" or task.every):
        keys["radio.sleep"] = False
    return load(scenario, keys) if keys else scenario
