"""Which neighbours are missing, and so when it is worth staying awake to look for another schedule.

A missing neighbour has died, or keeps a time that has drifted from this one. Of two such nodes one is the earlier,
so each need only look after its own window, and half a beat is enough. It looks each time that the absence has doubled,
as far as a clock can have drifted in that time. That keeps a radio on for a thousandth of the time in the long run.
"""

from array import array

from sparsenode import TYPE_CHECKING, const

if TYPE_CHECKING:
    from sparsenode.frame import Link

_PATIENCE = const(24)  # beats of silence after which a neighbour is missing,
_USUAL_GAPS = const(4)  # and this many of its usual gaps, since a poor link is often silent
_LONGEST_USUAL = const(64)
_LONGEST_SILENCE = const(0xFFFF)
_SLOWEST = const(512)  # beats between searches
_DRIFT_SHIFT = const(10)  # two schedules are taken to part by 2⁻¹⁰ of the time


class RollCall:
    def __init__(self, link: "Link") -> None:
        self.count = min(link.slots, link.nodes - 1)  # a vacancy is missing too, if a node is left to fill it
        self.silent = array("H", [0] * link.slots)  # beats
        self.usual = bytearray(link.slots)  # the longest of its recent gaps; 0 if it has never been heard
        self.unmet = self.count
        self.since_search = 0

    def heard(self, slot: int) -> None:
        usual, gap = self.usual[slot], self.silent[slot]
        if not usual:
            self.unmet -= 1
        if gap or not usual:
            self.usual[slot] = min(max(1, gap, usual - (usual + 7) // 8), _LONGEST_USUAL)
            self.silent[slot] = 0

    def end_beat(self, beat: int) -> int:
        """Returns the ms for which to search now, or 0."""
        latest = _LONGEST_SILENCE + 1  # the shortest silence of a neighbour that is missing
        for slot in range(self.count):
            silent = self.silent[slot] = min(self.silent[slot] + 1, _LONGEST_SILENCE)
            if _PATIENCE + _USUAL_GAPS * self.usual[slot] <= silent < latest:
                latest = silent
        self.since_search = min(self.since_search + 1, _SLOWEST)
        if latest > _LONGEST_SILENCE or self.since_search < min(latest // 2, _SLOWEST):
            return 0
        self.since_search = 0
        return min(latest, _SLOWEST) * beat >> _DRIFT_SHIFT
