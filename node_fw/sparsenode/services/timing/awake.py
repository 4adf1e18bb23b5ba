"""Keeping the swarm's time with a radio that is always on. Each node sends a beacon at some moment of its own beat."""

from sparsenode import TYPE_CHECKING
from sparsenode.services.timing.rhythm import STALE, Rhythm
from sparsenode.services.timing.states import YOUNG

if TYPE_CHECKING:
    from sparsenode.core.schema import Frame


class Awake(Rhythm):
    """The service `clock`, in a job without `sleep`."""

    age_slack = 1  # beats do not line up here, so an age may be one too low
    takes_stale = True  # two nodes that wait for slow sensors may never listen at the same moment
    is_new = False

    def poll(self, now: int) -> int:
        clock = self.clock
        clock.advance(now)
        if clock.phase >= self.beat:
            if self.standing == YOUNG or self.alone >= STALE:
                self.take_stock(self.met)
            self.end_beat()
            self.turn_page(clock.phase - clock.phase % self.beat)
            self.grow_older()
            self.announce(1)
        if clock.phase >= self.speak_at:
            self.speak()
        return clock.ticks_in(min(min(self.beat, self.speak_at) - clock.phase, clock.period - clock.ms))

    def receive(self, slot: int, kind: int, frame: "Frame", end: int, now: int) -> None:
        self.hear(frame, end, now)

    def pass_on(self) -> None:
        self.announce(1)
