"""A scenario to follow the one that boards run: with a new log, and with their key, radio and sensor."""

import os
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

from sparsemesh.common import storage
from sparsemesh.data.logs.sources import expand_all
from sparsemesh.errors import InputError
from sparsemesh.scenario import Scenario, load
from sparsemesh.scenario.files import as_written
from sparsemesh.scenario.forecast import UNNAMED, Forecast
from sparsemesh.scenario.tasks import Logs
from sparsemesh.tasks.sensed import with_sensors_defaults

# Keys of [task] that are about the earlier data, or stood in for it.
_OF_THE_DATA = {*Logs.model_fields, "data", "samples", "value", "target", "change"} - {"checkpoint"}


@dataclass
class Earlier:
    task: dict[str, Any]  # as dotted keys
    rest: dict[str, Any]  # the other sections, with whole paths


def _columns(scenario: Scenario) -> dict[str, Any]:
    """The keys that name a forecast's columns in a log of `watch`, where `init` could not tell them from the log."""
    task = scenario.task
    if task.kind != "forecast":
        return {}
    if task.has_no_log() and task.inputs:
        value = cast(Forecast, with_sensors_defaults(scenario).task).value
        return {"value": value or UNNAMED, "inputs": task.inputs}
    is_named = isinstance(task.value, list) or isinstance(task.range, dict)
    return task.model_dump(include={"value", "inputs"}, exclude_none=True) if is_named else {}


def earlier_settings(path: Path, kind: str) -> Earlier:
    scenario = load(path)
    rest = as_written(scenario)
    if (scenario.task.kind, kind) == ("forecast", "field"):  # boards that have surveyed the places
        return Earlier({}, {key: value for key, value in rest.items() if key not in ("task", "algorithm", "alarm")})
    if scenario.task.kind != kind:
        raise InputError(f"--like: the task of {path} is {scenario.task.kind}, not {kind}.")
    task = {key: value for key, value in rest.pop("task").items() if key not in _OF_THE_DATA} | _columns(scenario)
    return Earlier({f"task.{key}": value for key, value in task.items()}, rest)


def places_in(folder: Path, named: list[Path]) -> dict[Path, Path]:
    """Where the copy of each file goes. They keep their names, which may be those of nodes."""
    files = expand_all([path.absolute() for path in named])
    plain = {path: Path(os.path.normpath(path)) for path in files}  # a `..` would lead out of the folder
    common = os.path.commonpath([path.parent for path in plain.values()])
    return {path: folder.absolute() / plain[path].relative_to(common) for path in files}


def copy_logs(folder: Path, places: dict[Path, Path]) -> None:
    """A job follows from its log, so a board that is flashed after the log has grown could not join the others."""
    with storage.whole_folder(folder) as draft:
        for source, place in places.items():
            copy = draft / place.relative_to(folder.absolute())
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, copy)
