"""The scenario, and the keys of all its sections but [task]."""

import re
from collections.abc import Container
from pkgutil import iter_modules
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, PrivateAttr, SecretStr, StrictBool, field_validator, model_validator

from sparsemesh.common import limits
from sparsemesh.scenario.alarms import Alarm
from sparsemesh.scenario.faults import Fault
from sparsemesh.scenario.field import FieldTask
from sparsemesh.scenario.fields import (
    CodeFile,
    Count,
    Data,
    DataInTurn,
    File,
    Files,
    Fraction,
    Name,
    NotNegative,
    Positive,
    Seconds,
    Section,
    Settings,
    Size,
    Spelling,
)
from sparsemesh.scenario.forecast import Forecast
from sparsemesh.scenario.notebook import code_of_class
from sparsemesh.scenario.sensors import Sensor
from sparsemesh.scenario.tasks import Recover, Track
from sparsenode import radios

FORMAT = 1
WITHHELD = "<withheld>"  # stands for the key in a saved scenario
BoardKind = Literal["esp32", "esp32-s2", "esp32-s3", "esp32-c3", "pico", "pico-w", "pico2", "pico2-w"]
QUICKEST_WAKING, SLOWEST_WAKING = 0.001, 5.0  # seconds
TxPower = Annotated[float, Field(ge=2, le=20)]  # dBm
_USUAL_TRIAL = 600.0  # seconds
MOST_DRIFT = 10_000.0  # parts per million
_SAVED_BEFORE_SLEEP = {"heap", "kernel", "watchdog", "busy", "compute_ma", "battery_mah"}  # all keys of [board] then
_SAVED_WITH_SLEEP = {*_SAVED_BEFORE_SLEEP, "kind", "self_discharge", "extra_ma", "sleep_drift", "sleep_wander"}
# What that release did, in keys that came after it. Those of the task are a forecast's.
SECOND_RELEASE: dict[str, dict[str, Any]] = {
    "radio": {"settling": 0.0, "emulate_sleep": "all"},
    "task": {"fallback": False, "apart": [], "flags": False},
}
FIRST_READER = {"percent": "fraction", "one_series": True}  # keys of a task, as the first two releases read its files
_AT_ODDS = [("synchronous", "drift"), ("directed", "one_way"), ("directed", "discover"), ("mixing", "discover")]
_Shape = Literal["complete", "ring", "line", "grid", "erdos-renyi", "geometric", "barabasi-albert", "path-loss"]
if TYPE_CHECKING:
    _Driver = str
else:  # each file there is one, so that a new driver needs nothing else
    _Driver = Literal[*sorted(module.name for module in iter_modules(radios.__path__))]


def first_reader(task: Container[str]) -> dict[str, Any]:
    """Those of FIRST_READER that suit a task with these keys."""
    if "files" in task:
        return FIRST_READER
    return {"percent": FIRST_READER["percent"]} if "signal" in task or "matrix" in task else {}


class Algorithm(BaseModel):
    """Which algorithm runs. Its parameters stand beside its name, in the units of your data."""

    model_config = ConfigDict(extra="allow")  # the task checks those against the algorithm's own
    name: str = "auto"
    """`auto` is `merge` for a forecast, `gate` for tracking and `gather` for a field. For a recovery it is `gather`,
    `relay` or `admm`, whichever fits and should send least."""
    file: CodeFile = None
    """A Python file with a recovery of your own, as `sparsemesh init algorithm` writes one. If it has several classes,
    `name` picks one. The file is run as a program, so read it first if the scenario is someone else's."""
    steps: Count | None = None
    """Take exactly this many steps at each node, and then stop. It is for `ght` and the recoveries that go in rounds:
    `admm`, `dista`, `subgradient`, `pg-extra`, `nids` and your own."""

    @model_validator(mode="before")
    @classmethod
    def from_a_class(cls, keys: Any) -> Any:
        """From Python, a class may stand for the name, or for the whole section."""
        keys = {"name": keys} if isinstance(keys, type) else keys
        if isinstance(keys, dict) and isinstance(kind := keys.get("name"), type):
            return {**keys, "name": kind.__name__, "file": code_of_class(kind)}
        if isinstance(keys, dict) and hasattr(rule := keys.get("name"), "setup"):
            raise ValueError(f"pass the class {type(rule).__name__} itself, without brackets: each node makes its own")
        if isinstance(keys, dict) and isinstance(name := keys.get("name"), str) and name.endswith(".py"):
            raise ValueError("a file goes into algorithm.file, and algorithm.name names a class in it")
        return keys


class Network(Spelling):
    """Which nodes hear each other, and what the links between them do to frames."""

    name: str | None = None
    """The name of a swarm of boards. `flash` keeps the swarm's record beside the scenario, as `NAME.swarm.json`, so
    the boards stay one swarm when the job or the nodes change. Without this key, a swarm is known by its job, nodes
    and `sensor.py`."""
    topology: _Shape | None = None
    """`complete` (the default), `ring`, `line`, `grid`, `path-loss`, or a random graph that is drawn until it is
    connected: `erdos-renyi`, `geometric` or `barabasi-albert`."""
    nodes: Annotated[int, Field(ge=1, le=limits.NODES)] | None = None
    """How many nodes there are. By default, as many as the data has, or else 12."""
    p: Annotated[float, Field(gt=0, le=1)] = 0.25
    """For `erdos-renyi`, the chance that two nodes are linked."""
    radius: Positive = 0.5
    """For `geometric`, the longest link: in a unit square, or in metres if there are `positions`."""
    attach: Count = 2
    """For `barabasi-albert`, the links that each new node brings."""
    links: DataInTurn = None
    """Measured links in place of a topology: a table of sender, receiver and delivery ratio (the share of
    frames that arrive) or RSSI in dBm; an adjacency matrix, with a row for each sender; GraphML; or a K7 trace, which
    records that ratio over time. Several in a list take turns, a period each."""
    min_delivery: Fraction = 0.1
    """A link is used only if it is this good in both directions."""
    directed: StrictBool | None = None
    """With `true`, a link in `links` needs no link back. `dista`, `subgradient` and your own rules allow that."""
    mixing: Literal["metropolis", "weight"] | None = None
    """The weight that a recovery in rounds gives each neighbour. With `weight`, it is the link's `weight` in `links`,
    or its entry in an adjacency matrix. With `metropolis`, or without this key, it is 1/(1 + the larger of the two
    nodes' degrees)."""
    synchronous: StrictBool | None = None
    """With `true`, emulated nodes take their steps in lock-step, and every frame arrives before the next step unless it
    is lost. Nothing collides, and a period is long enough for neighbours to send one after another."""
    positions: Data = None
    """A table of id, and x and y in metres or latitude and longitude. Without links or a topology, the links
    follow from path loss."""
    coordinates: Literal["metres", "degrees"] | None = None
    """What positions named x and y, or not named, are in: `metres` or `degrees`. By default, metres, unless they
    look like degrees, which a note then says."""
    loss: Fraction = 0.0
    """The share of frames lost on every link, on top of any measured loss."""
    delay: Seconds = 0.001
    """The time from the end of a transmission until the frame is delivered."""
    subgraphs: Annotated[int, Field(ge=1, le=limits.TURNS)] = 1
    """Let links come and go: this many random halves of them take turns, a period each."""
    channel: int | None = None
    """The radio channel of a K7 trace to replay. By default, all in the order measured."""
    exponent: Annotated[float, Field(ge=1, le=10)] = 3.5
    """The path-loss exponent: 2 in free space, and more indoors."""
    shadowing: NotNegative = 4.0
    """The standard deviation, in dB, of a random loss that is added to each path."""
    burst: Annotated[float, Field(ge=1, le=1e6)] = 1.0
    """How many frames are lost in a row, on average. 1 makes losses independent."""
    one_way: Fraction = 0.0
    """The share of links that are dead in one direction."""
    jitter: Seconds = 0.0
    """Each frame is late by up to this much more, which can reorder frames."""
    duplicates: Fraction = 0.0
    """The chance that a frame arrives twice."""
    bit_errors: Annotated[float, Field(ge=0, le=0.5)] = 0.0
    """The chance that a bit is flipped."""
    drift: Annotated[float, Field(ge=0, le=100_000)] = 0.0
    """Each node's clock is fast or slow by up to this many parts per million."""
    key: SecretStr | None = None
    """A secret of 16 characters or more, with which frames are encrypted."""
    key_file: File | None = None
    """A file that holds that secret, which keeps it out of the scenario."""
    encrypt: StrictBool | None = None
    """With `false`, a key only signs frames. That saves 12 bytes of each."""
    gateway: Name | None = None
    """The node that acts as the gateway in an emulated swarm that sleeps. Set it to see how much battery the reports
    to `watch` cost."""
    report_every: Annotated[int, Field(ge=1, le=1000)] | None = None
    """Nodes report one sample in this many to the gateway. By default they report every sample. A sleeping swarm
    reports less often if it is so large that the reports would drain the batteries."""
    discover: Annotated[int, Field(ge=0, le=255)] = 0
    """If this is not 0, a flashed board ignores the scenario's links. It takes the first nodes that it hears as its
    neighbours, up to this many."""

    @field_validator("name")
    @classmethod
    def can_name_a_file(cls, name: str | None) -> str | None:
        if name is not None and not re.fullmatch(r"\w[\w.-]{0,63}", name):
            raise ValueError(
                "it names a file, so use up to 64 letters, digits, hyphens and dots, with a letter or digit first"
            )
        return name

    @model_validator(mode="after")
    def one_form(self) -> Self:
        if self.links is not None:
            self.require("links", [], ["topology"])
        elif self.topology == "path-loss":
            self.require("path loss", ["positions"], [])
        if self.directed:
            self.require("a directed network", ["links"], ["key", "key_file", "gateway"])
        if self.mixing == "weight":
            self.require('mixing = "weight"', ["links"], [])
        for key, other in _AT_ODDS:
            if getattr(self, key) and getattr(self, other):
                raise ValueError(f"{other} cannot go with {key}; remove one of them")
        if self.key is not None:
            self.require("key", [], ["key_file"])
        return self


class Radio(Section):
    """The radio. A profile supplies all the figures from `frame` to `listen_ma`; set those that differ."""

    profile: str = "espnow"
    """`espnow`, `ieee802154`, `lora`, or `ideal`, on which frames take no time and never collide."""
    frame: Annotated[int, Field(ge=64, le=limits.FRAME)] | None = None
    """The longest frame that a node may hand to the radio, in bytes. Boards take up to 250 over ESP-NOW and 1,470 over
    UDP. An emulation takes up to 16,000, which is quicker where only rounds count."""
    overhead: Annotated[int, Field(ge=0, le=10_000)] | None = None
    """The bytes that the radio adds to each frame."""
    bit_rate: Annotated[float, Field(ge=1)] | None = None
    """Bits a second."""
    preamble: Seconds | None = None
    """Time on the air before each frame."""
    spreading_factor: Annotated[int, Field(ge=7, le=12)] | None = None
    """LoRa's spreading factor. With it, airtime follows LoRa's formula and not `bit_rate`."""
    bandwidth: Annotated[float, Field(ge=1000)] | None = None
    """LoRa's bandwidth, in Hz."""
    collisions: bool | None = None
    """Whether frames that overlap at a node are lost there."""
    carrier_sense: bool | None = None
    """Whether a sender waits while it hears another."""
    slot: Seconds | None = None
    """The time until a transmission can be sensed, and the unit of the random wait after it."""
    duty_cycle: Annotated[float, Field(ge=1e-4, le=1)] | None = None
    """The largest share of the time for which a node may send."""
    buffer: Annotated[int, Field(ge=1, le=256)] | None = None
    """How many received frames can wait for a busy node. With the `udp` driver it is 4, as on a Pico W."""
    power: float | None = None
    """The power sent, in dBm."""
    sensitivity: float | None = None
    """The power at which half of all frames are received, in dBm."""
    reference_loss: float | None = None
    """The path loss at one metre, in dB."""
    voltage: Positive | None = None
    """The supply voltage, in volts."""
    send_ma: NotNegative | None = None
    """The current while sending, in mA."""
    receive_ma: NotNegative | None = None
    """The current while receiving, in mA."""
    listen_ma: NotNegative | None = None
    """The current while the radio is on and idle, in mA."""
    period: Annotated[Seconds, Field(ge=0.002, le=86400)] | None = None
    """The time between a node's turns to send. By default, long enough for the most crowded neighbourhood."""
    sleep: StrictBool | None = None
    """Whether nodes sleep between short wake-ups. By default they sleep if samples, or a recovery's windows, are at
    least a few seconds apart. They stay awake over UDP, on built-in data without a `period`, and if `board.heap` has
    no room for the sleep code."""
    settling: Annotated[Seconds, Field(ge=0, le=86400)] = 3600.0
    """For this long after a boot, a node that sleeps looks hard for any neighbour that is missing. Raise it if
    putting the boards in their places takes longer."""
    waking: Annotated[Seconds, Field(ge=QUICKEST_WAKING, le=SLOWEST_WAKING)] | None = None
    """The time that the radio takes to start after a sleep. An emulation assumes 50 ms, and a real board measures
    its own."""
    emulate_sleep: Literal["all", "part"] | None = None
    """With `all`, every beacon of a long forecast is emulated, which takes several times as long. With `part`, or
    without this key, sleep is emulated for two days and around each fault, and its cost is scaled to the rest."""
    driver: _Driver = "espnow"
    """What boards on their own talk through: `espnow`, or `udp` over Wi-Fi."""
    channel: Annotated[int, Field(ge=1, le=14)] = 1
    """The Wi-Fi channel for ESP-NOW. Boards take 1 to 11."""
    tx_power: TxPower | None = None
    """The power at which boards send over ESP-NOW, from 2 to 20 dBm. The default is the chip's maximum. Many small
    ESP32-C3 boards are heard only at 8.5. In an emulation, this key sets `power`."""
    address: Annotated[str, Field(pattern=r"^\d{1,3}(\.\d{1,3}){3}$")] = "255.255.255.255"
    """Where UDP frames are sent."""
    port: Annotated[int, Field(ge=1024, le=65535 - limits.NODES)] = 47000
    """The UDP port. On a 127.x address, which has no broadcast, node i listens on this plus i."""


class Board(Section):
    """The board that each node runs on."""

    kind: BoardKind = "esp32"
    """The kind of board, which selects the currents for the battery estimate: `esp32`, `esp32-s2`, `esp32-s3`,
    `esp32-c3`, `pico`, `pico-w`, `pico2` or `pico2-w`."""
    heap: Annotated[Size, Field(ge=16 * 1024, le=2**30)] = 224 * 1024
    """The memory of each emulated node. Its MicroPython process gets 4 kB more for gaps between blocks. For code, it
    gets a further 8 kB if a fault reboots it, and 6 kB for a forecast, or 25 kB for a forecast with context."""
    kernel: Literal["auto", "portable"] = "auto"
    """`auto` does the arithmetic in C where a module for the board is shipped; `portable` always in Python."""
    sensor: File | None = None
    """Your sensor.py, from which boards on their own take their readings."""
    files: Files | None = None
    """Further files and folders for the boards, such as drivers. They go beside sensor.py, which can import them."""
    settings: Settings | None = None
    """A table of your own, which sensor.py finds in `this_node.settings`."""
    node_settings: dict[str, Settings] | None = None
    """For each node by its name, a table whose keys replace those of `settings` there."""
    raw: StrictBool | None = None
    """For a recovery. With `true`, `read()` returns the window's `task.length` samples, the board applies its own
    rows to them, and `result()` gets the signal. By default, `read()` returns the node's measurements."""
    watchdog: bool = True
    """Whether a board on its own restarts after 8 s without progress. After an error it restarts anyway."""
    reports: StrictBool | None = None
    """Whether boards on their own answer `watch` and `collect --all`. By default, every board that has enough memory
    does."""
    history: Seconds | None = None
    """For how long a board keeps its readings and forecasts in flash, such as `"90d"`. By default that is 30 days, on
    every board that has the memory and whose flash would last ten years. A small flash keeps less. With 0, a board
    keeps none, and `flash` erases what it has."""
    trial: Annotated[Seconds, Field(ge=1, le=86_400)] | None = None
    """The time within which a new job must start, read its sensor and be confirmed by `update` or `flash`. If it is
    not, the board goes back to its earlier job. By default that is ten minutes."""
    busy: Seconds = 0.0
    """The time after each turn in which an emulated node takes no frames from its radio's buffer."""
    compute_ma: NotNegative = 25.0
    """The current that computing adds, in mA. It is assumed, and used for energy only."""
    battery_mah: Positive = 2000.0
    """The battery's capacity, for the days that it would last."""
    self_discharge: Fraction = 0.03
    """The share of that capacity which the battery loses by itself each month."""
    extra_ma: NotNegative = 0.0
    """The current of everything except the chip, in mA: a development board's regulator, USB bridge and LED, and
    your sensor."""
    sleep_ma: NotNegative | None = None
    """The chip's current in light sleep, in mA, in place of that of its `kind`."""
    sleep_drift: Annotated[float, Field(ge=0, le=MOST_DRIFT)] = 5000.0
    """While it sleeps, each emulated node's clock is fast or slow by up to this many parts per million."""
    sleep_wander: Annotated[float, Field(ge=0, le=5000)] = 200.0
    """How far that drift wanders with the temperature, in parts per million either way."""

    def trial_seconds(self) -> float:
        return self.trial or _USUAL_TRIAL


class Scenario(Section):
    """Keys that stand above the first section."""

    format: Annotated[int, Field(ge=1)] = FORMAT
    """The version of the scenario's format."""
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 1
    """The seed for everything random. One seed gives the same frames on every engine."""
    duration: Annotated[Seconds, Field(gt=0)] | None = None
    """Stop after this much emulated time. By default, a run ends when the swarm falls silent."""
    stop_at_error: Positive | None = None
    """Stop a recovery once its relative error is down to this. Without the truth, that is the distance from the
    central Lasso."""
    stop_at_mse: Positive | None = None
    """Stop a recovery once its mean square error is down to this, in the units of your data. The true signal must be
    known."""
    history_every: Count | None = None
    """The number of steps from one row of history.csv to the next. By default, a row is added whenever the bytes
    sent have grown by 15%."""
    task: Annotated[Recover | Forecast | Track | FieldTask, Field(discriminator="kind")]
    algorithm: Algorithm = Algorithm()
    network: Network = Network()
    radio: Radio = Radio()
    board: Board = Board()
    sensor: Annotated[list[Sensor], Field(max_length=limits.SENSORS)] | None = None
    alarm: Annotated[list[Alarm], Field(max_length=limits.ALARMS)] | None = None
    fault: Annotated[list[Fault], Field(max_length=10_000)] = []
    _origin: str = PrivateAttr("scenario")  # the file, and its text, for errors
    _text: str = PrivateAttr("")

    def has_sensors(self) -> bool:
        """Whether flashed boards take their own readings."""
        return self.board.sensor is not None or bool(self.sensor)

    @model_validator(mode="before")
    @classmethod
    def repeats_its_run(cls, keys: Any) -> Any:
        """A saved scenario lists every key, and gets nothing that came after it was saved."""
        board, radio = (keys.get(name, {}) if isinstance(keys, dict) else None for name in ("board", "radio"))
        if not (isinstance(board, dict) and isinstance(radio, dict)):
            return keys
        if {*board} >= _SAVED_WITH_SLEEP and "settling" not in radio:
            keys = {**keys, "radio": {**SECOND_RELEASE["radio"], **radio}}
            if isinstance(task := keys.get("task"), dict) and task.get("kind") == "forecast":
                keys["task"] = {**SECOND_RELEASE["task"], **task}
        task = keys.get("task")
        if isinstance(task, dict) and {*board} >= _SAVED_BEFORE_SLEEP and "settling" not in radio:
            keys = {**keys, "task": (task := {**first_reader(task), **task})}
        is_a_log = isinstance(task, dict) and task.get("kind") == "track" and "data" not in task
        if is_a_log and {*board} >= _SAVED_BEFORE_SLEEP and "settling" not in radio:
            keys = {**keys, "task": {"plain": True, **task}}
        if "kind" not in board and {*board} >= _SAVED_BEFORE_SLEEP:
            task, network, keys = keys.get("task"), keys.get("network"), {**keys, "radio": {"sleep": False, **radio}}
            if isinstance(task, dict) and task.get("kind") == "forecast" and "context" not in task:
                keys["task"] = {"plain": True, **task}
            if isinstance(network, dict) and network.get("key") == WITHHELD:
                keys["network"] = {"encrypt": False, **network}
        return keys
