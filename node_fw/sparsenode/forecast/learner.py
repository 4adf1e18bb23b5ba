"""What every forecaster has: an echo state network, and a schedule for training its readouts.

state += leak·(tanh(W·state + W_in·[u, 1, feedback]) − state)
"""

from sparsenode import TYPE_CHECKING
from sparsenode import kernels as k
from sparsenode.services.node import RUNNING, Node

if TYPE_CHECKING:
    from sparsenode.core.schema import Floats, ForecastJob
    from sparsenode.link.frame import Link


class Learner(Node):
    """A reading is the first value to forecast, and then the inputs, which begin with all values to forecast."""

    def __init__(self, job: "ForecastJob", link: "Link") -> None:
        super().__init__(job, link)
        self.starts = job["starts"]
        self.columns = job["columns"]
        self.weights = job["weights"]
        self.input_weights = job["input_weights"]
        self.leak = job["leak"]
        self.inputs = job["inputs"]
        self.horizon = job["horizon"]  # the longest
        self.train_at = job["train_at"]
        self.retrain = job["retrain"]
        self.reading = k.floats(1 + self.inputs)
        self.latest = job["unknown"]  # of each input
        self.u = k.floats(self.inputs + 2)  # [inputs, 1, feedback]
        k.place(self.u, self.inputs, self.one, 0, 1)
        self.state = k.floats(job["units"])
        self.scratch = k.floats()
        self.unknown = k.floats()  # NaN
        k.place(self.unknown, 0, self.latest, 0, 1)
        self.trained_at = -1
        self.pause_left = 0  # samples before the next training may begin

    def train(self) -> None:
        """Start to work out a new readout, and `adopt` it in time."""
        raise NotImplementedError

    def adopt(self, readouts: "Floats") -> None:
        raise NotImplementedError

    def advance(self, features: "Floats", state: "Floats") -> None:
        """The state takes one step on u, and the features begin with [u, 1, state]."""
        k.advance(features, state, self.u, self.starts, self.columns, self.weights, self.input_weights, self.leak)

    def schedule(self, index: int) -> None:
        """Train, if it is time to after this sample.

        A new training would end one that is under way, here or at a node that the readout reaches later. So each
        is followed by a pause as long as it took, however short `retrain` is.
        """
        first = self.trained_at < 0
        if self.status == RUNNING and not first:
            self.pause_left += 1
        elif self.pause_left:
            self.pause_left -= 1
        elif index + 1 >= self.train_at and (first or 0 < self.retrain <= index - self.trained_at):
            self.trained_at, self.pause_left = index, 1
            self.train()
