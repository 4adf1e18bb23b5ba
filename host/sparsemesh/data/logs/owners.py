"""Which node each file is of, where a log has a file or more for each node."""

import os
import re
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

from sparsemesh.common.types import Label
from sparsemesh.data.findings import Findings, some
from sparsemesh.data.labels import label
from sparsemesh.data.logs.series import Piece, find_clash
from sparsemesh.data.rules import Answer, first_answer
from sparsemesh.data.tables.cells import MONTHS
from sparsemesh.data.tables.table import Table

Found = Answer[list[Label]] | None
_DAY = r"(?:19|20)\d\d[-_.]?[01]\d[-_.]?[0-3]\d|\d\d?[-_.]\d\d?[-_.](?:19|20)\d\d|(?:19|20)\d\d[-_.][01]\d"
_MONTH = rf"(?:{'|'.join(MONTHS)}|january|february|march|april|june|july|august|september|october|november|december)"
# What tells one export of a logger from its next: a date with any clock, a month, or the mark of a copy or a part.
_OF_THE_EXPORT = re.compile(
    rf"(?<![^\W_])(?:(?:{_DAY})(?:[t_ -]?[0-2]\d(?:[-_.h]?[0-5]\d){{1,2}}z?)?|{_MONTH}[-_ ]?(?:20\d\d)?"
    r"|(?:part|copy)[-_ ]?\d*)(?![^\W_])|\(\d\d?\)",
    re.IGNORECASE,
)
_HEX = re.compile(r"(?:[0-9a-f]{2}[-:_]){5}[0-9a-f]{2}|(?<![^\W_])(?=[a-f]*\d)[0-9a-f]{4,}(?![^\W_])", re.IGNORECASE)
_SERIAL = re.compile(r"\s*[(\[][^()\[\]]*\d{4}[^()\[\]]*[)\]]|[-_ #]*(?<![^\W_])(?=[^\W\d_]*\d)[^\W_]{4,}")
_NAMED_SERIAL = re.compile(r"\bS/?N\b|serial", re.IGNORECASE)
_FEWEST_COPIES = 5  # different readings, which two loggers would hardly share
_MOST_COMPARED = 50  # files


def _stem(path: Path) -> str:
    return path.name.partition(".")[0]


def _logger_of(path: Path) -> str:
    name = re.sub(r"(\.[a-z]\w{1,4})+$", "", path.name, flags=re.IGNORECASE)
    return re.sub(r"([-_ .])[-_ .]+", r"\1", _OF_THE_EXPORT.sub("", name)).strip("-_ .")


def _without_shared_words(names: list[str]) -> list[str]:
    """Those at either end that all have, such as "export"."""
    words = [re.split(r"(?<=[^\W_])(?=[-_ ])", name) for name in names]
    for end in (0, -1):
        while len(set(names)) > 1 and min(map(len, words)) > 1 and len({each[end] for each in words}) == 1:
            for each in words:
                del each[end]
    return ["".join(each).strip("-_ ") for each in words]


def _first_that_differ(found: list[list[str]]) -> list[Label] | None:
    """Of the pieces that were found in each name, those at the first place where no two are the same."""
    columns = ([label(piece) for piece in pieces] for pieces in zip(*found, strict=False))
    return next((column for column in columns if len(set(column)) == len(found)), None)


def _one_file(paths: list[Path]) -> Found:
    return Answer([label(_stem(paths[0]))], "it is the only one") if len(paths) == 1 else None


def _differing_number(paths: list[Path]) -> list[Label] | None:
    return _first_that_differ([re.findall(r"\d+", _stem(path)) for path in paths])


def _a_hexadecimal_id(paths: list[Path]) -> Found:
    """Where a number would otherwise be cut out of it. If none differs, the whole names are the ids."""
    if not _differing_number(paths):
        return None
    ids = _first_that_differ([_HEX.findall(_logger_of(path)) for path in paths])
    is_more_than_a_number = ids and len({re.sub(r"\d+", "0", str(each)) for each in ids}) > 1
    return Answer(ids, f"the names differ in {some(ids)}") if ids and is_more_than_a_number else None


def _a_number(paths: list[Path]) -> Found:
    """One that is not of an export's date."""
    numbers = _first_that_differ([re.findall(r"\d+", _logger_of(path).partition(".")[0]) for path in paths])
    return Answer(numbers, f"the names differ in {some(numbers)}") if numbers else None


def _a_name_beside_a_date(paths: list[Path]) -> Found:
    """If the dates differ too, they would else be taken for the ids."""
    loggers, dates = list(map(_logger_of, paths)), _differing_number(paths)
    if not dates:
        return None
    if len(set(loggers)) < len(paths) or not all(loggers):
        return Answer(dates, f"the names differ in nothing but {some(dates)}")
    return Answer(list(map(label, _without_shared_words(loggers))), "the rest of each name is a date, or is shared")


def _the_whole_name(paths: list[Path]) -> Found:
    stems = list(map(_stem, paths))
    if len(set(stems)) == len(stems):
        return Answer(list(map(label, stems)), "no number in it tells the files apart")
    common = os.path.commonpath(paths)
    return Answer([label(Path(os.path.relpath(path, common)).as_posix()) for path in paths], "some share a name")


def _paths(sources: list[Any]) -> list[Path]:
    return [source if isinstance(source, Path) else Path(str(i)) for i, source in enumerate(sources)]


def file_labels(sources: list[Any]) -> Answer[list[Label]]:
    rules = (_one_file, _a_hexadecimal_id, _a_number, _a_name_beside_a_date, _the_whole_name)
    answer = first_answer(rules, _paths(sources))
    assert answer
    return answer


def _share_readings(first: Piece, second: Piece) -> bool:
    """Whether the end of one is the start of the other, reading for reading."""
    _, here, there = np.intersect1d(first.times, second.times, return_indices=True)
    ours, theirs = first.values[here, 0], second.values[there, 0]
    is_a_part = 2 * len(here) < len(first.times) + len(second.times)
    return is_a_part and len(set(ours[np.isfinite(ours)])) >= _FEWEST_COPIES and np.array_equal(ours, theirs, True)


def join_exports(pieces: list[Piece], sources: list[Any], findings: Findings) -> None:
    """Give several exports of one logger one node. Each file is one of the `pieces`."""
    paths = _paths(sources)
    names = [_logger_of(path) for path in paths]
    groups = [(_logger_of(path.parent), name) for path, name in zip(paths, names, strict=True)]
    reason = "their names differ only by a date or a part, and no two have other readings for one time"
    if any(find_clash([piece for piece, of in zip(pieces, groups, strict=True) if of == each]) for each in set(groups)):
        return
    for i, j in combinations(range(len(pieces) if len(pieces) <= _MOST_COMPARED else 0), 2):
        if groups[i] != groups[j] and _share_readings(pieces[i], pieces[j]):
            groups = [groups[i] if each == groups[j] else each for each in groups]
            reason = "where they overlap, they have the same readings"
    distinct = list(dict.fromkeys(groups))
    if len(distinct) == len(pieces):
        return
    are_apart = len({name for _, name in distinct}) == len(distinct)
    shown = _without_shared_words([name if name and are_apart else folder or "log" for folder, name in distinct])
    numbered = _a_number([Path(name) for name in shown]) if len(shown) > 1 else None  # as with one export of each
    labels = numbered.value if numbered else list(map(label, shown))
    if len(set(labels)) < len(labels):
        return
    for piece, group in zip(pieces, groups, strict=True):
        piece.node = labels[distinct.index(group)]
    findings.note(
        f"Joined {len(pieces)} files by their logger, as node {some(labels)}. `ids` can name each file's node."
    )
    findings.explain("", "nodes", some(labels), Answer(None, reason, "exports of one logger"))


def drop_serial_numbers(tables: list[Table]) -> None:
    """Give columns one name in all files, where their names differ only by a logger's serial number."""
    headers = [table.names or [] for table in tables]
    if len(set(map(tuple, headers))) < 2:
        return
    plain = [[_SERIAL.sub("", name).strip() or name for name in names] for names in headers]
    changed = [{new for old, new in zip(*pair, strict=True) if old != new} for pair in zip(headers, plain, strict=True)]
    shared = set.intersection(*changed)
    says_so = any(_NAMED_SERIAL.search(name) for name in headers[0])
    if len(shared) < (1 if says_so else 2) or any(names.count(name) > 1 for names in plain for name in shared):
        return  # one column in each file can be named after its node
    for table, old, new in zip(tables, headers, plain, strict=True):
        table.long_names = old
        table.names = [name if name in shared else before for before, name in zip(old, new, strict=True)]
    evidence = Answer(None, "the files' headers differ only by those", "serial numbers")
    tables[0].findings.explain("", "names", some(sorted(shared)), evidence)
