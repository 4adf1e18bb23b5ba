"""What a board starts from: all that it would hold if it had lived through the whole log itself."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any, cast

import numpy as np

from sparsemesh.common.types import Floats
from sparsemesh.firmware.jobs import floats
from sparsemesh.tasks.forecast.dataset import DAY
from sparsemesh.tasks.forecast.features import Features, Layout
from sparsemesh.tasks.forecast.model import Model
from sparsemesh.tasks.forecast.settings import PARTS_OF_DAY, in_parts, margin_of
from sparsemesh.tasks.problem import Live
from sparsenode.forecast.context import DAYS_KEPT

_WEIGHT_DAYS = 14  # the log counts for this many days at most, so that a board's own readings take over
_LEAST_WEIGHT = 300  # but may count for this many rows
_BORROWED_DAYS = 1  # that the others' profile counts for, at a node with no past readings


def _phase(features: Features) -> int:
    """The swarm counts samples in UTC. A log whose times name no zone is taken to be in this computer's."""
    offset = datetime.now().astimezone().utcoffset()
    if features.data.log.clock != "local" or not offset or not features.day:
        return 0
    return round(offset.total_seconds() / features.data.log.step) % features.day


def _profiles(model: Model, output: int, node: int) -> list[Floats]:
    """A quantity's first output brings its count of days and its profile of changes. An extreme brings its own."""
    number, column = divmod(output, model.horizons)
    features, length = model.quantities[number], model.quantities[number].data.good.shape[1]
    profiled = features.profiled if "profile" in model.choice.groups else []
    has_time = features.data.log.clock != "none"
    of_changes = [i for i in profiled if not features.horizons[i].extreme][:1]  # which serves them all
    own = [column] if column in profiled and features.horizons[column].extreme else []
    days = min(length / features.day, DAYS_KEPT - 1) if profiled and has_time else 0
    from_midnight = [
        np.roll(features.profiles[i][1][node], features.phase + length) if has_time else np.zeros(features.day)
        for i in (own if column else of_changes + own)
    ]
    return from_midnight if column else [np.array([days]), *from_midnight]


def _tables(features: Features, layout: Layout) -> list[Floats]:
    """Each node's rows. Of a log that does not tell the time of day, nothing about that is passed on."""
    everything = slice(features.training.start, None)
    tables = [features.with_targets(node, rows, everything) for node, rows in enumerate(features.rows(layout, True))]
    timed = [group in ("clock", "profile") for group, names in features.names(layout).items() for _ in names]
    for table in tables if features.data.log.clock == "none" else ():
        table[:, np.flatnonzero(timed)] = 0
    return tables


def _factor(table: Floats, rows: int) -> Floats:
    """As if the table had so many rows."""
    columns = table.shape[1]
    factor = np.asarray(np.linalg.qr(np.vstack([table, np.zeros((columns, columns))]), mode="r"))
    return np.asarray(factor[np.triu_indices(columns)] * np.sqrt(rows / max(len(table), 1)))


class HeadStarts:
    """`learned` is in the order of `sparsenode.forecast.assembly`."""

    def __init__(self, model: Model, most_rows: int) -> None:
        self.model, self.outputs, first = model, range(len(model.choice.fits)), model.quantities[0]
        self.most_rows = min(most_rows, max(round(_WEIGHT_DAYS * DAY / first.data.log.step), _LEAST_WEIGHT))
        tables = list(map(_tables, model.quantities, model.layouts))
        moments = []
        for features, of_nodes in zip(model.quantities, tables, strict=True):
            products = np.array([table.T @ table for table in of_nodes])
            moments += features.moments_of(products, np.array(list(map(len, of_nodes))))
        estimates = model.fit(moments)
        self.founders = [self._of_founder(node, own, estimates) for node, own in enumerate(zip(*tables, strict=True))]
        self.newcomer = self._of_newcomer(tables, estimates)

    def _margin(self, output: int, table: Floats, readout: Floats) -> float:
        number, column = divmod(output, self.model.horizons)
        errors = table[:, : len(readout)] @ readout - table[:, len(readout) + column]
        return self.model.quantities[number].horizons[column].unit * margin_of(errors)

    def _keys(self, learned: list[Any]) -> dict[str, Any]:
        first = self.model.quantities[0]
        even_day = {"day_factors": floats(np.ones(PARTS_OF_DAY))} if first.data.log.clock == "none" else {}
        return {"learned": floats(np.hstack(learned)), "phase": _phase(first), **even_day}

    def _of_founder(self, node: int, own: Sequence[Floats], estimates: Floats) -> Live:
        """`own` has its rows of each quantity."""
        model, rows = self.model, [min(len(table), self.most_rows) for table in own]
        factors = [floats(_factor(*pair)) for pair in zip(own, rows, strict=True)]
        learned: list[Any] = []
        for output in self.outputs:
            number, column = divmod(output, model.horizons)
            margin = self._margin(output, own[number], model.readouts(estimates, output)[node])
            learned += [rows[number]] * (column == 0) + [estimates[node]] * (output == 0)
            learned += [margin, *_profiles(model, output, node)]
        common = self._keys(learned)
        keys = [{"factor": factors[output // model.horizons], **common} for output in self.outputs]
        return cast(Live, in_parts(keys, model.horizons))

    def _of_newcomer(self, tables: list[list[Floats]], estimates: Floats) -> Live:
        """The shared readouts with no correction, the interval that those need, and the others' mean profile.

        It has no rows, so the log counts no more in the swarm's training than it did.
        """
        model, count = self.model, len(self.outputs)
        teachers = [np.flatnonzero(features.reads).tolist() or [0] for features in model.quantities]
        estimate = np.zeros_like(estimates[:1])
        for output in self.outputs:  # they differ only if each node trains alone
            shared = slice(output * model.shared, (output + 1) * model.shared)
            estimate[0, shared] = estimates[teachers[output // model.horizons], shared].mean(axis=0)
        learned: list[Any] = []
        for output in self.outputs:
            number, column = divmod(output, model.horizons)
            readout, nodes = model.readouts(estimate, output)[0], teachers[number]
            margin = np.median([self._margin(output, tables[number][node], readout) for node in nodes])
            each = zip(*(_profiles(model, output, node) for node in nodes), strict=True)
            profiles = [np.mean(of_nodes, axis=0) for of_nodes in each]
            if not column:  # the first is the count of days
                profiles[0] = np.minimum(profiles[0], _BORROWED_DAYS)
            learned += [0] * (column == 0) + [estimate[0]] * (output == 0) + [margin, *profiles]
        return cast(Live, in_parts([self._keys(learned)] * count, model.horizons))
