"""Which of the keys that a user has set do not apply to a command."""

from collections.abc import Callable, Iterable
from typing import Literal

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from sparsemesh.scenario.fields import REPEATED_SECTIONS
from sparsemesh.scenario.keys import Network, Scenario

Command = Literal["run", "compare", "sweep", "plan", "flash", "update", "watch", "collect", "inspect", "bench"]


def _keys(section: str, names: str) -> set[str]:
    return {f"{section}.{name}" for name in names.split()}


ON_BOARDS_ONLY = (
    {"sensor"}
    | _keys("board", "sensor files settings node_settings watchdog reports history trial")
    | _keys("radio", "channel address port")
    | _keys("network", "discover")
)
IN_EMULATION_ONLY = (
    {"fault", "duration", "stop_at_error", "stop_at_mse", "history_every"}
    | _keys("network", "burst duplicates bit_errors gateway synchronous")
    | _keys("radio", "slot voltage send_ma receive_ma emulate_sleep")
    | _keys("board", "busy compute_ma battery_mah self_discharge extra_ma sleep_ma sleep_drift sleep_wander")
)
# A job's pace and patience follow from these, but nothing brings them about on boards.
ALLOWED_FOR_ON_BOARDS = (
    _keys("network", "loss delay jitter drift one_way subgraphs")
    | _keys("radio", "overhead bit_rate preamble spreading_factor bandwidth collisions carrier_sense duty_cycle")
    | _keys("radio", "power sensitivity reference_loss listen_ma")
    | _keys("board", "heap")
)
_NOT_PLANNED = _keys("board", "settings node_settings") | _keys("radio", "address port")
_NOT_INSPECTED = IN_EMULATION_ONLY | ALLOWED_FOR_ON_BOARDS | _keys("network", "key key_file encrypt report_every")
OF_A_STUDY = {"stop_at_error", "stop_at_mse", "network.synchronous"}  # a job for boards is made without these

Rule = tuple[Callable[[str], bool], str]  # which keys, and why
_EMULATING: list[Rule] = [
    (
        ON_BOARDS_ONLY.__contains__,
        "Only boards that `flash` has left on their own use {them}. Here every node gets its readings from the "
        "scenario's data, even one on a --port.",
    )
]
_NO_ALARMS: Rule = ("alarm".__eq__, "Only `run` scores an alarm.")
_ON_BOARDS: list[Rule] = [
    (IN_EMULATION_ONLY.__contains__, "Only an emulation uses {them}."),
    (
        ALLOWED_FOR_ON_BOARDS.__contains__,
        "The boards' timing is tuned for {them}, but only an emulation imposes {them} on the radio.",
    ),
]
_RULES: dict[Command, list[Rule]] = {
    "run": _EMULATING,
    "compare": [*_EMULATING, _NO_ALARMS],
    "sweep": [*_EMULATING, _NO_ALARMS],
    "plan": [
        (_NOT_PLANNED.__contains__, "Only a board that runs uses {them}."),
        (OF_A_STUDY.__contains__, "A plan is for boards on their own, and only an emulation uses {them}."),
        ("board.heap".__eq__, "A plan's limit is the memory of the board that it is for."),
    ],
    "flash": _ON_BOARDS,
    "update": _ON_BOARDS,
    "watch": _ON_BOARDS,
    "collect": _ON_BOARDS,
    "bench": _ON_BOARDS,
    "inspect": [
        (
            lambda key: key in _NOT_INSPECTED | ON_BOARDS_ONLY or key.startswith(("algorithm.", "radio.", "board.")),
            "It only reads the data.",
        )
    ],
}


def _is_default(value: object, field: FieldInfo | None) -> bool:
    """A key with no default may hold an array, which cannot be compared."""
    return field is not None and (value is None if field.default is None else value == field.default)


def _changed_keys(model: BaseModel, prefix: str = "") -> list[str]:
    """Those that are not at their defaults, since a saved scenario lists every key. All of [task] applies."""
    keys = []
    for name, value in model:
        if isinstance(value, BaseModel):
            keys += _changed_keys(value, f"{name}.") if name != "task" else []
        elif not _is_default(value, type(model).model_fields.get(name)):
            keys.append(prefix + name)
    return keys


def _of_another_topology(network: Network) -> list[str]:
    shapes = {"p": "erdos-renyi", "radius": "geometric", "attach": "barabasi-albert"}
    return [f"network.{key}" for key, shape in shapes.items() if network.topology != shape]


def unused_keys(scenario: Scenario, command: Command, varied: Iterable[str] = ()) -> list[str]:
    """A note for each reason. `varied` names keys that a sweep sets."""
    varied = list(varied)
    keys, rules, notes = list(dict.fromkeys([*_changed_keys(scenario), *varied])), _RULES[command], []
    if "network.topology" not in varied:
        rules = [*rules, (_of_another_topology(scenario.network).__contains__, "Only another topology uses {them}.")]
    if rules[0] in _EMULATING and "network.gateway" not in keys:
        rules = [*rules, ("network.report_every".__eq__, "An emulated swarm reports only to a network.gateway.")]
    where = "a test bench" if command == "bench" else f"this `{command}`"
    for is_unused, reason in rules:
        if unused := [f"[[{key}]]" if key in REPEATED_SECTIONS else key for key in keys if is_unused(key)]:
            verb, them = ("does", "it") if len(unused) == 1 else ("do", "them")
            notes.append(f"{', '.join(unused)} {verb} not apply to {where}. {reason.format(them=them)}")
    return notes
