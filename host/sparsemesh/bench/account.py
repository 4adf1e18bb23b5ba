"""What a failed test shows of its boards."""

import json

from sparsemesh.bench.node import Node
from sparsemesh.watch.view import Update

_LINES = 60  # of a console
_REPORTS = 5
_LONGEST_REPORT = 500  # characters


def _brief(update: Update) -> str:
    """Without the keys that have no value."""
    shown = {key: value for key, value in update.items() if value not in (None, [], {}) and value is not False}
    long_last = sorted(shown.items(), key=lambda item: item[0] in ("signal", "recovery"))
    text = json.dumps(dict(long_last), ensure_ascii=False)
    return text if len(text) <= _LONGEST_REPORT else text[:_LONGEST_REPORT] + " ..."


def sections_of(node: Node) -> list[tuple[str, str]]:
    """Each with its title."""
    title, lines, reports = repr(node).strip("<>"), node.console, node.reports
    earlier = [f"({len(lines) - _LINES:,} lines before these)"] * (len(lines) > _LINES)
    console = [(f"{title}: console", "\n".join(earlier + lines[-_LINES:]) or "It has printed nothing.")]
    last = [(f"{title}: last reports", "\n".join(map(_brief, reports[-_REPORTS:])) or "None has come.")]
    return console + last if node._console else last * bool(reports)
