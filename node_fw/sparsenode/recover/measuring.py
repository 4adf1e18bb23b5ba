"""A node that is given a window's samples, and applies its own rows Φ to them.

    y = gain·Φ·(samples − offset)

The offset is the mean of the node's own samples, so sensors that are off by a constant still measure one signal.
In the identity basis that would fill in the zeros, and the offset is the job's.
"""

from sparsenode import TYPE_CHECKING, const
from sparsenode import kernels as k
from sparsenode.services.node import NEVER

if TYPE_CHECKING:
    from typing import NotRequired, TypedDict

    from sparsenode.core.schema import Floats, Frame, Indices, RecoveryJob
    from sparsenode.recover.rows import Transform

    class Settings(TypedDict):
        offset: Floats  # in the sensor's units. It is that of the latest reading, and reports give it
        takes_mean: int  # 1 if each window's mean replaces it
        row_gain: Floats  # into the node's units
        own_signs: NotRequired[Indices]  # the seed of Φ, if that is of ±1
        own_rows: NotRequired[Floats]  # or else Φ

    class Job(RecoveryJob, Settings, Transform): ...


_DCT_WORK = const(4)  # floats for each sample


class Measurer:
    """As a service, it comes before `Windows`, which then finds the measurements in the node's reading."""

    kinds: "tuple[int, ...]" = ()

    def __init__(self, job: "Job") -> None:
        n = job["n"]
        self.cosines, self.wavelet, self.levels = job.get("cosines"), job.get("wavelet"), job.get("levels", 0)
        self.work = k.floats(_DCT_WORK * n if self.cosines and "sensor" in job["services"] else 0)
        self.samples = k.floats(n)
        self.spare = k.floats(n)
        self.y = job["y"]
        self.zeros = k.floats(job["m"])
        self.offset, self.takes_mean = job["offset"], job["takes_mean"]
        self.signs = job.get("own_signs")
        self.rows = job.get("own_rows", self.zeros)
        self.nought = k.floats()
        self.share = k.floats()
        k.ratio(self.share, 1, n)
        self.minus_gain = k.floats()
        k.subtract(self.minus_gain, self.nought, job["row_gain"])

    def offset_bits(self) -> int:
        """For a record, which holds only whole numbers."""
        return int.from_bytes(bytes(k.raw(self.offset)), "little")

    def measure(self) -> bool:
        """Turn the samples into the node's reading. Every row weighs every sample, so one gap leaves no reading."""
        samples, spare, y = self.samples, self.spare, self.y
        if not k.bounded(samples):
            k.gaps(y, 0, len(y))
            return False
        if self.takes_mean:
            self.fill(self.share)
            k.dot(self.offset, spare, samples)
        self.fill(self.offset)
        k.subtract(samples, samples, spare)
        # The residual of measurements that are all 0 is −Φ·samples. The gradient, in `spare`, is not used.
        if self.signs:
            k.sign_gradient(spare, y, self.zeros, samples, self.nought, 0, len(y), self.signs)
        else:
            k.gradient(spare, y, self.zeros, samples, self.nought, 0, len(y), self.rows, 0)
        k.scale(y, self.minus_gain, y)
        return True

    def fill(self, value: "Floats") -> None:
        """Set all of `spare`. `place` copies the lowest entry first, so each takes the one before it."""
        k.place(self.spare, 0, value, 0, 1)
        k.place(self.spare, 1, self.spare, 0, len(self.spare) - 1)

    def signal_of(self, coefficients: "Floats") -> "Floats":
        """In the node's units, and without the offset. It holds until the next reading."""
        signal = self.spare
        k.copy(signal, coefficients)
        if self.cosines:
            k.dct(signal, self.work, self.cosines, True)
        elif self.wavelet:
            k.wavelet(signal, self.samples, self.wavelet, self.levels, True)
        return signal

    def sample(self, index: int, moment: int, now: int) -> None:
        self.measure()

    def receive(self, slot: int, kind: int, frame: "Frame", end: int, now: int) -> None:
        """It takes no frames."""

    def poll(self, now: int) -> int:
        return NEVER
