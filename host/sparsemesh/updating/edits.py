"""One node's file as edits to another's, so that what they have in common is sent once."""

import re
from difflib import SequenceMatcher
from itertools import accumulate
from typing import NamedTuple

_MOST_WORDS = 20_000  # past which matching takes too long
_SHORTEST_MATCH = 12  # bytes, which is what an edit itself takes


class Edit(NamedTuple):
    copy: int  # bytes of the base,
    skip: int  # and then so many are left out,
    add: bytes  # and these take their place


def _words(content: bytes) -> list[bytes]:
    """Files that differ from node to node are mostly JSON."""
    return re.findall(rb"[^,]*,|[^,]+", content)


def edits_from(base: bytes, content: bytes) -> list[Edit]:
    """None of them is empty."""
    if base == content:
        return [Edit(len(base), 0, b"")] * bool(base)
    old, new = _words(base), _words(content)
    starts_old, starts_new = ([0, *accumulate(map(len, words))] for words in (old, new))
    blocks = SequenceMatcher(None, old, new).get_matching_blocks() if len(old) + len(new) <= _MOST_WORDS else []
    matches = [(starts_old[a], starts_new[b], starts_old[a + size] - starts_old[a]) for a, b, size in blocks]
    edits, in_base, in_content, copy = [], 0, 0, 0
    for at_base, at_content, size in [
        *(each for each in matches if each[2] >= _SHORTEST_MATCH),
        (len(base), len(content), 0),
    ]:
        edits.append(Edit(copy, at_base - in_base, content[in_content:at_content]))
        in_base, in_content, copy = at_base + size, at_content + size, size
    return [edit for edit in edits if any(edit)]
