"""What a check has found."""

from dataclasses import dataclass
from typing import Literal

Outcome = Literal["passed", "failed", "skipped"]


@dataclass(frozen=True)
class Finding:
    outcome: Outcome
    found: str  # or why it was skipped
    remedy: str = ""


def passed(found: str) -> Finding:
    return Finding("passed", found)


def failed(found: str, remedy: str) -> Finding:
    return Finding("failed", found, remedy)


def skipped(reason: str) -> Finding:
    return Finding("skipped", reason)
