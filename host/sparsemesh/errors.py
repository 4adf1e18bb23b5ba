"""The ways in which a command or a test can fail."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Something that the user gave is wrong. The message says where, and what to do."""


class NodeError(RuntimeError):
    """A node's process or board stopped answering."""


class Unsupported(RuntimeError):
    """These boards cannot do what a test asks. Under pytest, that skips the test."""


def suggest(wrong: object, choices: Iterable[object]) -> str:
    """The nearest choice as a question, or else a list of them."""
    names = [str(choice) for choice in choices]
    near = get_close_matches(str(wrong).lower(), [name.lower() for name in names], n=1)
    if near:
        return f"Did you mean {next(name for name in names if name.lower() == near[0])!r}?"
    return "Choose from: " + ", ".join(names[:24]) + (", ..." if len(names) > 24 else ".")
