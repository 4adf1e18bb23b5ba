"""A plain echo state network, as the papers have it: its readout sees the inputs and the reservoir alone.

    forecast = wᵀ[u, 1, state]        plus the current value, where the network works on changes

The target for a state is known only `horizon` samples later. A second copy of the state runs that
far behind on stored inputs, which takes less memory than storing states.

Feedback is the latest target that has come, and so the same in training and in use. A free-running network is trained
on the true targets but then gets its own forecasts, whose errors can grow without bound.
"""

from sparsenode import TYPE_CHECKING, const
from sparsenode import kernels as k
from sparsenode.forecast.learner import Learner
from sparsenode.forecast.rows import Rows
from sparsenode.services.node import DIVERGED

if TYPE_CHECKING:
    from sparsenode.core.schema import Floats, ForecastJob
    from sparsenode.link.frame import Link

FREE_RUNNING = const(1)  # the kinds of feedback
MEASURED = const(2)


class Forecaster(Learner):
    def __init__(self, job: "ForecastJob", link: "Link") -> None:
        self.size = job["inputs"] + 1 + job["units"]
        self.rows = Rows(job, self.size, 1)  # first, while the heap is in one piece
        super().__init__(job, link)
        self.features = k.floats(self.size)
        self.changes = job["changes"]
        self.feedback = job["feedback"]
        self.lags = bool(self.horizon or self.feedback or self.changes)  # or else the second state would be the first
        self.washout = job["washout"] + self.horizon  # of the lagging state
        self.estimate = k.floats(self.size)  # the readout w
        self.kept = [("factor", self.rows.factor), ("rows", self.rows.count), ("estimate", self.estimate)]
        self.support = k.indices(self.size)  # the first `count` are where w is not zero
        self.count = 0
        self.stored = len(self.u) if self.feedback == MEASURED else self.inputs  # floats of u
        self.history = k.floats((self.horizon + 1) * (1 + self.stored))  # a ring of [value, u], one a sample
        self.lagging = k.floats(job["units"] * self.lags)
        self.output = k.floats()
        self.forecast = k.floats()
        self.target = k.floats()
        self.seen = 0  # samples since the boot, counted until the washout is over
        self.cursor = 0  # the oldest sample in `history`

    def on_start(self) -> None:
        self.count = k.nonzero(self.support, self.estimate)

    def adopt(self, readouts: "Floats") -> None:
        """Forecast with this one readout from now on."""
        if k.bounded(readouts):
            k.place(self.estimate, 0, readouts, 0, self.size)
            self.count = k.nonzero(self.support, self.estimate)
        else:
            self.fail(DIVERGED)

    def on_sample(self, index: int) -> None:
        self.steps = index + 1
        if self.seen <= self.washout:
            self.seen += 1
        k.inputs(self.u, self.reading, self.latest, self.changes)
        self.predict()
        oldest = self.remember() if self.lags else 0
        if self.seen > self.horizon and (index < self.train_at or self.retrain):
            self.learn(oldest)
        elif self.seen > self.horizon and self.feedback == MEASURED:
            self.find_target(oldest)
        self.schedule(index)

    def predict(self) -> None:
        """Forecast from the newest sample."""
        if self.feedback:
            k.place(self.u, self.inputs + 1, self.target if self.feedback == MEASURED else self.forecast, 0, 1)
        self.advance(self.features, self.state)
        # forecast = wᵀ[u, 1, state]
        k.sparse_product(self.forecast, self.estimate, self.features, self.support, self.count)
        if self.seen <= self.washout - self.horizon:  # the readout is not made for a state in its washout
            k.copy(self.output, self.unknown)
        elif self.changes:
            # output = the current value + forecast
            k.place(self.output, 0, self.reading, 0, 1)
            k.add(self.output, self.output, self.forecast)
        else:
            k.copy(self.output, self.forecast)

    def remember(self) -> int:
        """Put the newest sample into `history`. Returns where the one of `horizon` ago is."""
        at = self.cursor * (1 + self.stored)
        k.place(self.history, at, self.reading, 0, 1)
        k.place(self.history, at + 1, self.u, 0, self.stored)
        self.cursor = self.cursor + 1 if self.cursor < self.horizon else 0
        return self.cursor * (1 + self.stored)

    def learn(self, at: int) -> None:
        """Add the row for the sample `horizon` ago, which is at history[at] and whose target has just come."""
        row, target = self.rows.row, self.target
        if self.lags:
            k.place(self.u, 0, self.history, at + 1, self.stored)
            if self.feedback == FREE_RUNNING:
                k.place(self.u, self.inputs + 1, target, 0, 1)
            self.advance(row, self.lagging)
        else:
            k.place(row, 0, self.features, 0, self.size)
        if self.find_target(at) and self.seen > self.washout:
            k.place(row, self.size, target, 0, 1)
            self.rows.add(self.steps, self.scratch)

    def find_target(self, at: int) -> bool:
        """It is the value now, or its change since history[at]. After a gap at either end it is 0, and this false."""
        target = self.target
        k.place(target, 0, self.reading, 0, 1)
        if self.changes:
            k.place(self.scratch, 0, self.history, at, 1)
            k.subtract(target, target, self.scratch)
        if k.bounded(target):
            return True
        k.zero(target)
        return False
