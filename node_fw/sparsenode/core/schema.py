"""The keys of a job, as types. The host writes them and the firmware reads them, and mypy checks both.

The firmware imports this module only under TYPE_CHECKING, so it never goes onto a board. The names
are part of the stored format: a change needs a new version. Each algorithm adds its own `Settings`.
"""

from array import array
from typing import Any, Literal, NotRequired, TypeAlias, TypedDict

Floats: TypeAlias = "array[float]"  # float32; a scalar is a vector of one
Indices: TypeAlias = "array[int]"  # 16 bits each
Frame: TypeAlias = bytes | bytearray
Named: TypeAlias = list[tuple[str, Floats]]
ServiceName: TypeAlias = Literal[
    "clock", "sleep", "measuring", "windows", "reports", "history", "update", "checkpoints", "sensor", "bench"
]
Record: TypeAlias = dict[str, Any]  # any file in the job format, before it is known which


class Common(TypedDict):
    """What every job holds, whatever its task."""

    kernel: str  # the module of arithmetic to load
    algorithm: str  # and the module in its task's algorithms/
    services: list[ServiceName]  # that run beside it
    network: int  # the swarm's id, for its whole life
    generation: int  # rises when a named swarm's job changes
    work: int  # a digest of all the nodes' work in this generation
    id: int  # the node's number on the air, which it keeps through generations
    numbers: int  # every id is below this
    place: int  # among the nodes of this generation, counted from 0
    nodes: int  # in this generation
    neighbours: list[int]
    vacancies: int  # room for neighbours that are yet to be discovered
    frame: int  # the longest, in bytes
    keyed: int  # 1 if there is a `key` to sign with, and 2 if to encrypt with
    key: NotRequired[Indices]
    crowd: NotRequired[int]  # it challenges only one in so many frames of a neighbour that it does not trust yet
    dice: Indices  # the state of the random generator
    memory: NotRequired[int]  # bytes of heap for the node's buffers; added once the board is known
    largest: NotRequired[int]  # and for the largest of them


class Timing(TypedDict):
    """In milliseconds. A broadcast falls at a random moment of `spread`, which begins `lead` into the period."""

    period: int
    spread: int
    lead: int


class Job(Common, Timing):
    pass


class Sleeping(TypedDict):
    """Of a node whose radio sleeps, in milliseconds. services/timing/sleep.py draws a rendezvous."""

    beat: int  # from one rendezvous to the next; a whole number of them make a sample's period
    beacon_spread: int
    tail: int
    hold: int  # for which one word of work keeps the swarm awake
    transit: int  # of a beacon
    waking: int  # for the radio to start
    settling: NotRequired[int]  # after a boot, for which the node is new


class Keeping(TypedDict):
    """Of a board that keeps its history."""

    history_files: int  # of which the oldest is then removed
    history_batch: int  # bytes that are written at a time
    history_ms: int  # of a rendezvous, in which a node that sleeps may send it


class Reporting(TypedDict):
    """Of a node that reports to a gateway, whenever there is one. In milliseconds."""

    round_ms: int  # from one advert to the next, unless it sleeps
    retry_ms: int  # from one try to the next, at least
    report_every: int  # samples
    report_ms: int  # by which a rendezvous is longer after such a sample
    gateway: NotRequired[int]  # 1 for the node that has the cable in an emulation


class Sampling(TypedDict):
    sample_ms: int
    checkpoint: int  # samples between writes to flash
    owner: NotRequired[int]  # of a checkpoint: a digest of what gives its vectors their meaning


class RecoveryData(TypedDict):
    """y = A·x + noise, with m rows and n columns."""

    n: int
    m: int
    y: Floats
    A: NotRequired[Floats]
    signs: NotRequired[Indices]  # in place of A: the seed of a matrix of ±1


class Windowing(TypedDict, total=False):
    window_ms: int  # from one window to the next; 0 if only a host begins them. For the service of that name


class RecoverySettings(TypedDict):
    max_steps: int


class RecoveryJob(Job, Windowing, RecoveryData, RecoverySettings):
    task: Literal["recover"]


class ReservoirData(TypedDict):
    starts: Indices  # these three are W, in compressed sparse rows
    columns: Indices
    weights: Floats
    input_weights: Floats
    leak: Floats
    inputs: int
    unknown: Floats  # NaN for each input
    units: int
    horizon: int  # samples
    changes: int  # 1 to see and predict changes, 0 for levels
    feedback: int  # 0 for none, 1 for its own forecast, 2 for the latest target that has come
    washout: int  # samples after a boot that are not used
    train_at: int  # samples before the first training
    retrain: int  # samples between trainings; 0 stops learning after the first
    rows: Floats  # past this many training rows, old ones fade
    factor: NotRequired[Floats]  # to start from
    apart: NotRequired[int]  # 1 if the node's own rows are kept out of the shared readout


class ForecastJob(Job, Sampling, ReservoirData):
    task: Literal["forecast"]


class FilterData(TypedDict):
    size: int  # weights
    taps: int  # 1 if the inputs are the target's own past


class Care(TypedDict):
    """Of a careful filter, in the node's units. A plain one has none of these."""

    lags: int  # the last weights, which are for the target's own past
    carry: Floats  # of each input: how much of its last value the next one keeps
    origin: Floats  # and how far its centre is from 0
    pace: Floats  # for the kernel's `centre`
    quick_mu: Floats  # the step of LMS in a hurry
    stretch: int  # samples between looks for a change
    settles_in: int  # stretches, at the soonest
    enough: Floats  # of each input: the sum of squares after which its weight is known
    inflation: Floats  # of each entry that may change: the variance that a sample leaves it, over that of the noise
    weight_limits: Floats  # for the kernel's `moved`
    level_limits: Floats
    stir_limits: Floats
    # For RLS in place of LMS:
    fading: NotRequired[Floats]  # √λ
    hurried: NotRequired[Floats]  # what the triangle is scaled by when something has moved
    damping: NotRequired[Floats]


class TrackSettings(TypedDict):
    mu: Floats  # the step of LMS


class TrackJob(Job, Sampling, FilterData, TrackSettings):
    task: Literal["track"]


class FieldData(TypedDict):
    basis: Floats  # a row for each place
    means: Floats
    own: int  # the node's place among those
    unknown: Floats  # NaN
    head_start: int  # ms after a sample, by when every node has taken it


class FieldJob(Job, Sampling, FieldData):
    task: Literal["field"]


AnyJob: TypeAlias = RecoveryJob | ForecastJob | TrackJob | FieldJob


class Standalone(TypedDict):
    """What a board needs besides, to run without a host."""

    channel: int  # for ESP-NOW
    quarter_dbm: NotRequired[int]  # likewise: the power to send at, if not the most
    address: str  # for UDP
    port: int
    radio: str  # the module in radios/; empty for a node that has no neighbours
    buffer: int  # frames that may wait
    watchdog: bool
    trial: int  # ms within which a new job must be confirmed
    serial: NotRequired[Indices]  # of a job that encrypts: random, and new at each flashing


class Sensing(TypedDict, total=False):
    """And to take its readings from sensor.py: how its units turn into the node's, and back."""

    centres: Floats
    per_reading: Floats
    repeat_first: int  # 1 if the value to forecast is an input too
    per_result: Floats  # one for all values, or one for each
    centre: Floats  # one for all values, or one for each of a forecaster's outputs
    bounds: Floats  # for each centre: the lowest and the highest result, in the user's units
    listed: int  # 1 if the task lists its outputs, so that sensor.py gets its intervals as lists
    place_names: list[int | str]  # of a field


class FittedSensor(TypedDict):
    """A [[sensor]], as it is connected at this node."""

    kind: str  # its driver in sensors/
    title: str  # for errors
    places: list[int]  # in the reading, for each of its quantities; or a value of `sensors/places.py`
    pin: NotRequired[int]
    sda: NotRequired[int]
    scl: NotRequired[int]
    address: NotRequired[int]
    power: NotRequired[int]
    warming: NotRequired[int]  # ms from then until it is read
    scale: NotRequired[str]  # decimal numbers
    offset: NotRequired[str]


class SensorsJob(Sensing):
    sensors: list[FittedSensor]
    own_places: list[int]  # of the values that sensor.py gives
    has_own: int  # 1 if there is a sensor.py


class AlarmOutput(TypedDict):
    name: str
    pin: NotRequired[int]
    inverted: int  # 1 if the pin is low while the alarm is raised


class StandaloneJob(Job, Standalone, Sensing):
    alarm_outputs: NotRequired[list[AlarmOutput]]
    task: str
    sample_ms: NotRequired[int]
    checkpoint: NotRequired[int]
