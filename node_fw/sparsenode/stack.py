"""One node's stack, through which every frame, every sample and all time passes. `boot.build` makes it.

    services    clock and sleep | measuring | windows → the algorithm | reports | checkpoints
    link        plain, signed or encrypted
    radio       a board's driver, or the emulator

It does no I/O of its own, and nothing in it allocates but a checkpoint.
"""

from sparsenode import TYPE_CHECKING
from sparsenode.link.frame import KIND, Link
from sparsenode.link.kinds import FIRST_OF_ALGORITHM
from sparsenode.services.node import NEVER, sooner

if TYPE_CHECKING:
    from sparsenode.core.interfaces import Reset, Service
    from sparsenode.core.schema import Frame
    from sparsenode.recover.measuring import Measurer
    from sparsenode.services.checkpoints import Checkpoints
    from sparsenode.services.node import Node
    from sparsenode.services.reporting.reporter import Reporter
    from sparsenode.services.timing.rhythm import Rhythm
    from sparsenode.services.timing.sleep import Sleeper
    from sparsenode.services.windows import Windows


class Stack:
    def __init__(self, node: "Node", reset: "Reset") -> None:
        self.node, self.reset = node, reset
        self.link: Link = node.link
        self.reading = node.reading  # where a host puts a sample; the measurer's samples, if there is one
        self.services: list[Service] = []
        self.polled: list[Service] = []
        self.by_kind: dict[int, Service] = {}
        # The services that a board or a host asks for more, if the job names them:
        self.rhythm: Rhythm | None = None
        self.sleeper: Sleeper | None = None  # the same, if it sleeps
        self.measurer: Measurer | None = None
        self.windows: Windows | None = None
        self.reporter: Reporter | None = None
        self.checkpoints: Checkpoints | None = None

    def add(self, service: "Service", polled: bool) -> None:
        """Services get samples, and are polled, in the order in which they were added."""
        self.services.append(service)
        if polled:
            self.polled.append(service)
        for kind in service.kinds:
            assert kind not in self.by_kind, "two services take frames of kind %d" % kind
            self.by_kind[kind] = service

    def receive(self, frame: "Frame", length: int, now: int) -> None:
        """Take frame[:length] from the radio. It may be anything."""
        link = self.link
        slot = link.accept(frame, length)
        if slot < 0:
            return
        frame = link.inbox or frame
        kind = frame[0] & KIND
        if self.sleeper and kind >= FIRST_OF_ALGORITHM:
            self.sleeper.overhear_work(now)
        if kind in self.by_kind:
            self.by_kind[kind].receive(slot, kind, frame, length - link.trailer, now)

    def sample(self, index: int, now: int) -> None:
        """Take what is in `reading` as the sample, or the window, with this number."""
        node = self.node
        if not self.windows and (node.deadline != NEVER or not node.started):
            (self.sleeper or node).poll(now)  # what was due comes before the sample
        moment = self.rhythm.moment() if self.rhythm else index
        for service in self.services:
            service.sample(index, moment, now)

    def poll(self, now: int) -> int:
        """Do what is due. Returns the milliseconds until more is, or NEVER."""
        soonest = NEVER
        for service in self.polled:
            soonest = sooner(soonest, service.poll(now))
        return soonest
