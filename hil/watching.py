"""For the tests of `watch` itself: an outlet that ends it once a test has seen enough."""

from sparsemesh.watch.outlet import Outlet


def quietly(*_):
    pass


class Until(Outlet):
    def __init__(self, done):
        self.done, self.updates, self.troubles = done, [], []

    def take(self, node, update, fresh):
        self.updates.append(update)

    def tend(self, now, trouble):
        self.troubles += [trouble] * (trouble not in self.troubles[-1:])
        self.deadline = getattr(self, "deadline", now + 40)
        assert now < self.deadline, (self.troubles, self.latest)
        if self.done(self):
            raise KeyboardInterrupt

    @property
    def latest(self):
        return {update["node"]: update for update in self.updates}
