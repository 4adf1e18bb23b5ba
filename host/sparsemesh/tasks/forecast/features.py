"""Everything that the readouts of one quantity could see at each sample of a log, in named groups."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sparsemesh.common import seeds
from sparsemesh.common.types import Floats
from sparsemesh.emulator.topology import Topology
from sparsemesh.reference import context
from sparsemesh.reference.esn import Reservoir
from sparsemesh.reference.readouts import Moments
from sparsemesh.tasks.forecast.dataset import DAY, Dataset, held
from sparsemesh.tasks.streams import rms
from sparsenode.forecast.context import NEWS

HARMONICS = 4
MOST_LISTENED_TO = 8
_MOST_SAMPLES_A_DAY = 288  # in a profile, which takes a float for each
_FEW_NEIGHBOURS = 8  # a node with no more sends its news twice, since its listeners have few to fall back on
_SLOWEST_FADE = 0.98
_STEADYING = 0.01  # a ridge for each row, when neighbours are ranked
_TOLD = [0, -1]  # of the memories: the quickest and the slowest
_CLOCK = [f"{wave}{n}" for n in range(1, HARMONICS + 1) for wave in ("sin", "cos")]
Listens = list[list[int]]  # whom each node listens to


@dataclass
class Layout:
    """What a readout sees, in the order of `sparsenode.forecast.quantity`."""

    reservoir: Reservoir
    groups: Sequence[str]
    listens: Listens
    room: int  # for neighbours

    @classmethod
    def of(cls, reservoir: Reservoir, groups: Sequence[str], listens: Listens) -> "Layout":
        return cls(reservoir, groups, listens, max(map(len, listens)) * ("neighbours" in groups))


class States:
    """Running a reservoir is most of the work, and the same one is often asked for several times in a row."""

    def __init__(self, inputs: Floats, names: list[str]) -> None:
        self.inputs, self.names = inputs, names
        self._last_run: tuple[object, Floats] = None, np.zeros(0)

    def of(self, reservoir: Reservoir, stop: int) -> Floats:
        key = reservoir.leak, reservoir.input_weights.tobytes()
        if key != self._last_run[0] or self._last_run[1].shape[1] < stop:
            self._last_run = key, reservoir.from_rest(self.inputs[:, :stop])
        return self._last_run[1][:, :stop]


def copies_of_news(topology: Topology, node: int) -> int:
    return 1 + (len(topology.neighbours[node]) <= _FEW_NEIGHBOURS)


def chance_of_news(topology: Topology, sender: int, hearer: int) -> float:
    return 1 - (1 - topology.delivery[sender][hearer]) ** copies_of_news(topology, sender)


def _numbered(name: str, count: int) -> list[str]:
    return [name, *(f"{name}{n}" for n in range(2, count + 1))]


class Features:
    """All scales come from the training part."""

    def __init__(self, horizons: list[Dataset], states: States, topology: Topology, seed: int, washout: int) -> None:
        self.horizons, self.states, self.topology, self.seed = horizons, states, topology, seed
        self.data = data = horizons[0]
        lengths = sorted({each.horizon for each in horizons})
        self.longest, step = lengths[-1], data.log.step
        self.training = slice(washout, data.train_at - self.longest)
        # Node × sample × horizon. A sample makes a row only if it has every target.
        self.targets = np.dstack([each.targets for each in horizons])
        self.has_row = np.asarray(np.isfinite(self.targets).all(axis=2))
        self.targets[~self.has_row] = np.nan
        self.profiled = list(range(len(horizons)))  # those that have a feature in the group `profile`
        samples_a_day = DAY / step
        whole = samples_a_day >= 2 and math.isclose(samples_a_day, round(samples_a_day))
        self.day = round(samples_a_day) if whole else 0
        self.phase = round(data.log.start / step) % self.day if whole else 0
        spans = np.array([(lengths[0] + 1) / 2, *(2 * n + 2 for n in lengths), samples_a_day, 4 * samples_a_day])
        self.memories_of = {"memories": list(range(1 + len(lengths))), "means": [-2, -1]}
        self.keeps = 1 - 1 / np.maximum(spans, 1)
        self.slow = np.arange(len(spans)) > len(lengths)
        raw = context.memories(data.good, data.good_changes, data.resumed, self.keeps, self.slow)
        self.gains = _gains(raw[data.alike, : data.train_at])
        self.memories = raw * self.gains
        pairs = [(node, heard[0]) for node, heard in enumerate(self.candidates) if heard]
        differences = np.array([raw[a, : data.train_at] - raw[b, : data.train_at] for a, b in pairs or [(0, 0)]])
        self.news_gains = _gains(differences)[_TOLD]
        self.news = raw[:, :, _TOLD] * self.news_gains
        told = differences[:, :, _TOLD] * self.news_gains
        self.fades = np.clip(np.mean(told[:, 1:] * told[:, :-1], axis=(0, 1)), 0, _SLOWEST_FADE)
        self._made: dict[str, Floats] = {}
        self.copies = [copies_of_news(topology, node) for node in range(len(topology))]

    @cached_property
    def reads(self) -> list[bool]:
        """Whether each node has readings in the training part that are like the others'."""
        data = self.data
        seen = np.isfinite(data.good[:, : data.train_at])
        return [node not in data.apart and bool(row.any()) for node, row in enumerate(seen)]

    @cached_property
    def candidates(self) -> Listens:
        """Each node's neighbours that it can hear, and that have readings like its own."""
        reads = self.reads
        return [
            [other for other in others if reads[node] and reads[other] and self.topology.delivery[other].get(node)]
            for node, others in enumerate(self.topology.neighbours)
        ]

    def possible(self) -> list[str]:
        daily = ["clock"] * bool(self.day) + ["profile"] * (0 < self.day <= _MOST_SAMPLES_A_DAY)
        return [*self.memories_of, *daily] + ["neighbours"] * any(self.candidates)

    def memory_settings(self, groups: Sequence[str]) -> tuple[Floats, Floats, list[int]]:
        """The keeps, gains and slowness of those that a node shows, and then of those that it tells."""
        shown = [i for group, members in self.memories_of.items() if group in groups for i in members]
        return (
            self.keeps[shown + _TOLD],
            np.append(self.gains[shown], self.news_gains),
            self.slow[shown + _TOLD].astype(int).tolist(),
        )

    def names(self, layout: Layout) -> dict[str, list[str]]:
        """By group, with the reservoir's first. Those of the last, `each`, are not shared."""
        units = [f"unit{j}" for j in range(layout.reservoir.weights.shape[0])]
        optional = {
            "memories": ["quick_memory", *_numbered("slow_memory", len(self.memories_of["memories"]) - 1)],
            "means": ["from_day_mean", "from_four_day_mean"],
            "clock": _CLOCK,
            "profile": _numbered("profile", len(self.profiled)),
            "neighbours": ["neighbours_change", "neighbours_level"],
        }
        return {
            "reservoir": [*self.states.names, "bias", *units],
            **{group: names for group, names in optional.items() if group in layout.groups},
            "each": [f"neighbour{i + 1}_{what}" for i in range(layout.room) for what in ("change", "level")],
        }

    @cached_property
    def profiles(self) -> list[tuple[Floats, Floats]]:
        """For each horizon: the feature, and the entries of the last day."""
        return [
            context.extreme_profile(data.outcomes(data.good), held(data.good), self.day, data.horizon)
            if data.extreme
            else context.profile(data.recent_changes, self.day, data.horizon)
            for data in self.horizons
        ]

    @cached_property
    def clock(self) -> Floats:
        return context.clock((self.phase + np.arange(self.data.good.shape[1])) % self.day, self.day, HARMONICS)

    def _own(self, node: int, groups: Sequence[str], stop: int) -> list[Floats]:
        columns = [
            self.memories[node, :stop][:, members] for group, members in self.memories_of.items() if group in groups
        ]
        if "clock" in groups:
            columns.append(self.clock[:stop])
        if "profile" in groups:
            columns += [self.profiles[i][0][node, :stop] for i in self.profiled]
        return columns

    def chance(self, sender: int, hearer: int) -> float:
        return chance_of_news(self.topology, sender, hearer)

    def _from_neighbours(self, layout: Layout, lossy: bool) -> Floats:
        key = repr((layout.listens, layout.room, lossy))
        if key not in self._made:
            listened = np.arange(layout.room) < np.array(list(map(len, layout.listens)))[:, None]
            senders, chances = np.zeros(listened.shape, int), np.zeros(listened.shape)
            senders[listened] = [other for others in layout.listens for other in others]
            chances[listened] = [
                self.chance(other, node) for node, others in enumerate(layout.listens) for other in others
            ]
            heard = np.isfinite(self.data.good.T)[:, senders] & listened
            if lossy:
                heard &= seeds.stream(self.seed, "news").random(heard.shape) < chances
            news = self.news.swapaxes(0, 1)
            self._made[key] = context.neighbours(news[:, senders] - news[:, :, None], heard, listened, self.fades)
        return self._made[key]

    def rows(self, layout: Layout, lossy: bool, stop: int | None = None) -> Iterator[Floats]:
        """Sample × feature, for each node. If `lossy`, news is lost at random as often as its links lose it."""
        stop = stop or self.data.good.shape[1]
        news = self._from_neighbours(layout, lossy) if "neighbours" in layout.groups else None
        for node, reservoirs in enumerate(self.states.of(layout.reservoir, stop)):
            yield np.hstack(
                [reservoirs, *self._own(node, layout.groups, stop), *([] if news is None else [news[node, :stop]])]
            )

    def with_targets(self, node: int, rows: Floats, when: slice, stride: int = 1) -> Floats:
        """[features | targets] of those samples that make a row. A node that is apart has none to share."""
        both = np.column_stack([rows[when], self.targets[node, when]])
        in_stride = (np.arange(len(rows))[when] + 1) % self.longest % stride == 0  # as a node counts them
        return both[self.has_row[node, when] & in_stride & (node not in self.data.apart)]

    def moments_of(self, products: Floats, counts: Floats) -> list[Moments]:
        """For each horizon, from each node's sums of products of [features | targets], and its number of rows."""
        size = products.shape[1] - len(self.horizons)
        return [Moments(products, counts).of(np.arange(size), size + i) for i in range(len(self.horizons))]

    def moments(
        self, layout: Layout, parts: Sequence[slice], lossy: bool = True, stride: int = 1
    ) -> list[list[Moments]]:
        """For each horizon, and for each of these stretches of samples."""
        sums, counts = [], []
        for node, rows in enumerate(self.rows(layout, lossy, max(part.stop for part in parts))):
            pieces = [self.with_targets(node, rows, part, stride) for part in parts]
            sums.append([piece.T @ piece for piece in pieces])
            counts.append([len(piece) for piece in pieces])
        by_part = map(self.moments_of, np.swapaxes(sums, 0, 1), np.transpose(counts))
        return [list(each) for each in zip(*by_part, strict=True)]

    def best_neighbours(self, groups: Sequence[str], stop: int) -> Listens:
        """For each node, those whose news explains most of what its own past does not, before sample `stop`.

        A horizon weighs less the longer it is, since its targets overlap and so are fewer than they seem.
        """
        listens, weights = [], [1 / each.horizon for each in self.horizons]
        for node, others in enumerate(self.candidates):
            known = self.training.start + np.flatnonzero(self.has_row[node, self.training.start : stop])
            if len(others) <= MOST_LISTENED_TO or not len(known):
                listens.append(others[:MOST_LISTENED_TO])
                continue
            own = np.hstack([np.ones((stop, 1)), self.news[node, :stop], *self._own(node, groups, stop)])
            basis = np.linalg.qr(own[known])[0]
            news, targets = self.news[others][:, known], self.targets[node, known]
            news = news - basis @ (basis.T @ news)
            moments = news.swapaxes(1, 2) @ targets
            gram = news.swapaxes(1, 2) @ news + _STEADYING * len(known) * np.eye(NEWS)
            explained = np.sum(moments * np.linalg.solve(gram, moments), axis=1) @ weights
            explained *= [self.chance(other, node) for other in others]
            listens.append(sorted(others[i] for i in np.argsort(-explained, kind="stable")[:MOST_LISTENED_TO]))
        return listens


def _gains(values: Floats) -> Floats:
    """What brings each feature to a size of 1."""
    return np.array([1 / (rms(values[:, :, i]) or 1) for i in range(values.shape[2])])
