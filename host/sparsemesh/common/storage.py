"""Writing results so that nothing is half-written, overwritten, or run by a spreadsheet."""

import csv
import json
import math
import os
import shutil
import tempfile
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any

from sparsemesh.errors import InputError


def new_folder(stem: str) -> Path:
    """A name under the current folder that nothing has yet."""
    base = f"sparsemesh-{stem}-{time.strftime('%Y%m%d-%H%M%S')}"
    return next(path for n in count(1) if not (path := Path(base if n == 1 else f"{base}-{n}")).exists())


def check_free(folder: Path) -> None:
    """Refuse a folder that holds anything or cannot be made, before any work is done."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} already exists, and is never overwritten. Choose another folder, or remove it.")
    parent = next(path for path in folder.resolve().parents if path.exists())
    if not parent.is_dir() or not os.access(parent, os.W_OK | os.X_OK):
        raise InputError(f"{folder} cannot be made: {parent} is not a folder that you may write to.")
    if folder.resolve() == Path.cwd():
        raise InputError("The result needs a folder of its own, not the current one. Try --out result.")


@contextmanager
def _reported(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path} could not be written: {error.strerror or error}. Nothing was changed.") from None


def _sync(path: Path) -> None:
    with path.open("r+b") as file:
        os.fsync(file.fileno())


@contextmanager
def whole_folder(folder: Path) -> Iterator[Path]:
    """A hidden folder to fill, which takes the name `folder` in one step once all is on disk."""
    check_free(folder)
    target = folder.resolve()
    with _reported(folder):
        target.parent.mkdir(parents=True, exist_ok=True)
        hidden = Path(tempfile.mkdtemp(prefix=".unfinished-", dir=target.parent))
        try:
            (draft := hidden / "draft").mkdir()
            yield draft
            for path in filter(Path.is_file, draft.rglob("*")):
                _sync(path)
            if target.exists():
                target.rmdir()  # fails if anything has appeared in it meanwhile
            draft.rename(target)
        finally:
            shutil.rmtree(hidden, ignore_errors=True)


@contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """A hidden file to fill, which replaces `path` in one step."""
    draft = path.with_name(f".unfinished-{os.getpid()}-{path.name}")
    with _reported(path):
        try:
            yield draft
            _sync(draft)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    """The same bytes on every system."""
    path.write_text(text, "utf-8", newline="")


def append(path: Path, text: str) -> None:
    """All of it, or none."""
    rest = text.encode()
    with _reported(path), path.open("ab", buffering=0) as file:
        size = file.tell()
        try:
            while rest:
                rest = rest[file.write(rest) :]
            os.fsync(file.fileno())
        except OSError:
            file.truncate(size)
            raise


def as_text(value: Any) -> Any:
    """With an apostrophe, if a spreadsheet would take it for a formula."""
    return "'" + value if isinstance(value, str) and value.lstrip(" ")[:1] in tuple("=+-@\t\r") else value


def from_text(cell: str) -> str:
    """Without the apostrophe, if `as_text` put it there."""
    return cell[1:] if cell and as_text(cell[1:]) == cell else cell


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return f"{value:.9g}" if math.isfinite(value) else ""
    return as_text(value)


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(_cell, header))
        writer.writerows(map(_cell, row) for row in rows)


def finite(value: Any) -> Any:
    """With None for NaN and infinity, which JSON lacks."""
    if isinstance(value, dict):
        return {key: finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def to_json(value: Any, indent: int | None = 2) -> str:
    return json.dumps(finite(value), indent=indent, allow_nan=False) + "\n"
