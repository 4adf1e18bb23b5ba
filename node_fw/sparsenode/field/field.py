"""A node of a field. At each sample the swarm recovers coefficients c, and from those every node has

    value at a place = its mean + its row of the basis · c

with an interval. The node's estimate is each place's value, and then the half-width of each one's interval. That is 0
where the value is a reading. A reading that is flagged is not used, so its place is estimated like one with no board.
"""

from sparsenode import TYPE_CHECKING, const
from sparsenode import kernels as k
from sparsenode.link.kinds import CHECK
from sparsenode.screening.flags import FLAGS_AT, MARGIN_AT, WAS_FLAGGED
from sparsenode.screening.glitches import FLAGGED, SHIFTED, Glitches
from sparsenode.services.node import CLOCK, DONE, FORECAST_FLOATS, NEVER, Node, sooner

if TYPE_CHECKING:
    from typing import Any

    from sparsenode.core.schema import FieldJob, Floats, Frame
    from sparsenode.link.frame import Link

NO_PLACE = const(-1)  # of a node that only relays
DOUBTED_PART = const(3)  # a new level is doubted for 1/this of a day at most. `drift` has taken over by then
LAST_PART = const(8)  # nothing is sent or heard in the last 1/this of a period, lest it count for the next sample


class Field(Node):
    concludes_later = concludes_itself = True
    news = None

    def __init__(self, job: "FieldJob", link: "Link") -> None:
        super().__init__(job, link)
        self.status = DONE  # a sample that fails costs only its own estimates
        self.basis, self.means, self.unknown = job["basis"], job["means"], job["unknown"]
        self.places, self.own = len(self.means), job["own"]
        self.head_start = 0 if "beat" in job else job["head_start"]  # a sleeper's rendezvous comes late enough
        self.time_for_work = job["sample_ms"] - job["sample_ms"] // LAST_PART
        self.reading, self.scratch, self.spare = k.floats(), k.floats(), k.floats()
        self.anomaly = k.floats()  # the reading less its place's mean; NaN if there is none to believe
        self.row = k.floats(len(self.basis) // self.places)
        self.size = 2 * self.places
        self.estimate = k.floats(self.size)
        self.output = k.floats(FORECAST_FLOATS)  # for its own place
        for vector in self.estimate, self.output:
            self.forget(vector)
        whole: Any = job
        self.glitches = Glitches(whole, self)
        self.vetting: Any = None
        if "vets" in job:
            from sparsenode.screening.vetting import Vetting

            self.vetting = Vetting(self, job, 0)
            self.kept.append((whole["vets"], whole["usual"]))
        self.flags = self.sampled_at = self.doubted_for = 0
        self.concluded = True

    def begin(self) -> None:
        """Start on a new `anomaly`. The first tick comes once the neighbours have taken their samples too."""
        raise NotImplementedError

    def solve(self) -> None:
        """Fill the estimate in, from what the node has by now."""
        raise NotImplementedError

    def hear(self, slot: int, kind: int, frame: "Frame", end: int) -> None:
        """As `on_frame`, for the algorithm's own kinds."""
        raise NotImplementedError

    def forget(self, vector: "Floats") -> None:
        for i in range(len(vector)):
            k.place(vector, i, self.unknown, 0, 1)

    def has_time(self) -> bool:
        return self.steps > 0 and self.now - self.sampled_at & CLOCK < self.time_for_work

    def on_sample(self, index: int) -> None:
        self.conclude()
        self.steps, self.sampled_at, self.concluded = index + 1, self.now, False
        was_suspect = self.glitches.flags > 0
        verdict = self.glitches.judge(self.reading, True)
        self.flags = WAS_FLAGGED * (verdict == FLAGGED)
        if self.vetting:
            self.flags |= WAS_FLAGGED * self.is_in_doubt(was_suspect and verdict == SHIFTED)
            self.vetting.take(self.steps, self.reading, verdict <= SHIFTED)
            self.flags += self.vetting.flag
        k.copy(self.anomaly, self.unknown)
        if verdict <= SHIFTED and not self.flags and self.own != NO_PLACE:
            k.place(self.anomaly, 0, self.means, self.own, 1)
            k.subtract(self.anomaly, self.reading, self.anomaly)
        self.begin()
        self.deadline = NEVER
        self.wake(self.head_start + 1 + self.random(self.period))

    def is_in_doubt(self, has_jumped: bool) -> bool:
        """A level that an implausible jump has led to is not used until the peers agree. It would spoil every place."""
        vetting, far, gap = self.vetting, self.spare, self.scratch
        if has_jumped and vetting.peers:
            self.doubted_for = vetting.checks * vetting.every // DOUBTED_PART
            k.zero(vetting.total)
            k.zero(vetting.weight)
        # They agree if they were heard, and the mean gap is within 1/√2 of its reach, which is about the bound.
        k.scale(far, vetting.weight, vetting.reach)
        k.dot(far, far, far)
        k.dot(gap, vetting.total, vetting.total)
        k.add(gap, gap, gap)
        self.doubted_for = 0 if k.less(gap, far) else max(0, self.doubted_for - 1)
        return self.doubted_for > 0

    def on_frame(self, slot: int, kind: int, frame: "Frame", end: int) -> None:
        if kind != CHECK:
            if self.has_time():
                self.hear(slot, kind, frame, end)
        elif self.vetting:
            self.vetting.hear(self.link.neighbours[slot], frame, end)

    def poll(self, now: int) -> int:
        due = super().poll(now)
        return sooner(due, self.vetting.poll(now)) if self.vetting else due

    def take_row(self, place: int) -> "Floats":
        k.place(self.row, 0, self.basis, place * len(self.row), len(self.row))
        return self.row

    def put(self, place: int, anomaly: "Floats", margin: "Floats") -> None:
        k.place(self.estimate, self.places + place, margin, 0, 1)
        k.place(self.spare, 0, self.means, place, 1)
        k.add(self.spare, self.spare, anomaly)
        k.place(self.estimate, place, self.spare, 0, 1)

    def put_reading(self, place: int, anomaly: "Floats") -> None:
        k.zero(self.spare)
        self.put(place, anomaly, self.spare)

    def conclude(self) -> None:
        """The algorithm calls this when it has finished. At the latest, the next sample does."""
        if self.concluded:
            return
        self.concluded = True
        self.solve()
        k.zero(self.output)
        if self.own != NO_PLACE:
            k.place(self.output, 0, self.estimate, self.own, 1)
            k.place(self.output, MARGIN_AT, self.estimate, self.places + self.own, 1)
        k.ratio(self.scratch, self.flags, 1)
        k.place(self.output, FLAGS_AT, self.scratch, 0, 1)
