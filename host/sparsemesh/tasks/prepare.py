"""From a scenario to the problem that it poses."""

from pathlib import Path

from sparsemesh.scenario import Scenario, load
from sparsemesh.scenario.files import complaint
from sparsemesh.scenario.unused import OF_A_STUDY, unused_keys
from sparsemesh.tasks.problem import Problem
from sparsemesh.tasks.regrouped import RegroupedProblem, for_the_founders
from sparsemesh.tasks.roster import has_changed
from sparsemesh.tasks.sensed import with_sensors_defaults

_AS_LOGGED = (
    "task.joined and task.retired apply only to boards. An emulation has the nodes that the log has, "
    "since a node that has joined has no readings to score."
)


def prepare(scenario: Scenario, for_boards: bool = False) -> Problem:
    """Each task is loaded on first use, with the libraries that only it needs. Boards can do without a log."""
    if scenario.task.kind == "forecast" and scenario.task.has_no_log() and not for_boards:
        advice = (
            "Flash this scenario, gather a log with `watch --log log.csv`, and then `init forecast log.csv --like` it."
        )
        raise complaint(scenario, "task.files", f"an emulation needs a log. {advice}")
    if for_boards and (scenario.network.synchronous or scenario.stop_at_error or scenario.stop_at_mse):
        scenario = load(scenario, dict.fromkeys(OF_A_STUDY))
    if for_boards and any(fault.is_of_a_sensor() for fault in scenario.fault):
        scenario = load(scenario, {"fault": [dict(each) for each in scenario.fault if not each.is_of_a_sensor()]})
    if scenario.board.raw and scenario.task.kind != "recover":
        raise complaint(scenario, "board.raw", "it is for a recovery. This task takes its sensor's values as they are.")
    if scenario.alarm and scenario.task.kind != "forecast":
        raise complaint(scenario, "alarm", "it needs a forecast. Remove it from this task.")
    scenario = with_sensors_defaults(scenario)
    if for_boards and has_changed(scenario):
        return RegroupedProblem(scenario, _problem_of(for_the_founders(scenario), for_boards))
    problem = _problem_of(scenario, for_boards)
    problem.notes[:0] = [_AS_LOGGED] * has_changed(scenario)
    return problem


def _problem_of(scenario: Scenario, for_boards: bool) -> Problem:
    if scenario.task.kind == "recover":
        from sparsemesh.tasks.recover.task import RecoverProblem

        problem = RecoverProblem(scenario, scenario.task)
        if for_boards:
            problem.refuse_boards()
        return problem
    if scenario.task.kind == "forecast":
        from sparsemesh.tasks.forecast.models import forecast_problem

        return forecast_problem(scenario, scenario.task)
    if scenario.task.kind == "field":
        from sparsemesh.tasks.field.task import FieldProblem

        return FieldProblem(scenario, scenario.task)
    from sparsemesh.tasks.track.careful import CarefulProblem
    from sparsemesh.tasks.track.task import TrackProblem

    return (TrackProblem if scenario.task.plain or scenario.task.data else CarefulProblem)(scenario, scenario.task)


def prepare_run(scenario: Scenario) -> Problem:
    """For `run`, whose result says first which keys did not apply."""
    problem = prepare(scenario)
    problem.notes[:0] = unused_keys(scenario, "run")
    if isinstance(problem.scenario.algorithm.file, Path):  # one that ran has become `Code`
        problem.notes.insert(0, f"algorithm.file was not used, because algorithm.name is {problem.algorithm}.")
    return problem
