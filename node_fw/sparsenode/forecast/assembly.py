"""Putting a forecaster with context together from its job. This code is needed once, and `boot.py` then unloads it.

In a job with several quantities or horizons, `1/jump` is a key of the second quantity, and `1/0/margin` of an output.
A key without a number is common to all. So a job with one output has no numbers.
"""

from sparsenode import TYPE_CHECKING, const
from sparsenode import kernels as k
from sparsenode.forecast.context import Context
from sparsenode.forecast.correction import Correction
from sparsenode.forecast.fallback import Fallback
from sparsenode.forecast.interval import Interval, stride_for
from sparsenode.forecast.merging import Merger
from sparsenode.forecast.output import Output
from sparsenode.forecast.quantity import Quantity
from sparsenode.forecast.readout import Penalty, Readout
from sparsenode.forecast.rows import Rows
from sparsenode.screening.glitches import GAP, Glitches
from sparsenode.services.node import FORECAST_FLOATS

if TYPE_CHECKING:
    from typing import Any

    from sparsenode.core.schema import Floats
    from sparsenode.forecast.context import ContextSettings
    from sparsenode.forecast.interval import IntervalSettings

SETTLING = const(50)  # steps without input, which bring the reservoir to rest
_TAUGHT = ("rows", "estimate", "margin", "days", "profile", "extremes")  # the kept vectors that a log can give
_BY_HORIZON = ("widen", "narrow", "least_margin", "unit", "lately")  # constants, in which many outputs agree


def _share_constants(job: "Any") -> None:
    """A job repeats them for each output, and every vector takes 32 bytes. Those that are equal become one."""
    vectors: dict[bytes, Floats] = {}
    for key in job:
        if key.split("/")[-1] in _BY_HORIZON:
            job[key] = vectors.setdefault(bytes(job[key]), job[key])


def _part_of(job: "Any", number: int) -> "Any":
    """The job as that part sees it. The part's own keys leave `job`, so that they are freed with the part."""
    prefix, part = "%d/" % number, {}
    for key in list(job):
        if key.startswith(prefix):
            part[key[len(prefix) :]] = job.pop(key)
        elif "/" not in key and key not in part:
            part[key] = job[key]
    return part


def _glitches(job: "Any", node: "Any") -> Glitches:
    if "learns_jump" in job:
        from sparsenode.screening.guessing import GuessingGlitches

        return GuessingGlitches(job, node)
    return Glitches(job, node)


def _penalty(job: "Any", prefix: str, known: "dict[Any, Penalty]") -> Penalty:
    """Outputs that take theirs from the same keys share one."""
    new = Penalty(job, prefix)
    return known.setdefault((id(new.per_row), id(new.threshold), new.iterations), new)


def _context(job: "ContextSettings", needs_profile: bool, scratch: "tuple[Floats, ...]") -> Context:
    context = Context()
    context.keeps, context.gains, context.slow = job["keeps"], job["gains"], job["slow"]
    context.day, context.phase = job["day"], job["phase"]
    context.harmonics, context.sines = job["harmonics"], job["sines"]
    context.samples, context.memories = k.floats(), k.floats(len(context.keeps))
    context.profile, context.days = k.floats(context.day * needs_profile), k.floats()
    context.a, context.b, context.c, context.d = scratch
    return context


def _interval(job: "IntervalSettings", node: "Any") -> Interval:
    interval = Interval()
    interval.node, interval.horizon = node, job["horizon"]
    interval.stride = stride = stride_for(interval.horizon)
    interval.margin, interval.least = job["margin"], job["least_margin"]
    interval.widen, interval.narrow = job["widen"], job["narrow"]
    interval.factors = job.get("day_factors") or k.floats(0)
    interval.day, interval.phase = job.get("day_samples", 0), job["phase"]
    interval.ring, interval.given = k.floats((interval.horizon + stride - 1) // stride * 2), k.floats()
    return interval


def _extreme(job: "Any", unknown: "Floats") -> Output:
    from sparsenode.forecast.extreme import Extreme

    extreme = Extreme()
    extreme.is_highest = job["extreme"]
    extreme.profile = k.floats(job["day"] * job["profile"])
    extreme.ring, extreme.outcome = k.floats(job["horizon"]), k.floats()
    for i in range(job["horizon"]):
        k.place(extreme.ring, i, unknown, 0, 1)
    return extreme


def _output(quantity: "Any", job: "Any", number: int, penalties: "dict[Any, Penalty]") -> Output:
    node = quantity.node
    output = _extreme(job, node.unknown) if "extreme" in job else Output()
    output.quantity, output.number = quantity, number
    output.horizon = output.unrelated = job["horizon"]
    output.cursor = output.gone = 0
    output.unit, output.skill = job.get("unit", node.one), job["skill"]
    output.corrects, output.has_profile = job["corrects"], job["profile"] > 0
    output.penalty, output.own_penalty = _penalty(job, "", penalties), _penalty(job, "own_", penalties)
    output.readout = k.floats(job["features"])
    output.interval = _interval(job, node)
    if "lately" in job:
        output.fallback = Fallback(output.horizon, job["lately"], output.unit, node)
    if "extreme" not in job and (not quantity.nearest or output.horizon < quantity.nearest.horizon):
        quantity.nearest = output
    return output


def _quantity(
    node: "Any", job: "Any", number: int, scratch: "tuple[Floats, ...]", penalties: "dict[Any, Penalty]"
) -> Quantity:
    quantity, horizons = Quantity(), job.get("horizons", 1)
    quantity.node, quantity.number = node, number
    quantity.rows = Rows(job, job["features"], horizons)
    quantity.features = k.floats(job["features"])
    quantity.gain, quantity.bottom = job.get("gain", node.one), job.get("bottom", node.unknown)
    quantity.least_rows = job["least_rows"]
    quantity.value, quantity.verdict, quantity.flag = k.floats(), GAP, 0
    quantity.glitches = _glitches(job, node)
    quantity.outputs = [_output(quantity, _part_of(job, i), number * horizons + i, penalties) for i in range(horizons)]
    quantity.stride = stride = max(output.interval.stride for output in quantity.outputs)
    quantity.waiting = k.floats((node.horizon + stride - 1) // stride * len(quantity.rows.row))
    quantity.context = _context(job, quantity.nearest is not None and quantity.nearest.has_profile, scratch)
    if job["hears"]:
        from sparsenode.forecast.news import Neighbours

        quantity.neighbours = Neighbours(job)
    if "vets" in job:
        from sparsenode.screening.vetting import Vetting

        quantity.vetting = Vetting(node, job, number)
        node.senders.append(quantity.vetting)
        node.kept.append((job["vets"], job["usual"]))
    return quantity


def _add_training(node: "Any", job: "Any", work: "Floats") -> None:
    count, penalties = job["features"], [output.penalty for output in node.outputs]
    own = shared = Readout(penalties[0], work, k.floats(count + 1), k.floats(count))
    if node.shared < count:
        shared = Readout(penalties[0], work, k.floats(node.shared + 1), k.floats(node.shared))
    readouts = k.floats(len(penalties) * node.shared)
    node.merger = Merger(node, job, [each.rows for each in node.quantities], penalties, shared, readouts)
    node.tree = node.merger.tree
    if node.merger.merged is not work:  # which is then idle for as long as the children's factors are arriving
        transfer = node.tree.transfer
        own.factor = shared.factor = transfer.buffer = work if len(work) > len(transfer.buffer) else transfer.buffer
    node.size = len(penalties) * (node.shared + count)
    node.estimate = k.floats(node.size)
    node.correction = Correction(node, own, readouts)


def _keep(node: "Any", learned: "Floats | None") -> None:
    """List what a checkpoint holds, and fill in what a log has taught.

    Both the names and their order are stored formats. A vector that outputs share is listed with the first of them.
    """
    at, seen = 0, set()
    for output in node.outputs:
        quantity = output.quantity
        rows, context, glitches = quantity.rows, quantity.context, quantity.glitches
        for name, vector in (
            ("factor", rows.factor),
            ("rows", rows.count),
            ("estimate", node.estimate),
            ("margin", output.interval.margin),
            ("days", context.days),
            ("profile", context.profile),
            ("extremes", output.profile),
            ("memories", context.memories),
            ("seen", context.samples),
            ("level", glitches.level),
            ("has_level", glitches.has_level),
            ("day_factors", output.interval.factors),
        ):
            if len(vector) and id(vector) not in seen:
                seen.add(id(vector))
                node.kept.append((name + str(output.number or ""), vector))
                if learned and name in _TAUGHT:
                    k.place(vector, 0, learned, at, len(vector))
                    at += len(vector)


def assemble(node: "Any", job: "Any", work: "Floats") -> None:
    """Give the algorithm its parts. `work` has room for the factor of all features and a target."""
    node.shared, node.washout = job["shared"], job["washout"]
    node.spare, node.believed = k.floats(), k.floats(len(node.reading))
    node.reservoir = k.floats(node.inputs + 1 + len(node.state))
    node.senders, node.cursor, node.concluded = [], 0, True
    scratch = node.spare, k.floats(), k.floats(), k.floats()
    penalties: dict[Any, Penalty] = {}
    _share_constants(job)
    node.quantities = [
        _quantity(node, _part_of(job, i), i, scratch, penalties) for i in range(job.get("quantities", 1))
    ]
    node.outputs = [output for quantity in node.quantities for output in quantity.outputs]
    _add_training(node, job, work)
    if job["hears"]:
        from sparsenode.forecast.news import News

        node.news = News(node, job, job.get("beat", 0))
        node.senders.insert(0, node.news)
    if "alarms" in job:
        from sparsenode.forecast.alarms import Alarms

        node.alarms = Alarms(node, job, scratch)
    node.output = k.floats(FORECAST_FLOATS * len(node.outputs))
    for output in node.outputs:
        k.place(node.output, FORECAST_FLOATS * output.number, node.unknown, 0, 1)
    _keep(node, job.pop("learned", None))
    for _ in range(SETTLING):
        node.advance(node.reservoir, node.state)
