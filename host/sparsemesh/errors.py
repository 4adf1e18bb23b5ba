"""The ways in which a command or a test can fail."""

from collections.abc import Iterable
from difflib import get_close_matches

_MOST_NEAREST = 6


class InputError(ValueError):
    """Something that the user gave is wrong. The message says where, and what to do."""


class NodeError(RuntimeError):
    """A node's process or board stopped answering."""


class Unsupported(RuntimeError):
    """These boards cannot do what a test asks. Under pytest, that skips the test."""


def _closest(wrong: object, names: list[str]) -> list[str]:
    near = get_close_matches(str(wrong).lower(), [name.lower() for name in names], n=1)
    return [name for name in names if name.lower() in near][:1]


def nearest(wrong: object, choices: Iterable[object]) -> list[str]:
    """The nearest choice, or else the first few."""
    names = [str(choice) for choice in choices]
    return _closest(wrong, names) or names[:_MOST_NEAREST]


def suggest(wrong: object, choices: Iterable[object]) -> str:
    """The nearest choice as a question, or else a list of them."""
    names = [str(choice) for choice in choices]
    if near := _closest(wrong, names):
        return f"Did you mean {near[0]!r}?"
    return "Choose from: " + ", ".join(names[:24]) + (", ..." if len(names) > 24 else ".")
