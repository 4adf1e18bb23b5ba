"""Commands for one run."""

from pathlib import Path
from typing import Annotated

import typer

from sparsemesh.cli.options import Engine, Json, Out, Ports, ScenarioFile, Settings, load_scenario
from sparsemesh.errors import InputError

TEMPLATES = Path(__file__).parent.parent / "templates"


def demo(engine: Engine = None, settings: Settings = None, out: Out = None, as_json: Json = False) -> None:
    """Recover a signal on 12 nodes that lose 30% of their frames."""
    run(TEMPLATES / "recover.toml", engine, None, settings, out, as_json, False)


def init(
    task: Annotated[str, typer.Argument(metavar="[recover|forecast|track]")] = "recover",
    out: Annotated[Path, typer.Option(metavar="FILE", help="Where to write it.")] = Path("scenario.toml"),
) -> None:
    """Write a commented scenario that runs as it is."""
    from sparsemesh.errors import suggest

    tasks = sorted(path.stem for path in TEMPLATES.glob("*.toml"))
    if task not in tasks:
        raise InputError(f"There is no task {task!r}. {suggest(task, tasks)}")
    try:
        with out.open("xb") as file:
            file.write((TEMPLATES / f"{task}.toml").read_bytes())
    except OSError as error:
        raise InputError(f"{out}: {error.strerror}. Choose another name with --out.") from None
    print(f"Wrote {out}. Try it with: sparsemesh run {out}")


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
