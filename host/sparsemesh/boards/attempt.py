"""Reading what a raw REPL sent for code that may have hung or reset the board."""

from dataclasses import dataclass

from sparsemesh.boards.health import printable


@dataclass
class Attempt:
    """How a piece of code went on the board."""

    ended: bool  # by itself, and not by a reset or a hang
    printed: str
    error: str  # that it raised

    @classmethod
    def of(cls, came: bytes) -> "Attempt":
        printed, *rest = came.decode(errors="replace").split("\x04")
        error = rest[0].strip().splitlines()[-1:] if rest else []
        return cls(len(rest) >= 2, printed.strip(), "".join(error))

    @property
    def trouble(self) -> str:
        """Empty if there was none."""
        if self.error:
            return f"raised {printable(self.error)}"
        return "" if self.ended else "hung or reset the board"
