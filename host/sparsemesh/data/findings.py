"""What the reader has to say about what it read."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NotRequired, TypedDict

from sparsemesh.data.rules import Answer, CurableError

_MOST_LISTED = 4
_MOST_ON_FILES = 8  # notes, in a result


class FileFacts(TypedDict):
    file: str
    format: str
    encoding: str | None
    rows: int
    columns: list[str]
    header: bool
    time: NotRequired[list[str]]  # of a log: the columns that gave the time


class Choice(TypedDict):
    """One guess of the reader's."""

    file: str  # empty if it is about several
    about: str
    answer: str
    rule: str
    evidence: str


@dataclass
class Findings:
    notes: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)  # those of the notes that name what was not used
    files: list[FileFacts] = field(default_factory=list)
    choices: list[Choice] = field(default_factory=list)
    doubts: list[CurableError] = field(default_factory=list)  # the reader went on, but `init` and `inspect` ask

    def explain(self, file: str, about: str, answer: str, why: Answer[Any]) -> None:
        choice: Choice = {"file": file, "about": about, "answer": answer, "rule": why.rule, "evidence": why.evidence}
        self.choices.append(choice)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def leave_out(self, text: str) -> None:
        self.note(text)
        self.left_out.append(text)

    def clear(self) -> None:
        self.notes, self.left_out, self.files, self.choices, self.doubts = [], [], [], [], []

    def brief(self) -> list[str]:
        """The notes, but only a few of those on single files, which would bury the ones on the whole log."""
        names = tuple(f"{Path(facts['file']).name}: " for facts in self.files)
        on_files = [note for note in self.notes if note.startswith(names)]
        if len(on_files) >= _MOST_ON_FILES:
            more = len(on_files) - _MOST_LISTED
            on_files[_MOST_LISTED:] = [f"{more} more such notes on files or columns: see `sparsemesh inspect`."]
        return on_files + [note for note in self.notes if not note.startswith(names)]


def some(items: Sequence[object], most: int = _MOST_LISTED) -> str:
    """The first few, and how many more there are."""
    listed = ", ".join(str(item)[:60] for item in items[:most])
    return listed if len(items) <= most else f"{listed} and {len(items) - most:,} more"


def lines(numbers: Sequence[int]) -> str:
    return f"line {numbers[0]}" if len(numbers) == 1 else f"lines {some(numbers)}"
