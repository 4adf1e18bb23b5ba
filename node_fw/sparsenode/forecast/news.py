"""What neighbours have just read. After each sample a node broadcasts a quick and a slow memory of each quantity.

A listener's features are how a neighbour's pair differs from its own: first the mean of those differences, then each.
One that was not heard is guessed: the last difference fades, and moves as those that were heard have moved. One that
stays silent counts as gone, and the node's correction is then fitted again without it.
"""

from sparsenode import TYPE_CHECKING, const
from sparsenode import kernels as k
from sparsenode.forecast.context import NEWS
from sparsenode.link.frame import BODY, EVERYONE
from sparsenode.link.kinds import READINGS
from sparsenode.screening.glitches import SHIFTED
from sparsenode.services.node import CLOCK, NEVER

if TYPE_CHECKING:
    from typing import Any, TypedDict

    from sparsenode.core.schema import Floats, Frame, Indices
    from sparsenode.forecast.correction import Correction

    class NeighbourSettings(TypedDict):
        shared: int  # features
        listens: Indices  # the ids of those that this node listens to
        fades: Floats  # the share of each difference that lasts from one sample to the next
        silence: int  # samples without a neighbour's news, after which it counts as gone

    class NewsSettings(TypedDict):
        copies: int  # of each frame that it sends
        # Where radios stay awake, in ms after the sample:
        news_lead: int  # the earliest that it sends
        news_spread: int


LARGEST = const(6)  # difference, in usual ones; a neighbour that is faulty counts for no more
_SLICES_A_SAMPLE = const(2)  # of work on a correction


class News:
    """The frame, which carries all quantities."""

    def __init__(self, node: "Any", job: "NewsSettings", beat: int) -> None:
        """With a `beat` the radio sleeps, and the node is polled only once its turn in the rendezvous has come."""
        self.node = node
        self.copies = job["copies"]
        self.lead = 0 if beat else job["news_lead"]
        self.spread = 1 if beat else job["news_spread"]
        self.patience = beat >> 1 if beat else 2 * self.lead + self.spread  # ms after which news is of another sample
        self.listens = max(len(quantity.neighbours.listens) for quantity in node.quantities) > 0
        self.told = k.floats(NEWS * len(node.quantities))  # NaN for a quantity that had no good reading
        self.sampled_at = 0
        self.delay = NEVER  # from the sample until this node sends

    def begin(self) -> None:
        node, worth_telling = self.node, False
        for quantity in node.quantities:
            k.place(self.told, NEWS * quantity.number, quantity.neighbours.ours, 0, NEWS)
            if quantity.verdict <= SHIFTED and not quantity.flag:
                worth_telling = True
            else:
                k.place(self.told, NEWS * quantity.number, node.unknown, 0, 1)
        self.sampled_at = node.now
        self.delay = self.lead + node.random(self.spread) if worth_telling and self.copies else NEVER

    def since_sample(self, now: int) -> int:
        return (now - self.sampled_at) & CLOCK

    def wait(self, now: int) -> int:
        """The milliseconds for which news may still come."""
        return self.patience - self.since_sample(now) if self.listens else 0

    def poll(self, now: int) -> int:
        """Send, if it is time. Returns the milliseconds until it is, or NEVER."""
        if self.delay == NEVER:
            return NEVER
        wait = self.delay - self.since_sample(now)
        if wait > 0:
            return wait
        self.delay = NEVER
        link = self.node.link
        for _ in range(self.copies):
            link.send(READINGS, EVERYONE, k.store(link.out, BODY, self.told, 0, len(self.told)))
        return NEVER

    def hear(self, slot: int, frame: "Frame", end: int) -> None:
        node = self.node
        if end == BODY + 4 * len(self.told) and self.wait(node.now) > 0:
            for quantity in node.quantities:
                quantity.neighbours.hear(node.link.neighbours[slot], frame, BODY + 4 * NEWS * quantity.number)

    def do_without_the_gone(self, correction: "Correction") -> None:
        """A little at each sample, since ticks would keep the whole swarm awake."""
        if correction.adopting or not correction.has_room():
            return
        for output in self.node.outputs:
            if not correction.left and output.gone != output.quantity.neighbours.gone and output.is_trained():
                correction.begin(output, self.node.estimate)
        for _ in range(_SLICES_A_SAMPLE):
            if correction.left:
                correction.work()


class Neighbours:
    """What is known of them, for one quantity."""

    def __init__(self, job: "NeighbourSettings") -> None:
        self.listens = job["listens"]
        self.first = job["shared"]  # of the features for each neighbour. Those of their mean come just before
        self.heard = bytearray(len(self.listens))
        self.silence = job["silence"]
        self.silent = bytearray(len(self.listens))  # samples in a row, up to that
        self.gone = 0  # a bit for each
        self.fades = job["fades"]
        self.ours = k.floats(NEWS)
        self.surprise = k.floats(NEWS)  # by how much those that were heard differ from their guesses, in all
        self.differences = k.floats(NEWS * len(self.listens))
        self.theirs, self.spare, self.scalar, self.share = k.floats(NEWS), k.floats(NEWS), k.floats(), k.floats()

    def begin(self, memories: "Floats") -> None:
        k.place(self.ours, 0, memories, len(memories) - NEWS, NEWS)
        k.zero(self.surprise)
        for i in range(len(self.differences)):
            k.place(self.scalar, 0, self.differences, i, 1)
            k.place(self.share, 0, self.fades, i % NEWS, 1)
            k.scale(self.scalar, self.share, self.scalar)
            k.place(self.differences, i, self.scalar, 0, 1)
            self.heard[i // NEWS] = 0

    def hear(self, sender: int, frame: "Frame", at: int) -> None:
        for i in range(len(self.listens)):
            if self.listens[i] == sender and not self.heard[i] and k.load(self.theirs, 0, NEWS, frame, at):
                self.take(i)

    def take(self, i: int) -> None:
        difference, spare = self.theirs, self.spare
        k.subtract(difference, difference, self.ours)
        # Taking away what soft thresholding would leave clips it.
        k.ratio(self.scalar, LARGEST, 1)
        k.soft(spare, difference, self.scalar)
        k.subtract(difference, difference, spare)
        # surprise += difference − its guess
        k.place(spare, 0, self.differences, NEWS * i, NEWS)
        k.subtract(spare, difference, spare)
        k.add(self.surprise, self.surprise, spare)
        k.place(self.differences, NEWS * i, difference, 0, NEWS)
        self.heard[i] = 1

    def show(self, features: "Floats") -> None:
        """Write their features, once for each sample."""
        difference, total = self.theirs, self.spare
        k.ratio(self.share, 1, max(sum(self.heard), 1))
        k.scale(self.surprise, self.share, self.surprise)
        k.zero(total)
        for i in range(len(self.heard)):
            k.place(difference, 0, self.differences, NEWS * i, NEWS)
            self.silent[i] = 0 if self.heard[i] else min(self.silent[i] + 1, self.silence)
            self.gone = self.gone & ~(1 << i) | (self.silent[i] == self.silence) << i
            if not self.heard[i]:
                k.add(difference, difference, self.surprise)
                k.place(self.differences, NEWS * i, difference, 0, NEWS)
            k.add(total, total, difference)
        k.ratio(self.share, 1, max(len(self.heard), 1))
        k.scale(total, self.share, total)
        k.place(features, self.first - NEWS, total, 0, NEWS)
        k.place(features, self.first, self.differences, 0, len(self.differences))

    def leave_out(self, gone: int, own: "Floats", shared: "Floats", spare: "Floats") -> None:
        """Set a correction so that the weights on those that are gone are 0, and those on the mean, which has them."""
        k.zero(spare)
        k.subtract(spare, spare, shared)
        k.place(own, self.first - NEWS, spare, self.first - NEWS, NEWS)
        for i in range(len(self.listens)):
            if gone >> i & 1:
                k.place(own, self.first + NEWS * i, spare, self.first + NEWS * i, NEWS)
