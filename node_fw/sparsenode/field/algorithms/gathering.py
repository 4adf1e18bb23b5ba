"""The nodes spread their readings, and each then finds the most likely coefficients itself.

A priori each coefficient has variance 1, and a place's anomaly z has noise σ. So c solves, by least squares,

    row·c / σ = z / σ  for each reading,    c = 0

With that problem's factor R and its squared residual χ², an estimated place has the half-width

    spread·√((row·(RᵀR)⁻¹·row + σ²)·(ν + χ²)/(ν + readings))

It widens when boards are missing, and when the readings fit the basis less well than usual.
"""

from sparsenode import TYPE_CHECKING, const
from sparsenode import kernels as k
from sparsenode.field.field import NO_PLACE, Field
from sparsenode.link.kinds import CHECK, ITEMS
from sparsenode.networking.spreading import ECHOED, Spreading
from sparsenode.services.node import NEVER

if TYPE_CHECKING:
    from typing import TypedDict

    from sparsenode.core.schema import FieldJob, Floats, Frame
    from sparsenode.link.frame import Link

    class Settings(TypedDict):
        boards: list[int]  # for each place, the node that is there, or NO_PLACE
        noises: Floats  # σ of each place
        spread_factor: Floats
        patience: int  # turns for which a node asks in vain, before it does without

    class Job(FieldJob, Settings): ...


PRIOR_READINGS = const(4)  # ν


class Algorithm(Field):
    kinds = (ITEMS, CHECK)

    def __init__(self, job: "Job", link: "Link") -> None:
        super().__init__(job, link)
        self.boards, self.noises, self.spread = job["boards"], job["noises"], job["spread_factor"]
        self.patience = job["patience"]
        self.spreading = Spreading(link, list(range(job["nodes"] + 1)), self.place)
        rank = len(self.row)
        self.factor, self.equation = k.floats((rank + 1) * (rank + 2) // 2), k.floats(rank + 1)
        self.coefficients, self.solution = k.floats(rank), k.floats(rank)
        self.value, self.misfit = k.floats(), k.floats()
        self.in_vain = 0

    def begin(self) -> None:
        self.spreading.clear()
        self.spreading.contribute(self.anomaly, 1)
        self.in_vain = 0

    def hear(self, slot: int, kind: int, frame: "Frame", end: int) -> None:
        spreading = self.spreading
        before = spreading.count
        wanted = spreading.on_frame(frame, end)
        if spreading.count > before or spreading.offered:
            spreading.offered, self.in_vain = False, 0
        if wanted and self.deadline == NEVER:
            self.wake(1 + self.random(self.period))

    def on_tick(self) -> None:
        spreading = self.spreading
        asks = not self.concluded and spreading.count < spreading.items and self.in_vain < self.patience
        if self.has_time():
            skips = spreading.echoed and self.in_vain > 0 and self.random(ECHOED) > 0
            spreading.echoed = False
            self.in_vain += asks
            if spreading.send(asks and not skips) or asks:
                self.wake(self.period // 2 + self.random(self.period))
            if asks:
                return
        self.conclude()

    def fetch(self, place: int) -> int:
        """Put that place's anomaly into `value`. Returns whether it has one."""
        node = self.boards[place]
        if node == NO_PLACE or not self.spreading.holds(node):
            return 0
        k.place(self.value, 0, self.spreading.values, node, 1)
        return k.bounded(self.value)

    def factorise(self) -> int:
        """Returns the number of readings."""
        factor, equation, rank = self.factor, self.equation, len(self.row)
        k.zero(factor)
        diagonal = readings = 0
        for i in range(rank):
            k.place(factor, diagonal, self.one, 0, 1)
            diagonal += rank + 1 - i
        for place in range(self.places):
            if self.fetch(place):
                readings += 1
                k.place(equation, 0, self.basis, place * rank, rank)
                k.place(equation, rank, self.value, 0, 1)
                k.place(self.scratch, 0, self.noises, place, 1)
                k.divide(self.scratch, self.one, self.scratch)
                k.scale(equation, self.scratch, equation)
                k.rotate(factor, equation)
        return readings

    def solve(self) -> None:
        readings, misfit, scratch = self.factorise(), self.misfit, self.scratch
        k.zero(self.coefficients)
        k.ridge_step(self.coefficients, self.factor, self.one)
        # misfit = (ν + χ²)/(ν + readings)
        k.place(misfit, 0, self.factor, len(self.factor) - 1, 1)
        k.dot(misfit, misfit, misfit)
        k.ratio(scratch, PRIOR_READINGS, 1)
        k.add(misfit, misfit, scratch)
        k.ratio(scratch, 1, PRIOR_READINGS + readings)
        k.scale(misfit, scratch, misfit)
        for place in range(self.places):
            if self.fetch(place):
                self.put_reading(place, self.value)
            else:
                self.put_estimate(place)
        if not (readings and k.bounded(self.estimate)):
            self.forget(self.estimate)

    def put_estimate(self, place: int) -> None:
        row, solution, variance = self.take_row(place), self.solution, self.scratch
        # A ridge step from the row gives c + (RᵀR)⁻¹·row.
        k.copy(solution, row)
        k.ridge_step(solution, self.factor, self.one)
        k.subtract(solution, solution, self.coefficients)
        k.dot(variance, row, solution)
        k.place(self.value, 0, self.noises, place, 1)
        k.combine(variance, self.one, variance, self.value, self.value)
        k.scale(variance, self.misfit, variance)
        k.root(variance, variance)
        k.scale(variance, self.spread, variance)
        k.dot(self.value, row, self.coefficients)
        self.put(place, self.value, variance)
