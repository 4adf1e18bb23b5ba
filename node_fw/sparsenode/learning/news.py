"""What neighbours have just read. After each sample a node broadcasts two of its memories: a quick one and a slow one.

A listener's features are how a neighbour's pair differs from its own: first the mean over those that it has heard,
then each by itself. One that was not heard counts as that mean, and with none heard all are 0, as if the neighbours
agreed with the node. So a lost frame or a dead neighbour takes information away, and adds no error of its own.
"""

from sparsenode import TYPE_CHECKING, const
from sparsenode import kernels as k
from sparsenode.frame import BODY, EVERYONE
from sparsenode.learning.context import NEWS
from sparsenode.node import CLOCK, NEVER

if TYPE_CHECKING:
    from typing import TypedDict

    from sparsenode.node import Node
    from sparsenode.schema import Floats, Frame, Indices

    class NewsSettings(TypedDict):
        listens: Indices  # the ids of those that this node listens to
        copies: int  # of each frame that it sends
        # Where radios stay awake, in ms after the sample:
        news_lead: int  # the earliest that it sends
        news_spread: int


NEWS_KIND = const(8)  # after the tree's
_NEWS_END = const(15)
LARGEST = const(6)  # difference, in usual ones; a neighbour that is faulty counts for no more


class News:
    def __init__(self, node: "Node", job: "NewsSettings", beat: int) -> None:
        """With a `beat` the radio sleeps, and the node is polled only once its turn in the window has come."""
        self.node = node
        self.listens = job["listens"]
        self.copies = job["copies"]
        self.lead = 0 if beat else job["news_lead"]
        self.spread = 1 if beat else job["news_spread"]
        self.patience = beat >> 1 if beat else 2 * self.lead + self.spread  # ms after which news is of another sample
        self.heard = bytearray(len(self.listens))
        self.ours, self.theirs, self.sum = k.floats(NEWS), k.floats(NEWS), k.floats(NEWS)
        self.differences = k.floats(NEWS * len(self.listens))
        self.scalar = k.floats()
        self.sampled_at = 0
        self.delay = NEVER  # from the sample until this node sends

    def begin(self, memories: "Floats", worth_telling: bool) -> None:
        k.place(self.ours, 0, memories, len(memories) - NEWS, NEWS)
        for i in range(len(self.heard)):
            self.heard[i] = 0
        self.sampled_at = self.node.now
        self.delay = self.lead + self.node.random(self.spread) if worth_telling and self.copies else NEVER

    def since_sample(self, now: int) -> int:
        return (now - self.sampled_at) & CLOCK

    def wait(self, now: int) -> int:
        """The milliseconds for which news may still come."""
        return self.patience - self.since_sample(now) if len(self.heard) else 0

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
            link.send(NEWS_KIND, EVERYONE, k.store(link.out, BODY, self.ours, 0, NEWS))
        return NEVER

    def hear(self, slot: int, frame: "Frame", end: int) -> None:
        sender = self.node.link.neighbours[slot]
        for i in range(len(self.listens)):
            if self.listens[i] == sender and not self.heard[i]:
                timely = self.wait(self.node.now) > 0
                if timely and end == _NEWS_END and k.load(self.theirs, 0, NEWS, frame, BODY):
                    k.subtract(self.theirs, self.theirs, self.ours)
                    self.clip()
                    k.place(self.differences, NEWS * i, self.theirs, 0, NEWS)
                    self.heard[i] = 1

    def clip(self) -> None:
        """Take away what soft thresholding would leave."""
        k.ratio(self.scalar, LARGEST, 1)
        k.soft(self.sum, self.theirs, self.scalar)
        k.subtract(self.theirs, self.theirs, self.sum)

    def show(self, features: "Floats", at: int) -> None:
        """Write the features from `at` on."""
        mean, count = self.sum, 0
        k.zero(mean)
        for i in range(len(self.heard)):
            if self.heard[i]:
                k.place(self.theirs, 0, self.differences, NEWS * i, NEWS)
                k.add(mean, mean, self.theirs)
                count += 1
        k.ratio(self.scalar, 1, max(count, 1))
        k.scale(mean, self.scalar, mean)
        k.place(features, at, mean, 0, NEWS)
        for i in range(len(self.heard)):
            if not self.heard[i]:
                k.place(self.differences, NEWS * i, mean, 0, NEWS)
        k.place(features, at + NEWS, self.differences, 0, len(self.differences))
