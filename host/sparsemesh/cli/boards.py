"""Commands for boards."""

from pathlib import Path
from typing import Annotated

import typer

from sparsemesh.cli.options import Json, Out, Ports, ScenarioFile, Settings, load_scenario


def plan(
    scenario: ScenarioFile,
    board: Annotated[
        str | None, typer.Option(metavar="pico|esp32|...", help="The kind of board; else board.kind, or a pico.")
    ] = None,
    settings: Settings = None,
    as_json: Json = False,
) -> None:
    """Say whether a scenario fits a board, and what it will cost. Exits with 1 if it does not fit."""
    from sparsemesh.cli import show
    from sparsemesh.fleet.plan import make_plan

    with show.Meter("Planning") as meter:
        made = make_plan(load_scenario(scenario, settings), board, meter.swarm)
    show.plan(made, as_json)


def boards(ports: Ports = None, as_json: Json = False) -> None:
    """List the connected boards. Each is interrupted, and then restarted."""
    from sparsemesh.cli import show
    from sparsemesh.fleet.survey import survey

    show.boards(survey(ports or []), as_json)


def flash(
    scenario: ScenarioFile,
    ports: Ports = None,
    nodes: Annotated[
        list[str] | None, typer.Option("--node", metavar="ID", help="The node for each port; else they go in order.")
    ] = None,
    export: Annotated[Path | None, typer.Option(metavar="DIR", help="Write the job files here instead.")] = None,
    settings: Settings = None,
) -> None:
    """Put the firmware and a node's job on each board, and start them on their own."""
    from sparsemesh.cli import show
    from sparsemesh.fleet import flash as flashing

    loaded = load_scenario(scenario, settings)
    if export:
        print(f"Wrote {flashing.export(loaded, export)} job files to {export}.")
        return
    with show.Meter("Flashing") as meter:
        lines = flashing.flash(loaded, ports or [], nodes or [], meter.update)
    for line in lines:
        show.line(line)


def collect(
    ports: Ports = None,
    scenario: Annotated[Path | None, typer.Option(metavar="FILE", help="If the data has moved since `flash`.")] = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Read boards that ran on their own into a result folder, and restart them."""
    from sparsemesh.cli import show
    from sparsemesh.common import storage
    from sparsemesh.fleet import collect as collecting

    if out:
        storage.check_free(out)
    result = collecting.collect(ports or [], scenario)
    result.save(out)
    show.result(result, as_json)
