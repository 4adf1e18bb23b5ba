"""The readings and the links as CSV files, which `run` takes as they are."""

import csv
import io
from collections.abc import Sequence
from pathlib import Path

from sparsemesh.common import storage
from sparsemesh.data.labels import label
from sparsemesh.errors import InputError
from sparsemesh.watch.outlet import Outlet
from sparsemesh.watch.view import Update, View

_LINKS_HEADER = ["sender", "receiver", "delivery"]
_LINKS_EVERY = 5.0  # seconds between writes, if they have changed
_LONGEST_HEADER = 10_000  # characters
_TAIL = 1 << 18  # bytes, which hold the last row of every node
_CUT_OFF = ",cut,off" * 25 + "\n"  # more cells than a row has, so that the reader skips the line


def _row(cells: Sequence[object]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(map(storage.as_text, cells))
    return text.getvalue()


def _is_new(path: Path, header: Sequence[str]) -> bool:
    """Refuses a file that is not ours."""
    try:
        with path.open(encoding="utf-8-sig", errors="replace") as file:
            first = file.readline(_LONGEST_HEADER)
    except FileNotFoundError:
        return True
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    if first and first.rstrip("\r\n") != _row(header).rstrip("\n"):
        raise InputError(f"{path} exists, and its header is not {_row(header).strip()}. Choose another name.")
    return not first


class Log(Outlet):
    """A row is written whole and synced, so a kill loses none. One that a power cut has cut off is marked as such."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def begin(self, view: View) -> None:
        if not view.legend.names:
            raise InputError("--log is for nodes that take samples. `--json` prints each recovery.")
        header = ["time", "node", *view.legend.names]
        storage.append(self.path, _row(header) * _is_new(self.path, header))
        with self.path.open("rb") as file:
            file.seek(max(0, self.path.stat().st_size - _TAIL))
            tail = file.read().decode(errors="replace")
        storage.append(self.path, _CUT_OFF * (not tail.endswith("\n")))
        self.latest = set(tail.splitlines(keepends=True))  # which the nodes tell a new `watch` again

    def take(self, node: int, update: Update, fresh: bool) -> None:
        row = _row([update["time"], update["node"], update["reading"], *update["inputs"].values()])
        if fresh and update["time"] and row not in self.latest:
            storage.append(self.path, row)


class LinksFile(Outlet):
    """It is replaced as a whole. What it holds of links that have not been reported yet is kept."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.ratios: dict[tuple[object, object], float] = {}
        self.written_at = -float("inf")
        self.begun = False

    def begin(self, view: View) -> None:
        super().begin(view)
        if _is_new(self.path, _LINKS_HEADER):
            self._write()
        try:
            with self.path.open(encoding="utf-8-sig", newline="") as file:
                rows = list(filter(None, csv.reader(file)))[1:]
            self.ratios = {(label(a.removeprefix("'")), label(b.removeprefix("'"))): float(p) for a, b, p in rows}
        except (ValueError, csv.Error):
            raise InputError(f"{self.path} has been changed since `watch` wrote it. Choose another name.") from None
        self.begun = True

    def _write(self) -> None:
        with storage.whole_file(self.path) as draft:
            storage.write_csv(draft, _LINKS_HEADER, ([*ends, ratio] for ends, ratio in self.ratios.items()))

    def tend(self, now: float, trouble: str) -> None:
        if now - self.written_at < _LINKS_EVERY:
            return
        labels = self.view.legend.labels
        measured = {(labels[a], labels[b]): round(ratio, 3) for (a, b), ratio in sorted(self.view.links.items())}
        if any(self.ratios.get(ends) != ratio for ends, ratio in measured.items()):
            self.ratios.update(measured)  # type: ignore[arg-type]
            self.written_at = now
            self._write()

    def close(self) -> None:
        if self.begun:
            self.tend(float("inf"), "")
