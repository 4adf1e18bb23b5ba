"""The two forms of a paper's method: as printed, and made robust for a real radio and real data."""

from typing import ClassVar

from sparsemesh.tasks.catalogue import Parameters


class TwoForms(Parameters):
    """A scenario that tunes the printed form gets that form, unless it says otherwise.

    A result's scenario records `printed`. One that does not was saved by a release that had only the printed form,
    and it holds one of `printed_keys`: so it repeats its run.
    """

    printed_keys: ClassVar[tuple[str, ...]]
    printed: bool | None = None

    def firmware(self) -> str:
        """The robust form is a module of its own, so that a board holds only the one that it runs."""
        return super().firmware() + ("" if self.printed else "-robust")

    def choose_form(self, notes: list[str]) -> None:
        if self.printed is not None:
            return
        given = [key for key in self.printed_keys if getattr(self, key) is not None]
        self.printed = bool(given)
        if given:
            notes.append(
                f"Since algorithm.{given[0]} is set, {self.public_name()} runs as its paper prints it. "
                "Set algorithm.printed = false for the robust form."
            )
