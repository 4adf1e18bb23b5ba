"""A first scenario for a user's logs: the keys that can be told from the files, or the choice that cannot."""

import math
import os
import shlex
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tomli_w

from sparsemesh.common import limits
from sparsemesh.common.encodings import WESTERN
from sparsemesh.common.units import spell_seconds
from sparsemesh.data.findings import Findings, some
from sparsemesh.data.logs.clock import time_columns
from sparsemesh.data.logs.columns import reading_columns, unreadable
from sparsemesh.data.logs.log import Log, NoTimeError, UnlikeFilesError, read_log, read_tables
from sparsemesh.data.logs.mixing import MixedRowsError
from sparsemesh.data.logs.sources import expand_all
from sparsemesh.data.rules import CurableError, as_toml
from sparsemesh.data.tables.table import Table
from sparsemesh.errors import InputError
from sparsemesh.scenario import load, parse_setting
from sparsemesh.scenario.field import FieldTask
from sparsemesh.scenario.fields import REPEATED_SECTIONS
from sparsemesh.scenario.files import with_overrides
from sparsemesh.scenario.forecast import Forecast
from sparsemesh.scenario.tasks import Logs, Track
from sparsemesh.tasks.prepare import prepare

AnyLogs = Forecast | Track | FieldTask
_VALUE = r"_?val(ue)?|state|reading|measured"  # a long table's one column of readings
_HOUR = 3600  # the horizon, for logs that allow it
_DAYS_FOR_AN_HOUR = 3
_TAPS = 8
_PLACES_A_BOARD = 3
_COMMENTS = {
    "files": "relative to this file",
    "time": "the column with the time",
    "node": "the column that names the node",
    "value": "the column with the readings",
    "sensors": "how many boards to keep; or name the places without one, as absent = [...]",
    "target": "the column to explain",
    "inputs": "the columns to explain it from",
    "taps": "past readings as inputs; or lags = 2, with shared columns such as the weather moved to inputs",
    "columns": "each of these is a node",
    "horizon": "how far ahead",
}
_REST = """
[network]
# links = "links.csv"         # or positions = "places.csv"; without either, all hear all
loss = 0.1                    # the share of frames that are lost
"""


@dataclass
class Guess:
    keys: dict[str, Any]  # of [task], beside `kind` and `files`
    task: AnyLogs
    log: Log


def _choose(question: str, settings: list[str]) -> InputError:
    add = "Add one of these" if len(settings) > 1 else "Add this"
    return InputError(f"{question} {add}:\n" + "\n".join(f"  --set {shlex.quote(s)}" for s in settings))


def open_task(kind: str, files: list[Path], keys: dict[str, Any], overrides: dict[str, Any]) -> AnyLogs:
    """For reading only, so a choice that is yet to be made is left open."""
    given = with_overrides({"task": {"kind": kind, "files": files, **keys}}, overrides)["task"]
    target_key = "target" if kind == "track" else "value"
    if target_key not in given and not (kind == "track" and "columns" in given):
        given = {key: value for key, value in given.items() if key not in ("node", "inputs")}
    if kind == "track" and not given.keys() & {"inputs", "lags"}:
        given = {"taps": _TAPS} | given
    task = load({"task": given}).task
    assert isinstance(task, Logs)
    return task


def _readings(task: AnyLogs, taken: list[Any]) -> tuple[Table, list[int]]:
    """The first file, and its columns of readings apart from those taken. The second shows what their names share."""
    table = read_tables(expand_all(task.files or [])[:2], task, Findings())[0]
    used = time_columns(table, task) + [table.find(name, "node") for name in taken]
    return table, reading_columns(table, used)[0]


def _inputs(task: Track) -> list[str]:
    table, columns = _readings(task, [task.target, *([task.node] if task.node else [])])
    return [table.name(j) for j in columns if not unreadable(table, [j])]


def _target(task: AnyLogs, taken: list[Any]) -> str:
    table, found = _readings(task, taken)
    columns, plain = [table.name(j) for j in found], [table.name(j) for j in table.named(_VALUE) if j in found]
    if len(columns) == 1 or len(plain) == 1:
        return (plain or columns)[0]
    if not columns:
        raise InputError("task.files: no column holds readings.")
    verb = {"forecast": "forecast", "track": "explained", "field": "estimated"}[task.kind]
    settings = [f"task.{task.target_key}={name}" for name in columns]
    if task.kind == "forecast" and len(columns) <= limits.QUANTITIES:
        settings.append(f"task.value={as_toml(columns)}")
    raise _choose(f"Which column is to be {verb}?", settings)


def _asking(error: CurableError) -> InputError:
    """With its cures as options, for a command that has no scenario."""

    def setting(key: str, value: Any) -> str:
        is_plain = isinstance(value, str) and parse_setting(f"{key}={value}")[1] == value
        return f"task.{key}={value if is_plain else as_toml(value)}"

    return _choose(error.problem, [setting(*cure) for cure in error.cures])


def guess_task(
    kind: str, files: list[Path], overrides: dict[str, Any], findings: Findings, in_order: bool = False
) -> Guess:
    """Try to read the files, and answer each complaint that the files themselves can.

    With `in_order`, rows that have no time are counted, where otherwise the user is asked.
    """
    try:
        guess = _guess_task(kind, files, overrides, findings, in_order)
    except InputError as error:
        first = findings.doubts[0] if findings.doubts else error
        raise _asking(first) if isinstance(first, CurableError) else first from None
    if findings.doubts:
        raise _asking(findings.doubts[0])
    return guess


def _guess_task(kind: str, files: list[Path], overrides: dict[str, Any], findings: Findings, in_order: bool) -> Guess:
    keys: dict[str, Any] = {}
    mixed: MixedRowsError | None = None
    while True:
        task = open_task(kind, files, keys, overrides)
        node = overrides.get("task.node", keys.get("node"))
        if node is not None and task.wanted() is None:
            keys[task.target_key] = _target(task, [node])
            continue
        findings.clear()
        if mixed:
            findings.explain("", "nodes", f"column {mixed.column}", mixed.why)
            findings.note(
                f"Took column {mixed.column} for the node: each of its values is one node. If all rows are "
                "one series, set one_series = true."
            )
        try:
            log = read_log(task, [], findings)
            if in_order and "period" in keys:
                findings.note(
                    "There is no time column, so the rows are shown 1 s apart. Set `period` to their true spacing."
                )
            return Guess(keys, task, log)
        except NoTimeError:
            if not in_order:
                raise _choose("The rows have no time. How far apart are they?", ["task.period=30s"]) from None
            keys["period"] = 1
        except UnlikeFilesError:
            if task.columns or task.ids:
                raise
            keys[task.target_key] = _target(task, [])
        except MixedRowsError as error:
            if node is not None or error.is_quantity or task.columns:
                question = f"Column {error.column} tells several series apart. Which is wanted?"
                if "." in error.column or "=" in error.column:
                    raise CurableError(
                        question, *(("where", {error.column: text}) for text in error.labels[:12])
                    ) from None
                raise _choose(question, [f"task.where.{error.column}={text}" for text in error.labels[:12]]) from None
            keys["node"], mixed = error.column, error


def _horizon(log: Log) -> str:
    """The whole number of samples that is nearest to an hour, if the log is long; or else one sample."""
    steps = _HOUR / log.step
    long_enough = log.values.shape[1] * log.step >= _DAYS_FOR_AN_HOUR * 24 * _HOUR
    if long_enough and steps >= 1 and (steps > 12 or abs(steps - round(steps)) < 0.01):
        return "1h"
    return spell_seconds(log.step * (max(1, round(steps)) if long_enough else 1))


def _spelt_out(guess: Guess) -> dict[str, Any]:
    """The guesses, and what the reader would otherwise find out anew, so that the user can see and change it."""
    task, log, first = guess.task, guess.log, guess.log.findings.files[0]
    keys: dict[str, Any] = {}
    if first["header"] and (time := first.get("time")) and all(file.get("time") == time for file in log.findings.files):
        keys["time"] = time[0] if len(time) == 1 else time
    encodings = {choice["answer"] for choice in log.findings.choices if choice["about"] == "encoding"} - {WESTERN}
    if encodings and all(file["encoding"] == first["encoding"] for file in log.findings.files):
        keys["encoding"] = first["encoding"]
    keys |= guess.keys
    shared = [name for name in first["columns"] if all(name in file["columns"] for file in log.findings.files)]
    if task.wanted() is None and first["header"] and {str(name) for name in log.labels} <= set(shared):
        keys["columns"] = [name for name in shared if name in map(str, log.labels)]
    if isinstance(task, Forecast):
        keys["horizon"] = _horizon(log)
    elif isinstance(task, FieldTask):
        keys |= {} if task.absent else {"sensors": math.ceil(len(log.labels) / _PLACES_A_BOARD)}
    elif task.wanted() and (inputs := _inputs(task)):
        keys["inputs"] = inputs
    else:
        keys["taps"] = _TAPS
    return keys


def _line(key: str, value: Any) -> str:
    line = f"{key} = {as_toml(value)}"
    return f"{line:<28}  # {_COMMENTS[key]}" if key in _COMMENTS else line


def seen_from(folder: Path, path: Path) -> str:
    """A relative path, unless the two are on different drives of Windows."""
    folder = folder.resolve()
    return (Path(os.path.relpath(path, folder)) if path.drive.lower() == folder.drive.lower() else path).as_posix()


def _relative(value: Any, folder: Path) -> Any:
    if isinstance(value, dict):
        return {key: _relative(item, folder) for key, item in value.items()}
    if isinstance(value, list):
        return [_relative(item, folder) for item in value]
    return seen_from(folder, value) if isinstance(value, Path) else value


def _repeated_table(name: str, keys: dict[str, Any]) -> str:
    """`tomli_w` would write a short one inline, and the user could then add no other."""
    return "\n" + tomli_w.dumps({name: keys}).replace(f"[{name}]", f"[[{name}]]", 1)


def first_scenario(
    kind: str,
    paths: list[Path],
    overrides: dict[str, Any],
    folder: Path,
    rest: dict[str, Any] | None = None,
    copies: list[Path] | None = None,
) -> tuple[str, Log]:
    """The text of a scenario in `folder` that is known to run, and the log as it was read.

    `rest` has its keys outside [task]. It names `copies` of the files, if there are to be any.
    """
    if strangers := [key for key in overrides if not key.startswith("task.")]:
        raise InputError(
            f"init takes only keys of [task], not {some(strangers)}. Add others to the file that it writes."
        )
    files = [path.absolute() for path in paths]
    guess = guess_task(kind, files, overrides, Findings())
    keys = _spelt_out(guess)
    if "task.taps" in overrides or "task.inputs" in overrides:
        keys = {key: value for key, value in keys.items() if key not in ("taps", "inputs")}
    task = with_overrides({"task": {"kind": kind, "files": files, **keys}}, overrides)["task"]
    prepare(load({**(rest or {}), "task": task}))
    task["files"] = [seen_from(folder, path) for path in copies or files]
    lines = "\n".join(_line(key, value) for key, value in task.items())
    head = "# `sparsemesh inspect` on this file shows what is read. `sparsemesh keys` explains every key."
    if rest is None:
        return f"{head}\nseed = 1\n\n[task]\n{lines}\n{_REST}", guess.log
    sections = {name: keys for name, keys in rest.items() if name not in REPEATED_SECTIONS}
    repeated = "".join(_repeated_table(name, keys) for name in REPEATED_SECTIONS for keys in rest.get(name, []))
    return f"{head}\n{tomli_w.dumps(_relative(sections, folder))}\n[task]\n{lines}\n{repeated}", guess.log
