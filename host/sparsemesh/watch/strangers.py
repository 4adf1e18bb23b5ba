"""Boards that the swarm hears and turns away: newcomers that its job does not list, and those with another key."""

import math

from sparsemesh.firmware.reports import Strangers

MEND = "Run `sparsemesh update` with your latest scenario. Without a key, flash the boards that have the older job."
_REMEMBERED = 4  # times the silence after which a node is missed
_MOST_NEWCOMERS = 8


class Outsiders:
    def __init__(self, silence: float) -> None:
        self.memory = _REMEMBERED * silence
        self.newcomers: dict[int, float] = {}  # when each number was last heard
        self.foreign, self.foreign_at = 0, -math.inf  # frames, since there were last none for long

    def hear(self, report: Strangers, now: float) -> None:
        if report.newcomer:
            self.newcomers.pop(report.newcomer, None)
            self.newcomers = dict([*self.newcomers.items(), (report.newcomer, now)][-_MOST_NEWCOMERS:])
        if report.foreign:
            self.foreign = self.foreign * (now - self.foreign_at <= self.memory) + report.foreign
            self.foreign_at = now

    def notices(self, now: float) -> list[str]:
        """The count is rounded down to a power of ten, so that the words seldom change."""
        notices = [
            f"A board of this swarm is in range, but is of a later generation: the others' job has no node with "
            f"its number, {number}. {MEND}"
            for number, heard_at in sorted(self.newcomers.items())
            if now - heard_at <= self.memory
        ]
        if now - self.foreign_at <= self.memory:
            count = 10 ** int(math.log10(self.foreign))
            notices.append(
                f"The nodes have turned away frames with another key or network: {count:,} or more. "
                "If a board of yours is missing, flash it again. If none is, they come from a board that you "
                "have shut out, or from another swarm on this channel."
            )
        return notices
