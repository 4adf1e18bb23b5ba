"""Names as people type them: of nodes, and of columns."""

import re
import unicodedata
from collections.abc import Iterable

from sparsemesh.common.types import Label

_DIGITS = 20  # to which numbers inside names are padded for sorting


def label(name: object) -> Label:
    """A node's id. 7, "7", "07" and "7.0" are the same node."""
    text = unicodedata.normalize("NFC", str(name).strip())
    return int(text.partition(".")[0]) if re.fullmatch(r"-?\d{1,18}(\.0*)?", text, re.ASCII) else text


def folded(name: object) -> str:
    """Without the differences that typing makes: case, width, spacing and a closing full stop."""
    text = unicodedata.normalize("NFKC", str(name)).casefold()
    return re.sub(r"\s+", " ", text).strip().removesuffix(".")


def respelt(names: Iterable[Label], known: Iterable[Label]) -> dict[Label, Label]:
    """For each name, the known one that it stands for. That is itself, unless one differs only in typing."""
    names, known = list(names), set(known)
    spellings = {folded(name): name for name in in_order(known.difference(names))}
    return {name: name if name in known else spellings.pop(folded(name), name) for name in names}


def _sort_key(name: Label) -> tuple[int, int, str, str]:
    if isinstance(name, int):
        return 0, name, "", ""
    return 1, 0, re.sub(r"\d+", lambda number: number[0].zfill(_DIGITS), name), name


def in_order(labels: Iterable[Label]) -> list[Label]:
    """Numbers first, then names, with "T2" before "T10"."""
    return sorted(labels, key=_sort_key)
