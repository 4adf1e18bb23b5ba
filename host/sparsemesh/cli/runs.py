"""Commands for one run."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from sparsemesh.cli.options import Engine, Json, Out, Ports, ScenarioFile, Settings, load_scenario
from sparsemesh.common import limits
from sparsemesh.errors import InputError

TEMPLATES = Path(__file__).parent.parent / "templates"


def demo(engine: Engine = None, settings: Settings = None, out: Out = None, as_json: Json = False) -> None:
    """Recover a signal on 12 nodes that lose 30% of their frames."""
    keys = [setting.partition("=")[0].strip() for setting in settings or []]
    if any(key.startswith("algorithm.") for key in keys) and "algorithm.name" not in keys:
        settings = ["algorithm.name=admm", *(settings or [])]  # whose parameters scripts give the demo
    run(TEMPLATES / "recover.toml", engine, None, settings, out, as_json, False)
    if not as_json:
        print("To see the papers' methods beside this one: sparsemesh init && sparsemesh compare scenario.toml")


def _scenario_for(task: str, files: list[Path], settings: list[str], out: Path) -> bytes:
    from sparsemesh.cli import show
    from sparsemesh.common.units import show_seconds
    from sparsemesh.data.findings import some
    from sparsemesh.scenario import parse_setting
    from sparsemesh.tasks.starter import first_scenario

    if task == "recover":
        raise InputError("Files go with `init forecast` or `init track`. To recover, edit what `init recover` writes.")
    text, log = first_scenario(task, files, dict(map(parse_setting, settings)), out.parent)
    show.line(f"Read {log.values.shape[1]:,} samples, {show_seconds(log.step)} apart, of node {some(log.labels, 12)}.")
    show.notes(log.findings.brief())
    return text.encode()


def _write_new(path: Path, text: bytes) -> None:
    try:
        with path.open("xb") as file:
            file.write(text)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Choose another name with --out.") from None


def _init_boards(count: int, out: Path) -> None:
    text = (TEMPLATES / "boards.toml.in").read_text("utf-8").format(ids=list(range(1, count + 1)))
    _write_new(out, text.encode())
    print(f"Wrote {out}.")
    if not (sensor := out.with_name("sensor.py")).exists():
        _write_new(sensor, (TEMPLATES / "sensor.py.in").read_bytes())
        print(f"Wrote {sensor}, which makes its readings up. Put your sensor's code in it.")
    print(f"Then: sparsemesh flash {shlex.quote(str(out))} --port PORT ...")
    print("And:  sparsemesh watch --port PORT --log log.csv --links links.csv")


def init(
    task: Annotated[str, typer.Argument(metavar="[recover|forecast|track]")] = "recover",
    files: Annotated[list[Path] | None, typer.Argument(metavar="[FILE]...", help="Your logs.")] = None,
    out: Annotated[Path, typer.Option(metavar="FILE", help="Where to write it.")] = Path("scenario.toml"),
    settings: Settings = None,
    boards: Annotated[
        int | None, typer.Option(metavar="N", min=1, max=limits.NODES, help="For N boards, with no log yet.")
    ] = None,
) -> None:
    """Write a commented scenario that works as it is: for your logs, for new boards, or else for built-in data."""
    from sparsemesh.errors import suggest

    tasks = sorted(path.stem for path in TEMPLATES.glob("*.toml"))
    if task not in tasks:
        advice = f"Name the task first: init forecast {task}" if Path(task).is_file() else suggest(task, tasks)
        raise InputError(f"There is no task {task!r}. {advice}")
    if settings and not files:
        raise InputError("--set answers what init asks about your files. Name those, or edit the scenario.")
    if boards and (files or task != "forecast"):
        raise InputError("--boards goes with `init forecast`, and without files.")
    if boards:
        _init_boards(boards, out)
        return
    _write_new(
        out, _scenario_for(task, files, settings or [], out) if files else (TEMPLATES / f"{task}.toml").read_bytes()
    )
    print(f"Wrote {out}. Try it with: sparsemesh run {out}")
    if task == "forecast" and not files:
        print("For new boards that have no log yet: sparsemesh init forecast --boards 4 --out boards.toml")


def run(
    scenario: ScenarioFile,
    engine: Engine = None,
    ports: Ports = None,
    settings: Settings = None,
    out: Out = None,
    as_json: Json = False,
    pcap: Annotated[bool, typer.Option("--pcap", help="Keep every frame, in frames.pcap.")] = False,
) -> None:
    """Run a scenario on an emulated swarm, with a board in place of a node for each --port."""
    from sparsemesh.cli import show
    from sparsemesh.common import storage
    from sparsemesh.runner.execute import execute
    from sparsemesh.tasks.prepare import prepare

    loaded = load_scenario(scenario, settings)
    if out:
        storage.check_free(out)
    with show.Meter("Running") as meter:
        result = execute(prepare(loaded), engine, meter.swarm, ports=ports or (), capture=pcap)
        result.save(out)
    show.result(result, as_json)


def report(folder: Annotated[Path, typer.Argument(metavar="DIR", help="What run, compare or sweep wrote.")]) -> None:
    """Build a result folder's report.html again."""
    from sparsemesh.report.folder import write_report

    print(f"Report: {write_report(folder)}")
