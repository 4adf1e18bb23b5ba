"""An echo state network that forecasts, and gathers what is needed to train its readout.

    state += leak·(tanh(W·state + W_in·[u, 1, feedback]) − state)
    forecast = wᵀ[u, 1, state]        plus the current value, where the network works on changes

The target for a state is known only `horizon` samples later. A second copy of the state runs that
far behind on stored inputs, which takes less memory than storing states. Its rows
[u, 1, state | target] are rotated into a triangular factor; HᵀH itself is useless in float32.
"""

from binascii import crc32

from sparsenode import TYPE_CHECKING, const
from sparsenode import kernels as k
from sparsenode.node import DIVERGED, Node

if TYPE_CHECKING:
    from sparsenode.schema import Floats, ForecastJob, Transmit

_CHECK_EVERY = const(1024)  # samples between looks at whether old rows should fade
_FADE = const(8)  # the factor then loses 1/this, and so its rows about a quarter of their weight


def triangle(job: "ForecastJob") -> int:
    """The floats in a factor."""
    columns = job["inputs"] + job["units"] + 2  # the bias and the target
    return columns * (columns + 1) // 2


class Forecaster(Node):
    """A reading is the value to forecast, and then the inputs."""

    def __init__(self, job: "ForecastJob", transmit: "Transmit", boots: int) -> None:
        self.factor = k.floats(triangle(job))  # first, while the heap is in one piece
        super().__init__(job, transmit, boots)
        self.starts = job["starts"]
        self.columns = job["columns"]
        self.weights = job["weights"]
        self.input_weights = job["input_weights"]
        self.leak = job["leak"]
        for vector in (self.starts, self.columns, self.weights, self.input_weights, self.leak):
            # A node with another reservoir is in another swarm: no frame of its gets in.
            self.link.swarm = crc32(k.raw(vector), self.link.swarm) >> 2  # 30 bits make a small integer
        self.inputs = job["inputs"]
        self.units = job["units"]
        self.horizon = job["horizon"]
        self.changes = job["changes"]
        self.feedback = job["feedback"]
        self.lags = bool(self.horizon or self.feedback or self.changes)  # or else the second state would be the first
        self.washout = job["washout"] + self.horizon  # of the lagging state
        self.train_at = job["train_at"]
        self.retrain = job["retrain"]
        self.memory = job["rows"]
        self.size = self.inputs + 1 + self.units
        self.triangle = triangle(job)
        self.rows = k.floats()  # how many the factor holds
        self.estimate = k.floats(self.size)  # the readout w
        self.kept = [(self.factor, self.triangle), (self.rows, 1), (self.estimate, self.size)]
        self.support = k.indices(self.size)  # the first `count` are where w is not zero
        self.count = 0
        self.reading = k.floats(1 + self.inputs)
        self.last = job["unknown"]  # each input's latest value
        self.history = k.floats((self.horizon + 1) * (1 + self.inputs))  # a ring of [value, u], one a sample
        self.u = k.floats(self.inputs + 2)  # [inputs, 1, feedback]
        k.place(self.u, self.inputs, self.one, 0, 1)
        self.state = k.floats(self.units)
        self.lagging = k.floats(self.units)
        self.features = k.floats(self.size)
        self.row = k.floats(self.size + 1)
        self.output = k.floats()
        self.forecast = k.floats()
        self.target = k.floats()
        self.scratch = k.floats()
        self.unknown = k.floats()  # NaN
        k.place(self.unknown, 0, self.last, 0, 1)
        self.seen = 0  # samples since the boot, counted until the washout is over
        self.cursor = 0  # the oldest sample in `history`
        self.trained_at = -1

    def train(self) -> None:
        """Start to work out a new readout, and `adopt` it in time."""
        raise NotImplementedError

    def on_start(self) -> None:
        self.count = k.nonzero(self.support, self.estimate)

    def adopt(self, readout: "Floats") -> None:
        """Forecast with this readout from now on."""
        if k.bounded(readout):
            k.place(self.estimate, 0, readout, 0, self.size)
            self.count = k.nonzero(self.support, self.estimate)
        else:
            self.fail(DIVERGED)

    def on_sample(self, index: int) -> None:
        self.steps = index + 1
        if self.seen <= self.washout:
            self.seen += 1
        k.inputs(self.u, self.reading, self.last, self.changes)
        self.predict()
        oldest = self.remember() if self.lags else 0
        if self.seen > self.horizon and (index < self.train_at or self.retrain):
            self.learn(oldest)
        if index + 1 >= self.train_at and (self.trained_at < 0 or 0 < self.retrain <= index - self.trained_at):
            self.trained_at = index
            self.train()

    def predict(self) -> None:
        """Forecast from the newest sample."""
        if self.feedback:
            k.place(self.u, self.inputs + 1, self.forecast, 0, 1)
        # state takes one step on u, and features = [u, 1, state]
        k.advance(
            self.features, self.state, self.u, self.starts, self.columns, self.weights, self.input_weights, self.leak
        )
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
        at = self.cursor * (1 + self.inputs)
        k.place(self.history, at, self.reading, 0, 1)
        k.place(self.history, at + 1, self.u, 0, self.inputs)
        self.cursor = self.cursor + 1 if self.cursor < self.horizon else 0
        return self.cursor * (1 + self.inputs)

    def learn(self, at: int) -> None:
        """Add the row for the sample `horizon` ago, which is at history[at] and whose target has just come."""
        row, target = self.row, self.target
        if self.lags:
            k.place(self.u, 0, self.history, at + 1, self.inputs)
            if self.feedback:
                k.place(self.u, self.inputs + 1, target, 0, 1)
            k.advance(row, self.lagging, self.u, self.starts, self.columns, self.weights, self.input_weights, self.leak)
        else:
            k.place(row, 0, self.features, 0, self.size)
        # target = the value now, or its change since that sample
        k.place(target, 0, self.reading, 0, 1)
        if self.changes:
            k.place(self.scratch, 0, self.history, at, 1)
            k.subtract(target, target, self.scratch)
        if not k.bounded(target):  # a gap at either end
            k.zero(target)
        elif self.seen > self.washout:
            k.place(row, self.size, target, 0, 1)
            k.rotate(self.factor, row)
            k.add(self.rows, self.rows, self.one)
            if self.steps % _CHECK_EVERY == 0 and k.less(self.memory, self.rows):
                self.forget()

    def forget(self) -> None:
        """Weigh all rows so far down. A float32 factor of 100,000 rows no longer takes new ones in properly."""
        k.ratio(self.scratch, _FADE - 1, _FADE)
        k.scale(self.factor, self.scratch, self.factor)
        # A row's weight in the fit goes with its square.
        k.scale(self.rows, self.scratch, self.rows)
        k.scale(self.rows, self.scratch, self.rows)
