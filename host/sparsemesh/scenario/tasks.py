"""The keys of [task] for a recovery and for tracking, and those that say how to read logs."""

from typing import Annotated, Any, ClassVar, Literal, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

from pydantic import Field, StrictBool, field_validator, model_validator

from sparsemesh.common import limits
from sparsemesh.errors import suggest
from sparsemesh.scenario.fields import (
    Ahead,
    Count,
    Data,
    DataList,
    Interval,
    Name,
    NameOrData,
    Names,
    NotNegative,
    Positive,
    Readings,
    Seconds,
)

_A_DAY = 86_400  # seconds; well inside a node's clock
_Rows = Annotated[int, Field(ge=1, le=4096)]


class Recover(Readings):
    """Recover a signal x from measurements y = A·x, of which each node has a few.

    Give one of four forms: your own `matrix` and `measurements`; a recording as `signal`, with
    `length` and `rows_per_node`; a synthetic signal, with `length`, `sparsity` and `rows_per_node`;
    or built-in `data`.
    """

    kind: Literal["recover"] = "recover"
    """The task."""
    data: Literal["sparco7", "sparco11", "sparco902"] | None = None
    """A built-in problem, made like one of the Sparco collection: `sparco7`, `sparco11` or `sparco902`."""
    matrix: Data = None
    """A file with A: a row for each measurement. Rows go to the nodes in order of id, in equal blocks unless
    `rows_per_node` lists others."""
    measurements: Data = None
    """A file with y: a value for each row of A. A row whose value is missing is left out."""
    truth: Data = None
    """A file with the true x. It is used for scoring only."""
    signal: Data = None
    """A recording for emulated nodes to measure. The recording's mean is subtracted first, so the error is relative
    to the variation about that mean."""
    column: Name | None = None
    """The column of `signal` to use. By default, the first that holds values."""
    start: Annotated[int, Field(ge=0)] = 0
    """The first sample of `signal` to use, counted from 0."""
    length: Annotated[int, Field(ge=2, le=limits.SIGNAL_LENGTH)] | None = None
    """The samples in the signal, n."""
    windows: Annotated[int, Field(ge=1, le=limits.WINDOWS)] | Literal["all"] | None = None
    """Recover this many windows of `signal`, each of `length` samples, one after another; or `"all"`."""
    every: Annotated[Seconds, Field(ge=1, le=_A_DAY)] | None = None
    """The time from one window to the next. Boards read their sensors this often. Without this key, boards read only
    once, and an emulation starts each window as soon as the last one is done."""
    rows_per_node: _Rows | Annotated[list[_Rows], Field(min_length=1, max_length=limits.NODES)] | None = None
    """The measurements that each node takes, m; or a list with a count for each node, in order of id."""
    sensing: Literal["gaussian", "signs"] = "gaussian"
    """The kind of random entries in a generated matrix A. `signs` are ±1, computed from a seed, and are the default
    for `gather`. They take no memory under `gather`, or if the basis is `identity`."""
    snr_db: Annotated[float, Field(ge=-100, le=300)] | None = None
    """Add noise to generated measurements, at this signal-to-noise ratio in dB."""
    sparsity: Count | None = None
    """How many coefficients are not 0, k. Give it only if the signal is truly that sparse."""
    basis: NameOrData = "identity"
    """The basis in which the signal is sparse: `identity`, `dct`, or an orthogonal wavelet such as `db4`. Or a file
    with an orthonormal matrix Ψ that has a column for each coefficient, so that x = Ψ·c."""
    max_error: Positive = 0.2
    """A relative error above this counts as a failure."""
    somp: StrictBool | None = None
    """With `true`, the baselines include simultaneous orthogonal matching pursuit, as in the DISTA paper."""
    private: StrictBool | None = None
    """With `true`, measurements must stay on their nodes, which rules out `gather`. Estimates are still sent."""
    balance: StrictBool | None = None
    """Scale the rows, or the columns, of your `matrix` towards one size if they differ by more than ten times, as
    far as the noise allows. Balancing is on by default, unless `[algorithm]` has `mu`, `tau`, `alpha` or `eta`,
    which are in the matrix's units."""

    def counts_columns(self) -> bool:
        return str(self.column).isdecimal()

    @field_validator("rows_per_node", mode="before")
    @classmethod
    def from_an_array(cls, rows: Any) -> Any:
        return rows.tolist() if hasattr(rows, "tolist") else rows

    @model_validator(mode="after")
    def one_form(self) -> Self:
        if self.windows and self.signal is None:
            raise ValueError("windows needs a recording as `signal`. For boards on their own sensors, set `every`")
        if self.data:
            foreign = ["matrix", "measurements", "truth", "signal", "length"]
            self.require("built-in data", [], foreign)
        elif self.matrix is not None or self.measurements is not None:
            foreign = ["signal", "length", "snr_db"]
            self.require("your own measurements", ["matrix", "measurements"], foreign)
        elif self.signal is not None:
            self.require("a recording", ["length", "rows_per_node"], ["truth"])
        else:
            self.require("a synthetic signal", ["length", "sparsity", "rows_per_node"], ["truth", "column"])
        if isinstance(self.rows_per_node, int) and (self.data or self.matrix is not None):
            raise ValueError(
                "rows_per_node must be a list here, with a count for each node. For equal blocks, remove it"
            )
        return self


class Logs(Readings):
    """Which readings to take from your logs. Forecasts, fields and tracking share these keys of [task].

    A wide table has a column for each node. A long table has a row for each node and moment.
    """

    target_key: ClassVar[str]  # the key that names the column to predict
    order_is_enough: ClassVar[bool] = False  # whether rows with no time can do without a `period`
    has_one_model: ClassVar[bool] = True  # so that its nodes must measure one quantity
    shares_inputs: ClassVar[bool] = False  # whether a wide table may have inputs, which all nodes then get
    files: DataList | None = None
    """Names of files or folders, or patterns such as `"logs/*.csv"`."""
    node: Name | None = None
    """In a long table, the column that names the node."""
    columns: Names | None = None
    """In a wide table, the column of each node. By default, every column of readings."""
    ids: Names | None = None
    """The node's id for each column or file. By default, ids come from their names."""
    joined: Names | None = None
    """Boards that were added to a swarm that forecasts or tracks, in the order in which they came. They need no past
    readings. The model stays that of the log, or of `ids`, so the other boards keep what they have learned."""
    retired: Names | None = None
    """Boards that were taken out of such a swarm. Leave them in the log, `ids`, `joined` and the network's files, so
    that the other boards keep what they have learned."""
    inputs: Names | None = None
    """Further columns to predict from."""
    time: Names | None = None
    """The column with the time, or a list of columns such as date and clock. By default, the reader looks for one."""
    period: Interval | None = None
    """The time between rows that have no time, or between built-in samples. For a time column that counts, its unit."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """`dmy`, `mdy` or `ymd`, for dates that can be read in more than one way."""
    every: Interval | None = None
    """The time between the samples that nodes are given. By default it is chosen from the spacing of the readings
    and the horizon."""
    test: Annotated[float, Field(gt=0, lt=1)] = 0.25
    """The share at the end of the log that is scored."""
    checkpoint: Interval = 3600.0
    """How often a node writes what it has learned to its flash."""
    where: dict[str, Name | float | list[Name | float]] | None = None
    """Use only the rows that have these values in these columns, as in `{ _field = "t" }`. A list allows several."""
    one_series: StrictBool | None = None
    """With `true`, no further column is used to split the rows into nodes. Set it if a column of states, such as
    `sunny` and `cloudy`, is mistaken for node names."""
    timezone: str | None = None
    """The zone of times that name none, such as `"Europe/Paris"`. They are turned into UTC, across clock changes."""
    hold: StrictBool | Interval | None = None
    """For logs that are written only when a reading changes. With `true`, each reading stands until the node's next
    row; with a duration, for at most that long. By default, readings are held if the time column is named
    `last_changed` or `last_updated` and the rows are uneven."""

    @field_validator("timezone")
    @classmethod
    def known_zone(cls, name: str | None) -> str | None:
        try:
            return name and ZoneInfo(name).key
        except (ZoneInfoNotFoundError, ValueError, OSError):
            zones = sorted(available_timezones())
            of_city = [zone for zone in zones if zone.lower().endswith(f"/{name}".lower())]
            raise ValueError(
                f"there is no such zone. {suggest(of_city[0] if of_city else name, zones).rstrip('.')}"
            ) from None

    @field_validator("joined", "retired")
    @classmethod
    def has_names(cls, names: list[Name] | None) -> list[Name] | None:
        if names and not all(str(name).strip() for name in names):
            raise ValueError("each node needs a name")
        return names

    def counts_columns(self) -> bool:
        given = [self.node, *self.targets(), *(self.columns or []), *(self.inputs or []), *(self.time or [])]
        return any(str(name).isdecimal() for name in given)

    def horizons(self) -> list[Ahead]:
        """Those that the samples must suit."""
        return []

    def targets(self) -> list[Name]:
        """The columns to predict; none if each column is a node."""
        target = getattr(self, self.target_key)
        return [] if target is None else target if isinstance(target, list) else [target]

    def enough_samples(self) -> int:
        """With fewer, samples are taken closer together than usual, if the readings allow."""
        return 0

    def wanted(self) -> list[Name] | None:
        """The columns to predict, and then the inputs; None if each column is a node."""
        return [*self.targets(), *(self.inputs or [])] if self.targets() else None

    def check_layout(self, data: str | None) -> None:
        if data:
            of_logs = ["files", "node", "columns", "ids", "joined", "retired", "inputs", "time", self.target_key]
            self.require("built-in data", [], of_logs)
        elif self.columns:
            self.require(
                "a table with a column for each node",
                ["files"],
                ["node", *["inputs"] * (not self.shares_inputs), self.target_key],
            )
        elif self.node is not None or self.inputs:
            self.require("your own logs", ["files", self.target_key], [])
        else:
            self.require("your own logs", ["files"], [])


class Track(Logs):
    """Track weights w such that target ≈ w·inputs + an intercept at each node, while they drift.

    Give `inputs`, `lags` or both; or else `taps`, or `data`. Beside `columns`, all nodes share the `inputs`.
    """

    target_key: ClassVar[str] = "target"
    order_is_enough: ClassVar[bool] = True
    has_one_model: ClassVar[bool] = False
    shares_inputs: ClassVar[bool] = True
    kind: Literal["track"] = "track"
    """The task."""
    data: Literal["white", "coloured"] | None = None
    """In place of files, a built-in problem whose 30 weights change twice, with `white` or `coloured` inputs."""
    noise_variance: NotNegative = 0.01
    """The variance of the noise on the built-in problem's target."""
    target: Name | None = None
    """The column to explain, unless the table is wide."""
    lags: Annotated[int, Field(ge=0, le=limits.UNITS)] | None = None
    """Add this many of the target's own past values to the `inputs`."""
    taps: Annotated[int, Field(ge=1, le=limits.UNITS)] | None = None
    """Use this many of the target's own past values as the only inputs."""
    plain: StrictBool | None = None
    """With `true`, the filter as the papers have it: no intercept, outliers or changes, and one scale for all nodes.
    Built-in data always uses it."""
    centre: bool = True
    """For a `plain` filter, whether to take each column's mean out first."""

    @model_validator(mode="after")
    def one_form(self) -> Self:
        self.check_layout(self.data)
        if self.taps and self.inputs:
            raise ValueError(f"taps cannot go with inputs. For past values beside them, write lags = {self.taps}")
        if bool(self.data) + bool(self.inputs or self.lags) + bool(self.taps) != 1:
            raise ValueError("give exactly one of these: inputs, lags or both; taps; data")
        if self.plain and self.lags:
            raise ValueError("a plain filter has no lags beside its inputs; remove one of the two keys")
        if self.data and self.plain is False:
            raise ValueError("built-in data always has a plain filter")
        return self
