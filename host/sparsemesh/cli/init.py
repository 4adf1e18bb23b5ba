"""The command that writes a first scenario, or its first tests."""

import math
import os
import re
import secrets
import shlex
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sparsemesh.cli.options import Settings
from sparsemesh.common import limits
from sparsemesh.common.templates import TEMPLATES
from sparsemesh.errors import InputError

if TYPE_CHECKING:
    from sparsemesh.common.types import Label

_USUAL_NAME = Path("scenario.toml")
_LONGEST_STEM = 40
_CHANCE_BYTES = 3
_KEY_FILE, _SECRET_BYTES, _OWNER_ONLY = "swarm.key", 16, 0o600
_ROWS = 60  # of all boards in a new recovery, whose windows have 128 samples


def _new_name(out: Path) -> str:
    """For a swarm: that of its scenario, and enough by chance that no other has the same."""
    stem = re.sub(r"\W+", "-", out.stem).strip("-")[:_LONGEST_STEM] or "swarm"
    return f"{stem}-{secrets.token_hex(_CHANCE_BYTES)}"


def _named(text: str, out: Path) -> bytes:
    line = f'name = "{_new_name(out)}"'
    return text.replace("\n[network]\n", f"\n[network]\n{line:<28}  # keeps this swarm apart from others\n", 1).encode()


def _removed_from(scenario: Path, logged: "list[Label]") -> "list[Label]":
    """The nodes of a log that this scenario's swarm has had, and no longer has."""
    from sparsemesh.deployment.record import read_record
    from sparsemesh.scenario import load

    record = read_record(load(scenario))
    return [name for name in logged if name in record.nodes and name not in record.legend.labels] if record else []


def _scenario_for(task: str, files: list[Path], settings: list[str], out: Path, like: Path | None) -> bytes:
    """With `like`, this also copies the files."""
    from sparsemesh.cli import show
    from sparsemesh.common.units import show_seconds
    from sparsemesh.data.findings import some
    from sparsemesh.scenario import parse_setting
    from sparsemesh.tasks.starter import first_scenario
    from sparsemesh.tasks.successor import copy_logs, earlier_settings, places_in

    if task == "recover":
        raise InputError(
            "Files go with `init forecast`, `field` or `track`. To recover, edit what `init recover` writes."
        )
    keys = dict(map(parse_setting, settings))
    if like:
        earlier, folder = earlier_settings(like, task), out.with_name(f"{out.stem}-log")
        earlier.rest.setdefault("network", {}).setdefault("name", _new_name(out))
        places = places_in(folder, files)
        text, log = first_scenario(task, files, earlier.task | keys, out.parent, earlier.rest, list(places.values()))
        if task != "field" and (gone := _removed_from(like, log.labels)):
            keys = earlier.task | {"task.retired": gone} | keys
            text, log = first_scenario(task, files, keys, out.parent, earlier.rest, list(places.values()))
            show.line(f"These nodes have left the swarm, so they are in task.retired: {some(gone, 12)}.")
        copy_logs(folder, places)
        show.line(
            f"Copied the log to {folder}. Do not change that copy, because a spare board must be flashed "
            "from the same log."
        )
    else:
        text, log = first_scenario(task, files, keys, out.parent)
    show.line(
        f"Read {log.values.shape[1]:,} samples, {show_seconds(log.step)} apart. The nodes are: {some(log.labels, 12)}."
    )
    show.notes(log.findings.brief())
    return text.encode() if like else _named(text, out)


def _write_new(path: Path, text: bytes, permissions: int = 0o666) -> None:
    try:
        with open(path, "xb", opener=partial(os.open, mode=permissions)) as file:
            file.write(text)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Choose another name with --out.") from None


def _with_sensor(template: str, kind: str) -> str:
    """A [[sensor]] takes the place of sensor.py, and brings the range."""
    from sparsemesh.errors import suggest

    tables = (TEMPLATES / "sensors.toml.in").read_text("utf-8")
    keys = dict(re.findall(r"^\[(\w+)\]\n((?:.+\n)+)", tables, re.MULTILINE))
    if kind not in keys:
        raise InputError(f"--sensor: there is no kind {kind!r}. {suggest(kind, keys)}")
    template = re.sub(r"^# range = .*\n", "", template, flags=re.MULTILINE)
    return template.replace('[board]\nsensor = "sensor.py"\n', f'[[sensor]]\nkind = "{kind}"\n{keys[kind]}')


def _init_boards(task: str, count: int, out: Path, kind: str | None) -> None:
    prefix = "raw_" if task == "recover" else ""
    rows = f"rows_per_node = {math.ceil(_ROWS / count)}"
    template = (TEMPLATES / f"{prefix}boards.toml.in").read_text("utf-8")
    template = _with_sensor(template, kind) if kind else template
    _write_new(out, _named(template.format(ids=list(range(1, count + 1)), nodes=count, rows=rows), out))
    print(f"Wrote {out}.")
    if not (key := out.with_name(_KEY_FILE)).exists():
        _write_new(key, secrets.token_hex(_SECRET_BYTES).encode() + b"\n", _OWNER_ONLY)
        print(f"Wrote {key}, the swarm's secret. Keep a copy, and keep it out of version control.")
    if kind:
        print("Check that the pins under [[sensor]] are those that you have wired.")
    elif not (sensor := out.with_name("sensor.py")).exists():
        _write_new(sensor, (TEMPLATES / f"{prefix}sensor.py.in").read_bytes())
        print(f"Wrote {sensor}, which simulates a sensor. Put the code for your own sensor in it.")
    elif task == "recover":
        print(f"Kept {sensor}. Its read() must return task.length samples.")
    print(f"Then: sparsemesh flash {shlex.quote(str(out))} --port PORT ...")
    print("And:  sparsemesh watch --port PORT --log log.csv --links links.csv")


def _only_scenario() -> Path:
    found = [path for path in Path().glob("*.toml") if b"[task]" in path.read_bytes()]
    if _USUAL_NAME in found:
        return _USUAL_NAME
    if len(found) == 1:
        return found[0]
    raise InputError("Name the scenario to test: init tests FILE. `init forecast --boards 3` writes one.")


def _init_tests(scenarios: list[Path], out: Path | None) -> None:
    from sparsemesh.bench.first_suite import first_suite

    if len(scenarios) > 1:
        raise InputError("`init tests` takes one scenario.")
    scenario = scenarios[0] if scenarios else _only_scenario()
    stem = re.sub(r"\W+", "_", scenario.stem)
    out = out or Path(f"test_{stem}.py")
    _write_new(out, first_suite(scenario, out).encode())
    print(f"Wrote {out}. Run it on virtual boards with: pytest {shlex.quote(str(out))}")


def _init_algorithm(out: Path) -> None:
    if out.suffix != ".py":
        raise InputError(f"{out}: an algorithm is a Python file, so its name must end in .py.")
    _write_new(out, (TEMPLATES / "algorithm.py.in").read_bytes())
    print(f"Wrote {out}. Check it with: sparsemesh check {shlex.quote(str(out))}")
    file = shlex.quote(f"algorithm.file={out}")
    print(f"Run it in a recovery with: sparsemesh run SCENARIO --set {file} --set algorithm.name=Mine")


def init(
    task: Annotated[str, typer.Argument(metavar="[recover|forecast|field|track|tests|algorithm]")] = "recover",
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[FILE]...", help="Your log files. For `init tests`, the scenario to test."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The file to write. The default is scenario.toml, test_NAME.py or mine.py."),
    ] = None,
    settings: Settings = None,
    boards: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=1,
            max=limits.NODES,
            help="Write a scenario and a sensor.py for N boards that have no log yet.",
        ),
    ] = None,
    sensor: Annotated[
        str | None,
        typer.Option(
            metavar="KIND",
            help="With --boards, use this sensor in place of a sensor.py: sht3x, sht4x, bme280, ds18b20, dht22 or adc.",
        ),
    ] = None,
    like: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Keep all settings of this earlier scenario that are not about its data, and copy the logs.",
        ),
    ] = None,
) -> None:
    """Write a scenario to start from. It can be for your logs, for new boards, or for built-in data.

    `init tests` writes a first pytest suite for a scenario. `init algorithm` writes a small recovery algorithm for
    you to change.
    """
    from sparsemesh.errors import suggest

    if sensor is not None and not (boards and task == "forecast"):
        raise InputError("--sensor goes with `init forecast --boards N`.")
    if task == "tests" and (settings or boards or like):
        raise InputError("`init tests` takes only a scenario and --out.")
    if task == "tests":
        _init_tests(files or [], out)
        return
    if task == "algorithm" and (files or settings or boards or like):
        raise InputError("`init algorithm` takes only --out.")
    if task == "algorithm":
        _init_algorithm(out or Path("mine.py"))
        return
    out = out or _USUAL_NAME
    tasks = sorted(path.stem for path in TEMPLATES.glob("*.toml")) + ["field"]
    if task not in tasks:
        advice = (
            f"Name the task first: init forecast {task}"
            if Path(task).is_file()
            else suggest(task, [*tasks, "tests", "algorithm"])
        )
        raise InputError(f"There is no task {task!r}. {advice}")
    if task == "field" and not files:
        raise InputError(
            "A field is learned from a log of all its places: init field FILE... To gather one with new boards, "
            "start with `init forecast --boards N`."
        )
    if settings and not files:
        raise InputError(
            "With init, --set only says how to read your log files. Name the files, or edit the scenario afterwards."
        )
    if boards and (files or task not in ("forecast", "recover")):
        raise InputError("--boards goes with `init forecast` or `init recover`, and without files.")
    if boards == 1 and task == "recover":
        raise InputError(
            "--boards: a recovery takes two or more. A single board has all its samples, and nothing to recover."
        )
    if like and not files:
        raise InputError("--like goes with the files of a new log.")
    if out.exists():
        raise InputError(f"{out}: File exists. Choose another name with --out.")
    if boards:
        _init_boards(task, boards, out, sensor)
        return
    _write_new(
        out,
        _scenario_for(task, files, settings or [], out, like)
        if files
        else _named((TEMPLATES / f"{task}.toml").read_text("utf-8"), out),
    )
    print(f"Wrote {out}. Try it with: sparsemesh run {out}")
    if task == "forecast" and not files:
        print("For new boards that have no log yet: sparsemesh init forecast --boards 4 --out boards.toml")
    elif task == "recover":
        print("For boards on their own sensors: sparsemesh init recover --boards 3 --out boards.toml")
