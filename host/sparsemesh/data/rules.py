"""How the readers guess, and how they refuse.

A guess is a list of rules, which are tried in order. A rule is a small function, named for what it sees. It returns
None if it does not apply, and else its answer with the evidence. So the next kind of file is one more rule.
"""

import json
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from sparsemesh.errors import InputError

T = TypeVar("T")
Facts = TypeVar("Facts")


@dataclass
class Answer(Generic[T]):
    value: T
    evidence: str
    rule: str = ""


def first_answer(rules: Sequence[Callable[[Facts], Answer[T] | None]], facts: Facts) -> Answer[T] | None:
    for rule in rules:
        if answer := rule(facts):
            return Answer(answer.value, answer.evidence, rule.__name__.strip("_").replace("_", " "))
    return None


def as_toml(value: Any) -> str:
    if isinstance(value, Mapping):
        pairs = (
            f"{key if re.fullmatch('[A-Za-z0-9_-]+', key) else as_toml(key)} = {as_toml(value[key])}" for key in value
        )
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(as_toml, value))}]"
    return json.dumps(value, ensure_ascii=False)


class CurableError(InputError):
    """A refusal that any one of some settings would cure. Its message ends with them, ready to paste."""

    def __init__(self, problem: str, *cures: tuple[str, Any]) -> None:
        self.problem, self.cures = problem, cures
        super().__init__(f"{problem} Set {' or '.join(f'{key} = {as_toml(value)}' for key, value in cures)}.")

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker of a sweep sends it back."""
        return InputError, (str(self),)
