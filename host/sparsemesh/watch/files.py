"""The readings or the signal, and the links, as CSV files, which `run` takes as they are."""

import csv
import io
import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from sparsemesh.boards.moments import stamp
from sparsemesh.common import storage
from sparsemesh.common.types import Label
from sparsemesh.data.labels import label
from sparsemesh.errors import InputError
from sparsemesh.watch.outlet import Outlet, Pace
from sparsemesh.watch.view import Update, View

MOST_WAITING = 100_000  # rows, while the log cannot be written; the oldest go first
_LINKS_HEADER = ["sender", "receiver", "delivery"]
_SIGNAL_HEADER = ["time", "window", "sample", "value"]
_BETWEEN_WRITES = 5.0  # seconds, for the links, and for a log that has failed
_LONGEST_HEADER = 10_000  # bytes
_TAIL = 1 << 18  # bytes, which hold the last row of every node
_CUT_OFF = ",cut,off" * 25  # more cells than a row has, so that the reader skips the line


def _row(cells: Sequence[object]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(map(storage.as_text, cells))
    return text.getvalue()


def _unquoted(line: str) -> str:
    """Some programs put every cell in quotes when they save a file."""
    return line.replace('"', "").rstrip("\r\n")


def _header_in(line: bytes) -> str:
    return _unquoted(line.decode("utf-8-sig", "replace"))


def _last_lines(path: Path, header: Sequence[str]) -> list[bytes] | None:
    """Those at the end of a file, below its header; None if it is absent or empty. Refuses one that is not ours."""
    try:
        with path.open("rb") as file:
            first = file.readline(_LONGEST_HEADER)
            skipped = max(0, path.stat().st_size - len(first) - _TAIL)
            file.seek(skipped, io.SEEK_CUR)
            lines = file.read().split(b"\n")[skipped > 0 :]
    except FileNotFoundError:
        return None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    if not first:
        return None
    if _header_in(first) != _unquoted(_row(header)):
        ours = _row(header).strip()
        raise InputError(f"{path} exists, and is not UTF-8 with commas and the header {ours}. Choose another name.")
    return lines if first.endswith(b"\n") else []


def _has_other_columns(path: Path, header: Sequence[str]) -> bool:
    """Whether it is a log of `watch`, but of other readings."""
    with suppress(OSError), path.open("rb") as file:
        first = _header_in(file.readline(_LONGEST_HEADER))
        return first.startswith("time,node,") and first != _unquoted(_row(header))
    return False


class _File(Outlet):
    """Once it has begun, a full disk or a missing folder is reported and waited out."""

    def __init__(self, path: Path, say: Callable[[str], None]) -> None:
        self.path, self.say = path, say
        self.pace = Pace(_BETWEEN_WRITES)
        self.failing = False

    def write(self) -> None:
        raise NotImplementedError

    def try_to_write(self) -> None:
        try:
            self.write()
        except InputError as error:
            if not self.failing:
                self.say(f"{error} What is new waits in memory until it can be written.")
            self.failing = True
        else:
            if self.failing:
                self.say(f"{self.path} is being written again.")
            self.failing = False


class Log(_File):
    """Rows are written whole and synced, so a kill loses none. The file may be moved away at any time."""

    def __init__(self, path: Path, say: Callable[[str], None]) -> None:
        super().__init__(path, say)
        self.waiting: deque[str] = deque(maxlen=MOST_WAITING)
        self.has_begun = False

    def begin(self, view: View) -> None:
        super().begin(view)
        legend = view.legend
        self.header = ["time", "node", *legend.names]
        if legend.task == "recover":
            if not legend.basis:
                raise InputError(
                    "--log: these boards do not say which basis their signal is in. Flash them again. "
                    "If task.basis is a file, use `collect`."
                )
            self.header = _SIGNAL_HEADER
            self.waiting = deque(maxlen=max(1, MOST_WAITING // legend.size))  # each entry is a whole window
        if legend.horizons or self.has_begun:  # an update may have changed the readings
            self._find_own_file()
        lines = (_last_lines(self.path, self.header) or [])[:-1]
        try:
            self.last_lines = [line.decode() for line in lines if _CUT_OFF.encode() not in line]
        except UnicodeError:
            raise InputError(
                f"{self.path} is no longer UTF-8, so new rows would spell its names otherwise. Choose another name."
            ) from None
        self.latest = set(map(_unquoted, self.last_lines))  # a gateway tells a new `watch` its latest window again
        self.write()
        self.has_begun = True

    def _find_own_file(self) -> None:
        """After log.csv come log-2.csv and so on, until one has these columns or is new."""
        asked, number = self.path, 1
        while _has_other_columns(self.path, self.header):
            number += 1
            self.path = asked.with_name(f"{asked.stem}-{number}{asked.suffix}")
        if number > 1:
            self.say(f"{asked} has other columns than these boards' readings, so the log goes to {self.path}.")

    def _lead_in(self) -> str:
        """What the file lacks before a new row: its header, or the end of a line that a power cut has cut off."""
        lines = _last_lines(self.path, self.header)
        if lines is None:
            return _row(self.header)
        if not lines:  # the header's line has no end
            return "\n"
        if not lines[-1]:
            return ""
        if not self.failing:
            self.say(
                f"The last line of {self.path} has no end, so it may be cut off. It is marked, and will not be read."
            )
        open_quotes = lines[-1].count(b'"') % 2
        return '"' * open_quotes + _CUT_OFF + "\n"

    def write(self) -> None:
        storage.append(self.path, self._lead_in() + "".join(self.waiting))
        self.waiting.clear()

    def lines(self) -> Iterator[str]:
        """All that the file has, but for a last one that may be cut off."""
        with suppress(OSError), self.path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
            yield from (line for line in file if line.endswith("\n"))

    def _queue(self, rows: Iterable[str]) -> None:
        self.waiting.extend(filter(None, rows))
        if self.waiting and not self.failing:
            self.try_to_write()

    def add(self, samples: Iterable[tuple[float, str, dict[str, float | None]]]) -> None:
        """Each has its time, its node and its readings. One from another job may have none of the log's columns."""
        names = self.view.legend.names
        self._queue(
            _row([stamp(seconds), node, *map(readings.get, names)])
            for seconds, node, readings in samples
            if readings.keys() & names
        )

    def take(self, node: int, update: Update, fresh: bool) -> None:
        """Of a recovery. Readings come through `add`."""
        self._queue([self._window(update)])

    def _window(self, update: Update) -> str:
        """A row for each sample, unless the log has this window. One that can have no time is known by its values."""
        time, signal = update["time"], update["signal"]
        if not signal or (self.view.legend.dates_windows and not time):
            return ""
        rows = [_row([time, update["window"], sample, value]) for sample, value in enumerate(signal)]
        lines = set(map(_unquoted, rows))
        if any(line.startswith(f"{time},") for line in self.latest) if time else lines <= self.latest:
            return ""
        self.latest = lines
        return "".join(rows)

    def tend(self, now: float, trouble: str) -> None:
        if self.waiting and self.pace.is_due(now):
            self.try_to_write()

    def close(self) -> None:
        if self.waiting:
            self.try_to_write()
        if self.waiting:
            what = "windows" if self.view.legend.task == "recover" else "readings"
            self.say(f"{len(self.waiting):,} {what} were not written to {self.path}.")


class LinksFile(_File):
    """It is replaced as a whole. What it holds of links that have not been reported yet is kept."""

    def __init__(self, path: Path, say: Callable[[str], None]) -> None:
        super().__init__(path, say)
        self.ratios: dict[tuple[Label, Label], float] = {}
        self.begun = False

    def begin(self, view: View) -> None:
        super().begin(view)
        if _last_lines(self.path, _LINKS_HEADER) is None:
            self.write()
        try:
            with self.path.open(encoding="utf-8-sig", newline="") as file:
                rows = [row for row in csv.reader(file) if any(map(str.strip, row))][1:]
            for sender, receiver, ratio in rows:
                self.ratios[label(storage.from_text(sender)), label(storage.from_text(receiver))] = float(ratio)
        except (ValueError, csv.Error):
            raise InputError(f"{self.path} has been changed since `watch` wrote it. Choose another name.") from None
        self.begun = True

    def write(self) -> None:
        with storage.whole_file(self.path) as draft:
            storage.write_csv(draft, _LINKS_HEADER, ([*ends, ratio] for ends, ratio in self.ratios.items()))

    def tend(self, now: float, trouble: str) -> None:
        if not self.pace.is_due(now):
            return
        labels = self.view.legend.labels
        measured = {(labels[a], labels[b]): round(ratio, 3) for (a, b), ratio in sorted(self.view.links.items())}
        if self.failing or any(self.ratios.get(ends) != ratio for ends, ratio in measured.items()):
            self.ratios.update(measured)
            self.try_to_write()

    def close(self) -> None:
        if self.begun:
            self.tend(math.inf, "")
