"""The keys of result.json and details.json, as types. The runner writes them, and the report reads them."""

from typing import NotRequired, TypedDict

from sparsemesh.common.types import Label


class LastError(TypedDict):
    last_error: str | None
    last_error_time: str | None  # when it began, in UTC, if the board had the time of day
    last_error_mended: bool  # what failed has worked since


class Health(TypedDict, total=False):
    """Of a board on its own, since it was flashed. None where it has no record."""

    resets: int | None
    sensor_failures: int | None
    send_failures: int | None
    radio_restarts: int | None
    sleep_failed: bool  # so that it stays awake
    last_error: str | None
    last_error_time: str | None
    last_error_mended: bool


class NodeFacts(Health):
    """What one node did. `collect` cannot tell the optional ones here, and only it can tell those above."""

    status: str
    steps: int
    frames: int
    bytes: int
    heap_bytes: int | None
    kernel: str | None
    heap_locked: NotRequired[bool]
    port: NotRequired[str]  # of a board that took this node's place
    airtime_seconds: NotRequired[float]
    joules: NotRequired[dict[str, float]]  # by use
    milliamps: NotRequired[dict[str, float]]  # by use, over the battery's life
    battery_days: NotRequired[float | None]


class NodeFigures(TypedDict, total=False):
    """Of a forecaster or a tracker."""

    persistence: float | None  # the error of repeating its last reading
    fell_back: float  # the share of its scored forecasts for which it did
    watching: bool  # whether a tracker has learned what is usual, and so could notice a change


class NodeSummary(NodeFacts, NodeFigures):
    id: Label
    error: float | None


class Window(TypedDict):
    """One window of a recording."""

    start: int  # its first sample
    error: float | None
    central: float | None
    bytes: int
    seconds: float  # until its last node was done
    done: bool  # whether every live node was


class Chosen(TypedDict):
    """A forecaster's settings, from the scenario or else from validation."""

    context: list[str]
    leak: float
    input_scale: float
    correction: float | None  # the penalty on each node's own
    validation_error: float  # over that of persistence


class Listening(TypedDict):
    node: Label
    to: Label
    weight: float  # what that neighbour's news adds to the forecasts: its root mean square, in the log's units


class Change(TypedDict):
    """A tracker has noticed that a weight has moved."""

    node: Label
    input: str  # or "intercept"
    time: str  # when the node said so, which is some tens of samples after the change
    sample: int  # the same, counted from the log's start
    before: float
    after: float


class AlarmRecord(TypedDict):
    events: int
    caught: int
    false: int
    lead_seconds: float | None
    raised_share: float


class Threshold(AlarmRecord):
    level: float


class AlarmResult(AlarmRecord):
    name: str
    quantity: str
    horizon: str
    threshold: Threshold | None  # a plain one on the reading that catches as many events, as early


class OutputResult(TypedDict):
    """One quantity at one horizon. The keys after those two are as at the top of result.json, and in `chosen`."""

    quantity: str
    horizon: str
    error: float | None
    baselines: dict[str, float | None]
    coverage: float | None
    node_errors: list[float | None]
    # `collect` gives none of these:
    nrmse: NotRequired[float | None]
    flagged: NotRequired[int]
    unscored: NotRequired[int]
    penalty: NotRequired[float]
    correction: NotRequired[float | None]
    validation_error: NotRequired[float]


class FlagTotal(TypedDict):
    node: Label
    quantity: str
    flag: str  # "stuck" or "drift"
    seconds: float  # for which it was raised, in all


class Lie(TypedDict):
    """A [[fault]] of a sensor, at one node."""

    node: Label
    quantity: str
    kind: str
    time: str  # when it began
    noticed_seconds: float | None  # from then until the node flagged it; None if it never did
    flagged_share: float  # of the fault's samples


class PlaceResult(TypedDict):
    id: Label
    board: bool
    estimated: int  # samples of the test part
    error: float | None
    coverage: float | None


class Figures(TypedDict, total=False):
    """What only some tasks report."""

    estimated_error: float | None  # recover
    disagreement: float
    mse: float  # against the truth, in the units of the data
    central_objective: float  # the least that the Lasso's objective can be
    reached: bool  # the error at which the scenario asks to stop
    windows: list[Window]
    zeros: float  # forecast and track
    nrmse: float | None  # forecast
    penalty: float | None
    chosen: Chosen
    listens: list[Listening]
    alarms: list[AlarmResult]
    outputs: list[OutputResult]  # if task.value or task.horizon is a list
    coverage: float | None  # the share of the test's readings that fell in their intervals
    flagged: int  # readings, in the whole log
    unscored: int  # those of them in the test part
    flags: list[FlagTotal]  # forecast and field
    lies: list[Lie]
    places: list[PlaceResult]  # field
    rank: int
    msd_db: list[float]  # track
    bytes_per_sample: float
    changes: list[Change]


class RunFacts(TypedDict):
    """Boards that ran on their own have no times."""

    air_bytes: NotRequired[int]
    engine: str
    emulated_seconds: float | None
    wall_seconds: float | None
    # Of an emulated swarm that sleeps:
    beacon_bytes: NotRequired[int]
    apart_seconds: NotRequired[float]
    schedules: NotRequired[int]


class Summary(Figures, RunFacts):
    """result.json."""

    format: int
    task: str
    algorithm: str
    kernel: str
    converged: bool
    error: float | None
    baselines: dict[str, float | None]
    frames: int
    bytes: int
    problems: list[str]
    notes: list[str]
    nodes: list[NodeSummary]


class Standing(TypedDict, total=False):
    """How far a recovery has got, besides its error."""

    objective: float  # the Lasso's, at the mean of the nodes' estimates
    disagreement: float


class Progress(Standing):
    """The swarm at one moment of a run."""

    seconds: float  # emulated
    bytes: int
    frames: int
    steps: int  # of the node that has taken most
    error: float | None
    done: int  # nodes that have finished, or samples that have been taken
    total: int


class FaultEvent(TypedDict):
    seconds: float
    what: str
    nodes: list[int]


class Excerpt(TypedDict):
    """The start of one node's test part."""

    node: Label
    name: str  # of the quantity
    step: float  # seconds
    lines: dict[str, list[float]]


class Learning(TypedDict):
    every: int  # samples between points
    msd_db: list[float]


class AlarmCurves(TypedDict):
    chances: list[tuple[float, AlarmRecord]]
    thresholds: list[tuple[float, AlarmRecord]]


class FieldMap(TypedDict):
    """The places that have positions, at one moment."""

    name: str  # of the quantity
    time: str
    places: list[Label]
    positions: list[tuple[float, float]]
    values: list[float]
    estimated: list[bool]


class Sampled(TypedDict):
    first: str  # the times of a run's samples
    last: str
    step: float  # seconds


class SensorsCurve(TypedDict):
    """The test error of a central estimate, by the number of boards."""

    boards: list[int]
    chosen: list[float]
    random: list[float]  # the median of some draws


class Details(TypedDict, total=False):
    """details.json: what only the report needs."""

    history: list[Progress]
    faults: list[FaultEvent]
    links: list[tuple[int, int, float]]  # sender, hearer and delivery; a selection, in a large network
    link_count: int
    positions: list[tuple[float, float]] | None
    heap_limit: int
    pico_heap: int | None  # None for a rule in NumPy
    truth: list[float]
    excerpt: Excerpt
    excerpts: list[Excerpt]  # in its place, for each of `outputs`
    alarms: list[AlarmCurves]
    learning: Learning
    map: FieldMap
    sensors: SensorsCurve
    sampled: Sampled  # for flags.csv
