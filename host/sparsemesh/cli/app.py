"""The commands put together, and how errors and interruptions end the program."""

import signal
import sys
from typing import Annotated

import typer

from sparsemesh.cli.boards import WEB_PORT, boards, collect, flash, plan, watch
from sparsemesh.cli.check import check
from sparsemesh.cli.experiments import compare, reproduce, sweep
from sparsemesh.cli.init import init
from sparsemesh.cli.inspect import inspect
from sparsemesh.cli.keys import keys
from sparsemesh.cli.runs import demo, report, run
from sparsemesh.cli.update import update
from sparsemesh.errors import InputError, NodeError

app = typer.Typer(
    help="Sparse recovery, forecasting and tracking on swarms of MicroPython radio nodes.",
    epilog="Exit status: 0 done, 1 not converged or a node lost, 2 bad input. Add --debug for tracebacks.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print("sparsemesh", version("sparsemesh"))
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_version, help="Show the version and exit.")] = False,
) -> None:
    pass


_ON_THE_PC = demo, init, inspect, keys, run, report, check, compare, sweep, reproduce
for command in (*_ON_THE_PC, plan, boards, flash, update, watch, collect):
    app.command()(command)


def _interrupt(*_: object) -> None:
    raise KeyboardInterrupt


def _arguments() -> list[str]:
    """typer has no option whose value may be left out, as that of --web may."""
    given = [argument for argument in sys.argv[1:] if argument != "--debug"]
    return [
        f"--web={WEB_PORT}" if argument == "--web" and following.startswith("-") else argument
        for argument, following in zip(given, [*given[1:], "-"], strict=False)
    ]


def main() -> None:
    debug = "--debug" in sys.argv
    signal.signal(signal.SIGTERM, _interrupt)
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        app(_arguments(), prog_name="sparsemesh")
    except SystemExit as end:
        if end.code == 128 + signal.SIGINT:
            print("Interrupted.", file=sys.stderr)
        raise
    except Exception as error:
        if debug:
            raise
        expected = isinstance(error, InputError | NodeError)
        message = error if expected else f"{error!r}. This is a fault in sparsemesh; --debug shows where."
        print(f"Error: {message}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
