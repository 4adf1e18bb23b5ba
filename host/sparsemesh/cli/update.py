"""The command that changes a swarm over the air."""

from collections.abc import Mapping
from typing import Annotated

import typer

from sparsemesh.cli.options import ScenarioFile, Settings, load_for
from sparsemesh.errors import InputError


def update(
    scenario: ScenarioFile,
    ports: Annotated[
        list[str],
        typer.Option("--port", metavar="PORT", help="The serial port of any one board that is in the swarm already."),
    ],
    nodes: Annotated[
        list[str] | None, typer.Option("--node", metavar="ID", help="Update only this node. Repeat for more nodes.")
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Say what would change and what it would cost, and change nothing.")
    ] = False,
    new_key: Annotated[
        bool, typer.Option("--new-key", help="Give the scenario's nodes a new link key, after a board has been stolen.")
    ] = False,
    settings: Settings = None,
) -> None:
    """Bring a running swarm to a scenario over the air. Exits with 1 unless every node has confirmed."""
    from sparsemesh.cli import show
    from sparsemesh.data.findings import some
    from sparsemesh.updating import update as updating
    from sparsemesh.updating.campaign import UNHEARD

    shown: dict[str, str] = {}

    def show_news(states: Mapping[str, str]) -> None:
        for name, state in states.items():
            if shown.get(name, state if state.startswith(UNHEARD) else "") != state:
                show.aside(f"{name}: {state}")
            shown[name] = state

    if len(ports) > 1:
        raise InputError("`update` takes one --port. The other nodes get the change over the air.")
    loaded = load_for("update", scenario, settings)
    try:
        outcome = updating.update(
            loaded, ports[0], show.line, show_news, only=nodes or [], new_key=new_key, dry_run=dry_run
        )
    except KeyboardInterrupt:
        show.aside("Run this again to go on. If you do not, nodes that are on trial go back to their earlier job.")
        raise
    show.table([["Node", "State"], *map(list, outcome.states.items())])
    if dry_run:
        print("This was a dry run, so nothing was changed.")
    elif outcome.left:
        show.line(f"These nodes have not confirmed: {some(outcome.left, len(outcome.left))}.")
        print("Mend what the table names, and run this again. It goes on where it stopped.")
        raise typer.Exit(1)
    else:
        print("Every node has confirmed.")
