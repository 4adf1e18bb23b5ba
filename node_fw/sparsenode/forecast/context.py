"""What a readout sees of a node's own past, beside the reservoir: slow memories, the clock and the daily profile.

    memory = keep·memory + gain·change          the reading's distance from its own fading mean
    clock = sin and cos of the time of day, and of its harmonics
    profile = the change that the next `horizon` samples have brought on recent days

All follow from changes alone, so a new level or an offset of the sensor does not disturb them. What has changed
during a long gap or a power cut goes only into the memories that are slow enough to span it.
"""

from sparsenode import TYPE_CHECKING, const
from sparsenode import kernels as k
from sparsenode.services.node import NO_TIME

if TYPE_CHECKING:
    from typing import TypedDict

    from sparsenode.core.schema import Floats

    class ContextSettings(TypedDict):
        keeps: Floats  # for each memory. The last NEWS are not shown, but told to the neighbours
        gains: Floats
        slow: list[int]  # 1 for each that spans a day or more
        day: int  # samples; 0 if neither the clock nor the profile is used
        phase: int  # the sample of the day at which the swarm's sample 0 falls
        harmonics: int
        sines: Floats  # of one turn


NEWS = const(2)
DAYS_KEPT = const(4)  # the profile is a mean of about this many days


class Context:
    """`assembly.py` sets these. The first seven are as in its settings."""

    keeps: "Floats"
    gains: "Floats"
    slow: "list[int]"
    day: int
    phase: int
    harmonics: int
    sines: "Floats"
    samples: "Floats"  # since the first good one; a memory is their plain mean until it has had enough
    memories: "Floats"
    profile: "Floats"  # the usual change at each sample of a day
    days: "Floats"  # the samples in the profile, in days, up to DAYS_KEPT
    a: "Floats"  # four scalars of scratch, which other parts use too
    b: "Floats"
    c: "Floats"
    d: "Floats"

    def moment_of(self, number: int) -> int:
        """The sample of the day at which the swarm's sample `number` falls. NO_TIME, if that is unknown or unused."""
        return (number + self.phase) % self.day if self.day and number != NO_TIME else NO_TIME

    def show(self, features: "Floats", at: int, change: "Floats", resumed: bool, moment: int) -> int:
        """Take in a sample, and write the memories and the clock from `at` on. Returns where they end."""
        shown, turn = len(self.memories) - NEWS, len(self.sines)
        self.remember(change, resumed)
        if resumed:
            k.zero(change)
        k.place(features, at, self.memories, 0, shown)
        at += shown
        k.zero(self.a)
        for i in range(2 * self.harmonics):
            if moment != NO_TIME:  # a sine, and then its cosine
                angle = (i // 2 + 1) * moment % self.day * turn // self.day
                k.place(self.a, 0, self.sines, (angle + i % 2 * turn // 4) % turn, 1)
            k.place(features, at + i, self.a, 0, 1)
        if len(self.profile) and moment != NO_TIME:
            self.follow_profile(moment, change)
        return at + 2 * self.harmonics

    def remember(self, change: "Floats", resumed: bool) -> None:
        memory, keep, gain = self.a, self.b, self.c
        most = self.d
        # The most that a memory may keep is 1 − 1/samples.
        k.ratio(gain, 1, 1)
        k.divide(most, gain, self.samples)
        k.subtract(most, gain, most)
        for i in range(len(self.memories)):
            k.place(keep, 0, self.keeps, i, 1)
            if k.less(most, keep):
                k.copy(keep, most)
            k.place(memory, 0, self.memories, i, 1)
            k.place(gain, 0, self.gains, i, 1)
            if resumed and not self.slow[i]:
                k.zero(memory)
            else:
                k.combine(memory, keep, memory, gain, change)
            k.place(self.memories, i, memory, 0, 1)

    def follow_profile(self, moment: int, change: "Floats") -> None:
        """Bring this moment's entry up to date."""
        entry, step = self.a, self.b
        k.ratio(step, DAYS_KEPT - 1, 1)
        if k.less(self.days, step):
            k.ratio(step, 1, self.day)
            k.add(self.days, self.days, step)
        # entry += (change − entry) / (days + 1)
        k.place(entry, 0, self.profile, moment, 1)
        k.ratio(self.c, 1, 1)
        k.add(self.c, self.c, self.days)
        k.subtract(step, change, entry)
        k.divide(step, step, self.c)
        k.add(entry, entry, step)
        k.place(self.profile, moment, entry, 0, 1)

    def usual_change(self, out: "Floats", moment: int, horizon: int) -> None:
        """Add the profile's entries for the coming samples to `out`."""
        for i in range(min(horizon, self.day)):
            k.place(self.a, 0, self.profile, (moment + 1 + i) % self.day, 1)
            k.add(out, out, self.a)
