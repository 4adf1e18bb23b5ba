"""The versioned files of a folder: reading any of its JSON, and writing a comparison or a sweep."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from sparsemesh.common.storage import to_json, whole_file, write_csv, write_text
from sparsemesh.errors import InputError

FORMAT = 1  # of every JSON file in a result folder
Row = dict[str, Any]  # of a comparison or a sweep, whose columns follow the task and the keys varied


def read_json(path: Path) -> Any:
    stored = json.loads(path.read_bytes())
    if stored["format"] > FORMAT:
        raise InputError(f"{path}: format {stored['format']} is newer than this sparsemesh reads. Upgrade it.")
    return stored


def replace_csv(path: Path, rows: Sequence[Row]) -> None:
    with whole_file(path) as draft:
        write_csv(draft, list(rows[0]), (list(row.values()) for row in rows))


def save_table(folder: Path, name: str, table: dict[str, Any]) -> None:
    """A comparison or a sweep, as JSON and its rows as CSV."""
    replace_csv(folder / f"{name}.csv", table["rows"])
    with whole_file(folder / f"{name}.json") as draft:
        write_text(draft, to_json(table, None))
