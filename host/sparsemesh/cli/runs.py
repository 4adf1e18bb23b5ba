"""Commands for one run."""

from pathlib import Path
from typing import Annotated

import typer

from sparsemesh.cli.options import Engine, Json, Out, Ports, ScenarioFile, Settings, load_scenario
from sparsemesh.common.templates import TEMPLATES
from sparsemesh.errors import InputError


def demo(engine: Engine = None, settings: Settings = None, out: Out = None, as_json: Json = False) -> None:
    """Recover a signal on 12 nodes that lose 30% of their frames."""
    keys = [setting.partition("=")[0].strip() for setting in settings or []]
    if any(key.startswith("algorithm.") for key in keys) and "algorithm.name" not in keys:
        settings = ["algorithm.name=admm", *(settings or [])]  # whose parameters scripts give the demo
    run(TEMPLATES / "recover.toml", engine, None, settings, out, as_json, False)
    if not as_json:
        print("To see the papers' methods beside this one: sparsemesh init && sparsemesh compare scenario.toml")


def run(
    scenario: ScenarioFile,
    engine: Engine = None,
    ports: Ports = None,
    settings: Settings = None,
    out: Out = None,
    as_json: Json = False,
    pcap: Annotated[bool, typer.Option("--pcap", help="Save every radio frame in frames.pcap.")] = False,
) -> None:
    """Run a scenario on an emulated swarm. Each --port puts a real board in the place of one node."""
    from sparsemesh.cli import show
    from sparsemesh.common import storage
    from sparsemesh.runner.execute import execute
    from sparsemesh.tasks.prepare import prepare_run

    loaded = load_scenario(scenario, settings)
    if out:
        storage.check_free(out)
    with show.Meter("Running") as meter:
        result = execute(prepare_run(loaded), engine, meter.swarm, ports=ports or (), capture=pcap)
        result.save(out)
    show.result(result, as_json)


def report(
    path: Annotated[
        Path, typer.Argument(metavar="DIR|LOG", help="A folder that run, compare or sweep wrote; or a log of watch.")
    ],
) -> None:
    """Build a result folder's report.html again, or write the page of a log's history as one file."""
    from sparsemesh.cli import show
    from sparsemesh.report.folder import write_report
    from sparsemesh.watch.paging import report_log

    if not path.exists():
        raise InputError(f"{path} does not exist, so it has no result.json or history. Name a result folder or a log.")
    if path.is_file():
        show.aside(f"Reading the history of {path}. A large swarm's season takes a minute.")
    print(f"Report: {report_log(path) if path.is_file() else write_report(path)}")
