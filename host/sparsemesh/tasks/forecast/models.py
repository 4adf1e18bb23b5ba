"""Which model a forecast gets."""

from sparsemesh.firmware.costs import pico_heap, with_margin
from sparsemesh.scenario import Scenario
from sparsemesh.scenario.files import complaint
from sparsemesh.scenario.keys import Board
from sparsemesh.scenario.tasks import Forecast
from sparsemesh.tasks.forecast.contextual import UNITS, ContextProblem
from sparsemesh.tasks.forecast.plain import PlainProblem
from sparsemesh.tasks.forecast.task import ALGORITHMS, USUAL_ALGORITHM, ForecastProblem

_EMULATED_WORD = 8  # bytes


def _fits(problem: ContextProblem) -> bool:
    heap = problem.scenario.board.heap
    if heap >= Board.model_fields["heap"].default and (problem.task.units or 0) <= UNITS:
        return True
    return with_margin(pico_heap(problem.jobs, _EMULATED_WORD)) <= heap


def forecast_problem(scenario: Scenario, task: Forecast) -> ForecastProblem:
    """A scenario whose heap has room only for a plain network must go on running."""
    name = scenario.algorithm.name
    kind = ALGORITHMS.get(USUAL_ALGORITHM if name == "auto" else name)
    asked = task.context is not None or task.plain is False
    if not (task.plain or task.data or task.feedback) and kind and kind.contextual:
        problem = ContextProblem(scenario, task)
        if asked or _fits(problem):
            return problem
        plain = PlainProblem(scenario, task.model_copy(update={"plain": True}))
        plain.notes.append("board.heap has no room for context or intervals with these units, so the network is plain.")
        return plain
    if kind and task.context:
        raise complaint(scenario, "task.context", f"{name} trains only a plain network. Remove this key.")
    return PlainProblem(scenario, task)
