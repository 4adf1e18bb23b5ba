"""Filling the history from the log that `watch` is writing, which may be older than it or a few rows ahead."""

import csv
import math
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from itertools import islice

from sparsemesh.boards.moments import ms_of
from sparsemesh.common import storage
from sparsemesh.watch.history.store import Point, Series, Store

_AT_A_TIME = 10_000  # rows


def _value(cell: str) -> float | None:
    with suppress(ValueError):
        if math.isfinite(value := float(cell)):
            return value
    return None


def import_rows(store: Store, names: list[str], lines: Iterable[str]) -> None:
    """`names` are those of the columns after time and node. A line that is no such row is passed over."""
    lines = iter(lines)
    while some := list(islice(lines, _AT_A_TIME)):
        points: dict[tuple[str, str], list[Point]] = defaultdict(list)
        for line in some:
            with suppress(ValueError, csv.Error):
                time, node, *cells = next(csv.reader([line], skipinitialspace=True), [])
                time_ms = ms_of(time)
                for name, value in list(zip(names, map(_value, cells), strict=True)):
                    points[storage.from_text(node), name].append(Point(time_ms, value))
        for (node, name), found in points.items():
            if name == names[0] or any(point.value is not None for point in found):
                store.add(Series(node, name), found)
