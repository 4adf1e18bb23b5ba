"""A host on one chip's cable, which sees the swarm as `watch` does."""

import re

from sparsemesh.watch.view import View
from standin.world import SECOND

NOON = 1_766_577_600  # 2025-12-24, in seconds since 1970


class Host:
    def __init__(self, world, ms=0):
        """It makes the first chip the gateway, and tells it that the time is so many ms past NOON."""
        self.world, self.chip, self.view = world, world.chips[0], View(world.legend)
        while "sparsemesh: gateway" not in self.chip.printed:
            self.chip.write(b"~!")
            world.run(2)
        self.chip.write(b"@%d\n" % (1000 * NOON + ms))
        self.offset, self.seen = NOON + (ms - world.now) / SECOND, len(self.chip.printed)

    @property
    def now(self):
        return self.offset + self.world.now / SECOND

    def watch(self, seconds):
        """Returns each node's new samples."""
        samples = [[] for _ in self.world.chips]
        for _ in range(seconds):
            self.chip.write(b"~!")
            self.world.run(SECOND)
            printed = self.chip.printed
            for line in re.findall(r"sparsemesh: reports (\w+)", printed[self.seen :]):
                for node, update, fresh in self.view.hear(bytes.fromhex(line)[:-4], self.now, 0):
                    samples[node] += [update] * fresh
            self.seen = len(printed)
        return samples

    def error(self, node):
        return self.view.nodes[node].error
