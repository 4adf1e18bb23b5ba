"""What a run gives, and its folder."""

from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sparsemesh.common import storage
from sparsemesh.common.types import Floats
from sparsemesh.data.memory import snapshot
from sparsemesh.report.folder import write_report
from sparsemesh.results import history
from sparsemesh.results.pcap import pcap
from sparsemesh.results.summary import Details, Summary
from sparsemesh.results.tables import FORMAT
from sparsemesh.scenario import Scenario
from sparsemesh.tasks.tracked import INTERCEPT_NAME, apart_from_the_rest

if TYPE_CHECKING:
    from pandas import DataFrame

_PREDICTED = ["node", "time", "actual", "predicted", "lower", "upper"]
_MOST_POINTS = 1000  # of the history, in the report
_RECORDED = ["window", "sample", "truth", "estimate"]


@dataclass
class Result:
    """A finished run.

    `summary` is result.json as a dictionary. `estimates` has a row for each node, in order of
    id, and a column for each name in `columns`. `folder` is where it was saved, if it was.
    """

    summary: Summary
    estimates: Floats = field(repr=False)
    columns: list[str] = field(repr=False)
    _scenario: Scenario = field(repr=False)
    _details: Details = field(repr=False)
    _predictions: list[tuple[Any, ...]] | None = field(default=None, repr=False)
    _capture: list[tuple[int, bytes]] | None = field(default=None, repr=False)
    folder: Path | None = None
    _recording: list[tuple[Any, ...]] | None = field(default=None, repr=False)
    _weights: list[tuple[Any, ...]] | None = field(default=None, repr=False)
    _flags: list[tuple[Any, ...]] | None = field(default=None, repr=False)
    _files: dict[str, bytes] = field(default_factory=dict, repr=False)  # more for its folder

    def __post_init__(self) -> None:
        self.summary = storage.finite(self.summary)

    @property
    def converged(self) -> bool:
        """Whether the answer is to be trusted. If not, `summary["problems"]` says why."""
        return self.summary["converged"]

    @property
    def error(self) -> float | None:
        return self.summary["error"]

    @property
    def history(self) -> "DataFrame":
        """The run as it went: time, steps, bytes and error; and objective and disagreement, which a recovery fills.

        The scenario's `history_every = 1` gives a row for every step.
        """
        from pandas import DataFrame

        table = DataFrame(history.rows_of(self._details["history"]), columns=history.COLUMNS, dtype=float)
        return table.astype({"steps": int, "bytes": int})

    @property
    def predictions(self) -> "DataFrame | None":
        """Over the test part: node, time, actual and predicted; and lower and upper, which tracking leaves empty.

        If `task.value` or `task.horizon` is a list, quantity and horizon follow.
        """
        from pandas import DataFrame

        return None if self._predictions is None else DataFrame(self._predictions, columns=self._predictions_header())

    @property
    def recording(self) -> "DataFrame | None":
        """For a recovery with `task.windows`: window, sample, truth, and the median of the nodes' estimates."""
        from pandas import DataFrame

        return None if self._recording is None else DataFrame(self._recording, columns=_RECORDED)

    @property
    def weights(self) -> "DataFrame | None":
        """For tracking: node, time, each of `columns` and the intercept, at up to a thousand moments."""
        from pandas import DataFrame

        return None if self._weights is None else DataFrame(self._weights, columns=self._weights_header())

    @property
    def flags(self) -> "DataFrame | None":
        """For a forecast with context or a field: node, time and flag, for each reading that its node has flagged.

        A flag is `glitch`, `stuck` or `drift`. If `task.value` or `task.horizon` is a list, quantity follows.
        """
        from pandas import DataFrame

        return None if self._flags is None else DataFrame(self._flag_rows(), columns=self._flags_header())

    def _flags_header(self) -> list[str]:
        return ["node", "time", "flag"] + ["quantity"] * ("outputs" in self.summary)

    def _flag_rows(self) -> list[tuple[Any, ...]]:
        width = len(self._flags_header())
        return [row[:width] for row in self._flags or []]

    def _predictions_header(self) -> list[str]:
        return _PREDICTED + ["quantity", "horizon"] * ("outputs" in self.summary)

    def _weights_header(self) -> list[str]:
        return ["node", "time", *apart_from_the_rest(self.columns), INTERCEPT_NAME]

    def save(self, folder: str | PathLike[str] | None = None) -> Path:
        """Write the result folder, whole or not at all. One that exists is never overwritten."""
        target = Path(folder) if folder else storage.new_folder(self.summary["task"])
        ids, points = [node["id"] for node in self.summary["nodes"]], self._details["history"]
        with storage.whole_folder(target) as draft:
            storage.write_text(draft / "result.json", storage.to_json(self.summary))
            details = {"format": FORMAT, **self._details, "history": history.thinned(points, _MOST_POINTS)}
            storage.write_text(draft / "details.json", storage.to_json(details, None))
            if points:
                storage.write_csv(draft / "history.csv", history.COLUMNS, history.rows_of(points))
            rows = ([node, *row] for node, row in zip(ids, self.estimates.tolist(), strict=True))
            storage.write_csv(draft / "estimates.csv", ["node", *self.columns], rows)
            if self._capture is not None:
                (draft / "frames.pcap").write_bytes(pcap(self._capture))
            if self._predictions is not None:
                storage.write_csv(draft / "predictions.csv", self._predictions_header(), self._predictions)
            if self._flags is not None:
                storage.write_csv(draft / "flags.csv", self._flags_header(), self._flag_rows())
            if self._recording is not None:
                storage.write_csv(draft / "recording.csv", _RECORDED, self._recording)
            if self._weights is not None:
                storage.write_csv(draft / "weights.csv", self._weights_header(), self._weights)
            storage.write_text(draft / "scenario.toml", snapshot(self._scenario, draft))
            for name, content in self._files.items():
                (draft / name).write_bytes(content)
            write_report(draft)
        self.folder = target
        return target
