"""A scenario's jobs for boards that run on their own. `flash`, `update` and the test bench all begin here."""

import json
from contextlib import suppress
from typing import Any

from sparsemesh.deployment.alarm_pins import alarm_outputs
from sparsemesh.deployment.fitted import sensor_keys
from sparsemesh.deployment.record import Deployment, latest, read_record, work_of
from sparsemesh.deployment.sensor_files import sensor_files, settings_of_nodes
from sparsemesh.emulator.setup.radio import profile_of
from sparsemesh.errors import InputError
from sparsemesh.fleet.identify import copy_in
from sparsemesh.fleet.standalone import BOARDS_PROFILE
from sparsemesh.old import boards as old
from sparsemesh.old.choices import with_plain_filter
from sparsemesh.scenario import Scenario, load
from sparsemesh.scenario.files import complaint
from sparsemesh.tasks.prepare import prepare
from sparsemesh.tasks.problem import Problem
from sparsemesh.tasks.roster import as_change_of, roster_notes


def needs_sensor(scenario: Scenario) -> bool:
    task = scenario.task
    return bool(task.kind != "recover" or task.every or scenario.board.raw)


def prepare_for_flashing(scenario: Scenario) -> Problem:
    task = scenario.task
    if (profile := scenario.radio.profile) != BOARDS_PROFILE:
        profile_of(scenario)  # which refuses a name that is not known at all
        advice = f'Boards talk over ESP-NOW or UDP. For either, remove this key or set it to "{BOARDS_PROFILE}".'
        raise complaint(scenario, "radio.profile", f"{profile} is emulated only. {advice}")
    if task.kind == "recover" and task.windows and not task.every:
        raise complaint(
            scenario, "task.windows", "boards take their windows from a sensor. Say how often, with `every`."
        )
    if scenario.sensor and task.kind == "recover":
        raise complaint(scenario, "sensor", "it is for forecasts, fields and tracking. A recovery needs a sensor.py.")
    if needs_sensor(scenario) and not scenario.has_sensors():
        advice = 'Add sensor = "sensor.py" under [board]' + ", or a [[sensor]]" * (task.kind != "recover")
        raise complaint(scenario, "board.sensor", f"boards on their own need live readings. {advice}.")
    sensor_files(scenario)  # so that no board is touched, and nothing written, if one is missing
    problem = prepare(scenario, for_boards=True)
    settings_of_nodes(scenario, problem.topology.labels)
    for node in range(len(problem.jobs)):
        sensor_keys(problem, node)
        alarm_outputs(problem, node)
    problem.asked = scenario
    return problem


def _earlier_model(problem: Problem) -> tuple[dict[str, Any], str]:
    """The keys that give what an earlier release made of this scenario, if that differs; and words for the user."""
    task = problem.asked.task
    if with_plain_filter(problem.asked) is not problem.asked:
        return {"task.plain": True}, (
            "These boards keep the plain filter that they ran, and what it has learned. Set task.plain "
            "= true to give a new board the same filter. Set it to false to move all boards to the "
            "filter that has an intercept and reports changes."
        )
    if (
        task.kind != "forecast"
        or task.plain is not None
        or task.context is not None
        or "features" not in problem.jobs[0]
    ):
        return {}, ""
    if task.has_no_log():
        from sparsemesh.tasks.forecast.unlogged import WITHOUT_CLOCK

        groups = [group for group in WITHOUT_CLOCK if group in (problem.scenario.task.context or [])]  # type: ignore[union-attr]
        return {"task.context": groups}, (
            "These boards keep the inputs that they had, and what they have learned. Set task.context "
            f"= {json.dumps(groups)} to give a new board the same inputs. To use the time of day too, "
            'add "clock" to that list; all boards then start learning again.'
        )
    return {"task.plain": True}, (
        "These boards keep the plain network that they ran, and what it has learned. Set task.plain = "
        "true to give a new board the same network. Set it to false to move all boards to the model "
        "with context and intervals."
    )


def _as_it_runs(problem: Problem, keys: dict[str, Any], abouts: list[dict[str, Any]]) -> Problem:
    """Boards that run this scenario with those keys keep them, and so all that they have learned."""
    works = {about["deployment"]["work"] if "deployment" in about else about.get("swarm") for about in abouts}
    if keys and works - {None, work_of(problem)}:
        with suppress(InputError):  # the log may be too short for a plain network
            earlier = prepare(load(problem.asked, keys), for_boards=True)
            if works & {work_of(earlier), old.swarm_id(earlier)} and work_of(earlier) != work_of(problem):
                earlier.asked = problem.asked
                return earlier
    return problem


def _with_founders(problem: Problem, earlier: Deployment) -> Problem:
    """With no log, an edit of `task.ids` would make a new model. So nodes join and retire, where they can."""
    with suppress(InputError):
        scenario = as_change_of(problem.asked, earlier.flashed(None))
        if scenario is not problem.asked and scenario.task != problem.asked.task:
            changed = prepare(scenario, for_boards=True)
            changed.asked = problem.asked
            return changed
    return problem


def asks_the_boards(problem: Problem) -> bool:
    """Whether `carried_on` has any use for their about.json."""
    return bool(problem.asked.network.name or _earlier_model(problem)[0])


def carried_on(usual: Problem, abouts: list[dict[str, Any]]) -> tuple[Problem, list[str]]:
    """The jobs with which the swarm of these boards keeps most of what it has learned, and notes for the user."""
    keys, if_kept = _earlier_model(usual)
    problem = _as_it_runs(usual, keys, abouts)
    if problem is not usual:
        return problem, [if_kept]
    earlier = latest(usual.asked, read_record(usual.asked), filter(None, map(copy_in, abouts)))
    problem = _with_founders(usual, earlier) if earlier else usual
    return problem, roster_notes(problem.scenario, earlier.legend.labels if earlier else None)
