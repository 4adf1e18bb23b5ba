"""`collect --all` with the boards' history: a visit to a swarm that has no computer."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from sparsemesh.boards.gateway import Gateway
from sparsemesh.common.temporary import temporary_folder
from sparsemesh.common.units import show_bytes
from sparsemesh.fleet.over_air import Brought, Roll, collect_all
from sparsemesh.runner.result import Result
from sparsemesh.scenario import Source
from sparsemesh.watch.history.archive import Archive
from sparsemesh.watch.history.scoring import scores_in
from sparsemesh.watch.history.store import Store
from sparsemesh.watch.loop import view_through
from sparsemesh.watch.web.file import write_page

Progress = Callable[[float, float, str], None]
LOG, PAGE = "log.csv", "log.csv.html"  # in the result's folder
_POLL = 0.2
_WAITS = 3  # of a roll call, in which nothing comes, after which the rest is given up


def _fetch(gateway: Gateway, archive: Archive, roll: Roll, progress: Progress) -> list[str]:
    """From the nodes that have answered the roll call. Returns notes on what is missing."""
    archive.meet(gateway.recall, at_once=True)
    holdings, view = [archive.holdings[node] for node in roll.records], archive.view
    most, least, moved_at = 0, 0, time.monotonic()
    while time.monotonic() - moved_at < _WAITS * roll.wait:
        archive.tend(time.time(), "")
        view.hear(data := gateway.read(_POLL), time.time(), gateway.node)
        archive.hear(data, time.time())
        lacking = sum(holding.lacking for holding in holdings)
        if not lacking and all(holding.end is not None for holding in holdings):
            return archive.losses
        if lacking != least:
            most, least, moved_at = max(most, lacking), lacking, time.monotonic()
        progress(most - lacking, most or 1, f"the history, {show_bytes(lacking)} to go")
    late = [holding.node for holding in holdings if holding.end is None or holding.lacking]
    return [*archive.losses, f"The history of these nodes did not come whole: {', '.join(late)}."]


def visit(port: str, source: Source | None, log: Path | None, progress: Progress) -> Result:
    """With a `log`, only what that lacks is fetched. Without one, the result's folder gets a new log."""
    with temporary_folder() as folder:

        def bring(gateway: Gateway, about: dict[str, Any], roll: Roll) -> Brought:
            archive = Archive.with_log(log or folder / LOG, lambda _: None)  # `progress` and the notes say all
            try:
                archive.begin(view := view_through(gateway, about, source))
                notes = _fetch(gateway, archive, roll, progress)
            finally:
                archive.close()
            assert archive.log
            notes += [f"{archive.path} or its log could not be written."] * (archive.is_failing or archive.log.failing)
            write_page(archive.path, folder / PAGE)
            where = (
                f"{archive.log.path}, and its page is {PAGE} in this folder"
                if log
                else f"{LOG}, and its page is {PAGE}"
            )
            notes.insert(0, f"The boards' readings are in {where}.")
            files = {name: (folder / name).read_bytes() for name in [PAGE, *([] if log else [LOG, archive.path.name])]}
            with Store(archive.path, read_only=True) as store:
                return Brought(scores_in(store, view.legend), notes, files)

        return collect_all(port, source, progress, bring)
