"""Commands for boards."""

import math
import sys
import threading
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Annotated

import typer

from sparsemesh.cli.options import Json, Out, Ports, ScenarioFile, Settings, load_for
from sparsemesh.errors import InputError

WEB_PORT = "8765"
_BETWEEN_SNAPSHOTS = 2.0  # seconds, for a page


def plan(
    scenario: ScenarioFile,
    board: Annotated[
        str | None,
        typer.Option(
            metavar="pico|esp32|...",
            help="The kind of board. The default is the scenario's board.kind, or pico if that is not set.",
        ),
    ] = None,
    port: Annotated[
        str | None,
        typer.Option(
            "--port", metavar="PORT", help="Measure the memory of the board on this port, and plan for that board."
        ),
    ] = None,
    facts: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Plan with what `boards --test --json` measured.")
    ] = None,
    settings: Settings = None,
    as_json: Json = False,
) -> None:
    """Check that a scenario fits a board. This also estimates the battery life. Exits with 1 if it does not fit."""
    from sparsemesh.cli import show
    from sparsemesh.fleet import kinds
    from sparsemesh.fleet.plan import make_plan

    if sum(map(bool, (board, port, facts))) > 1:
        raise InputError("--board, --port and --facts each say which board to plan for. Give one of them.")
    loaded = load_for("plan", scenario, settings)
    kind = kinds.attached(port) if port else kinds.tested(facts) if facts else board
    with show.Meter("Planning") as meter:
        made = make_plan(loaded, kind, meter.swarm)
    show.plan(made, as_json)


def _rehearse(count: int) -> None:
    from sparsemesh.boards.rehearsal import MOST_BOARDS, rehearsal

    if not 1 <= count <= MOST_BOARDS:
        raise InputError(f"--virtual: give 1 to {MOST_BOARDS} boards.")
    with suppress(KeyboardInterrupt), rehearsal(count) as started:
        print(*(board.port for board in started), sep="\n", flush=True)
        print("They run until you press Ctrl-C. Use them from another terminal.", file=sys.stderr)
        threading.Event().wait()


def boards(
    ports: Ports = None,
    virtual: Annotated[
        int | None, typer.Option(metavar="N", help="Start N virtual boards, and print their ports.")
    ] = None,
    test: Annotated[
        bool,
        typer.Option(
            "--test",
            help=(
                "Test the hardware of the board on each --port. Boards keep their jobs. Exits with 1 if a check fails."
            ),
        ),
    ] = False,
    as_json: Json = False,
) -> None:
    """List the connected boards, or test them. This interrupts each board, and then restarts it."""
    from sparsemesh.cli import show
    from sparsemesh.fleet.survey import survey

    if virtual is not None and (ports or as_json or test):
        raise InputError("--virtual goes with neither --port, --test nor --json. Use its ports from another terminal.")
    if virtual is not None:
        _rehearse(virtual)
    elif test:
        from sparsemesh.cli.testing import test_boards

        test_boards(ports or [], as_json)
    else:
        show.boards(survey(ports or []), as_json)


def flash(
    scenario: ScenarioFile,
    ports: Annotated[
        list[str] | None,
        typer.Option(
            "--port",
            metavar="[NAME=]PORT",
            help=(
                "A board's serial port, with the node to put on it, as in north=/dev/ttyUSB0. Repeat for more boards."
            ),
        ),
    ] = None,
    nodes: Annotated[
        list[str] | None,
        typer.Option(
            "--node",
            metavar="ID",
            help=(
                "The node for each --port, in the same order. By default a board stays the node that it was, "
                "and a blank board gets the next free node."
            ),
        ),
    ] = None,
    export: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="Flash nothing. Write each node's job file, and its matrix rows for a recovery, to this folder.",
        ),
    ] = None,
    settings: Settings = None,
) -> None:
    """Put a scenario on boards, and start them. Each board gets the firmware and one node's job."""
    from sparsemesh.cli import show
    from sparsemesh.fleet import export as exporting
    from sparsemesh.fleet import flash as flashing

    loaded = load_for("flash", scenario, settings)
    if export:
        exported = exporting.export(loaded, export)
        print(f"Wrote {len(exported)} job files to {export}.")
        for number, name in exported.items():
            if str(number) != str(name):
                show.line(f"  {number}.job is for node {name}")
        if loaded.board.sensor:
            print("Beside each is a folder with that node's sensor.py, and the files that go with it.")
        if loaded.task.kind == "recover":
            print("Beside each is a CSV file with that node's rows: a line for each, and a column for each sample.")
        return
    with show.Meter("Flashing") as meter:
        lines = flashing.flash(loaded, ports or [], nodes or [], meter.update, show.aside)
    for line in lines:
        show.line(line)


def collect(
    ports: Ports = None,
    everyone: Annotated[
        bool, typer.Option("--all", help="Read the whole swarm over the air, through one port.")
    ] = False,
    scenario: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Check that the boards run this scenario. Also use this if the scenario's data files have moved.",
        ),
    ] = None,
    log: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="With --all, add the boards' history to this log, and fetch only what is new."
        ),
    ] = None,
    settings: Settings = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Read what flashed boards have learned. This writes a result folder. Without --all, this restarts each board."""
    from sparsemesh.cli import show
    from sparsemesh.common import storage
    from sparsemesh.fleet import collect as collecting
    from sparsemesh.watch.visit import visit

    if out:
        storage.check_free(out)
    if everyone and len(ports or []) != 1:
        raise InputError("--all takes exactly one --port: that of any node.")
    if log and not everyone:
        raise InputError("--log goes with --all.")
    if settings and not scenario:
        raise InputError("--set goes with --scenario.")
    given = load_for("collect", scenario, settings) if scenario else None
    if ports and everyone:
        with show.Meter("Collecting") as meter:
            result = visit(ports[0], given, log, meter.update)
    else:
        result = collecting.collect(ports or [], given)
    result.save(out)
    show.result(result, as_json)


def _seconds_of(duration: str) -> float:
    from sparsemesh.common import units

    try:
        seconds = units.seconds(duration)
    except ValueError as error:
        raise InputError(f"--duration: {error}.") from None
    if not seconds > 0:
        raise InputError("--duration: it must be above 0.")
    return seconds


def watch(
    ports: Annotated[
        list[str], typer.Option("--port", metavar="PORT", help="The serial port of any one board of the swarm.")
    ],
    log: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Append the readings, or the recovered signal, to this CSV file."),
    ] = None,
    links: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write each link's measured delivery ratio to this CSV file.")
    ] = None,
    web: Annotated[
        str | None,
        typer.Option(
            metavar="[[HOST:]PORT]", help=f"Serve a page with the history. The default is 127.0.0.1:{WEB_PORT}."
        ),
    ] = None,
    mqtt: Annotated[
        str | None,
        typer.Option(metavar="mqtt://HOST", help="Publish the reports to this MQTT broker. Use mqtts:// for TLS."),
    ] = None,
    mqtt_ca: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="A PEM file with the certificate authority that signed the broker's certificate."
        ),
    ] = None,
    unit: Annotated[
        str, typer.Option(metavar="TEXT", help="The unit of the readings, such as °C, for Home Assistant.")
    ] = "",
    scenario: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The boards' scenario. Only boards that were installed with mip need this."),
    ] = None,
    duration: Annotated[
        str | None, typer.Option(metavar="TIME", help="End after this long, such as 90s or 2h.")
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print a line of JSON for each report, and for a node that falls silent.")
    ] = False,
) -> None:
    """Show the whole swarm live through one board's cable. Press Ctrl-C to stop."""
    from sparsemesh.cli import live, show
    from sparsemesh.common.temporary import temporary_folder
    from sparsemesh.watch.files import LinksFile, Log
    from sparsemesh.watch.history.archive import SELDOM, Archive
    from sparsemesh.watch.history.store import path_beside
    from sparsemesh.watch.loop import Watch
    from sparsemesh.watch.mqtt import Mqtt
    from sparsemesh.watch.outlet import Outlet

    if len(ports) > 1:
        raise InputError("`watch` takes one --port. The other nodes report to that one over the air.")
    if log and links and log.resolve() == links.resolve():
        raise InputError("--log and --links need two different files.")
    if not mqtt and (mqtt_ca or unit):
        raise InputError("--mqtt-ca and --unit go with --mqtt.")
    seconds = math.inf if duration is None else _seconds_of(duration)
    given = load_for("watch", scenario, None) if scenario else None
    outlets: list[Outlet] = [LinksFile(links, show.aside)] if links else []
    outlets += [Mqtt(mqtt, mqtt_ca, unit, show.aside)] if mqtt else []
    with ExitStack() as stack, suppress(KeyboardInterrupt):
        if log or web:
            path = path_beside(log or stack.enter_context(temporary_folder()) / "log")
            archive = Archive(
                path, Log(log, show.aside) if log else None, show.aside, _BETWEEN_SNAPSHOTS if web else SELDOM
            )
            outlets.insert(0, archive)
        if web:
            from sparsemesh.watch.web.server import serving

            show.aside(f"The page is at {stack.enter_context(serving(lambda: archive.path, web))}")
        Watch(ports[0], [*outlets, live.JsonLines() if as_json else live.LiveTable()], show.aside, seconds).run(given)
