"""The keys of [task] for a forecast."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Discriminator, Field, StrictBool, Tag, field_validator, model_validator

from sparsemesh.common import limits
from sparsemesh.scenario.fields import Ahead, Count, Horizons, Interval, Name, Names, NotNegative, Positive, ahead_of
from sparsemesh.scenario.tasks import Logs

_ENOUGH_SAMPLES = 200
UNNAMED = "value"  # what a reading is called if no column names it
ContextGroup = Literal["memories", "means", "clock", "profile", "neighbours"]
# These tell a key's forms apart, so that an error is about the form that the user wrote.
_IS_A_TABLE = Discriminator(lambda value: "table" if isinstance(value, dict) else "one")
_IS_A_LIST = Discriminator(lambda value: "list" if isinstance(value, list | tuple) else "one")
_Values = Annotated[Annotated[Name, Tag("one")] | Annotated[list[Name], Tag("list")], _IS_A_LIST]
_Changes = Annotated[Annotated[Positive, Tag("one")] | Annotated[dict[str, Positive], Tag("table")], _IS_A_TABLE]
_Ranges = Annotated[Annotated[list[float], Tag("one")] | Annotated[dict[str, list[float]], Tag("table")], _IS_A_TABLE]


class Forecast(Logs):
    """Forecast each node's readings with an echo state network.

    That is a fixed random recurrent network, the reservoir, with a trained linear readout. Built-in
    data has 100 units and reservoir settings of its own, which a result's scenario.toml shows.
    """

    target_key: ClassVar[str] = "value"
    kind: Literal["forecast"] = "forecast"
    """The task."""
    data: Literal["mackey-glass", "narma10", "narma10-product"] | None = None
    """A built-in series in place of files: `mackey-glass`, `narma10` or `narma10-product`."""
    samples: Annotated[int, Field(ge=1, le=10**7)] = 6000
    """For built-in data, the training samples of all nodes together."""
    value: _Values | None = None
    """The column to forecast, unless the table is wide. A list, such as `["temperature", "humidity"]`, forecasts up to
    four quantities."""
    horizon: Horizons | None = None
    """How far ahead to forecast. `"min 12h"` forecasts the lowest reading of the next twelve hours, and `"max 12h"`
    the highest. A list, such as `["1h", "6h", "min 12h"]`, forecasts each quantity at each horizon, for up to twelve
    outputs in all. The default is one sample; for `mackey-glass` ten, which are `period` or 1 h apart."""
    change: _Changes | None = None
    """Roughly how much a reading changes over the first horizon, in the reading's units. It is only for boards that
    have no log yet. A table, such as `{ temperature = 1, humidity = 4 }`, gives each quantity and input its own. The
    default is 1."""
    range: _Ranges | None = None
    """The lowest and the highest possible reading, such as `[-40, 80]`. A reading outside this range is flagged and
    ignored. Forecasts and intervals stay inside the range. For an open end, give a huge number. For several
    quantities, give a table, such as `{ humidity = [0, 100] }`. The default is about ten times as wide as the log's
    readings."""
    fallback: StrictBool | None = None
    """A node whose forecasts are worse than repeating its last reading falls back to repeating it. Set `false` to
    turn that off. For a minimum or a maximum, it is off unless you set `true`."""
    flags: StrictBool | None = None
    """A node flags its sensor if that is stuck or drifts. For this it broadcasts its reading about every half hour,
    unless `private` is set. Set `false` to turn that off."""
    apart: Names | None = None
    """Nodes whose readings are kept out of the shared training and the overall error. By default, these are the
    nodes that seem stuck or in other units. Give `[]` to keep every node in."""
    context: list[ContextGroup] | None = None
    """What the readout sees beside the reservoir: any of `memories`, `means`, `clock`, `profile` and `neighbours`.
    Without this key, validation chooses."""
    private: StrictBool | None = None
    """With `true`, readings must stay on their nodes, which rules out `neighbours`. Nodes still send a matrix that
    summarises their training data."""
    plain: StrictBool | None = None
    """With `true`, the network as the papers have it: no context, correction, interval or flags. Built-in data,
    `feedback` and `consensus-admm` always use it."""
    units: Annotated[int, Field(ge=1, le=limits.UNITS)] | None = None
    """The number of units in the reservoir. The default for logs is 24, or 64 if `plain`. For boards with a sensor
    it is 8, or 4 for a minimum, a maximum or several outputs. A node's memory grows with the square of this number."""
    connections: Annotated[int, Field(ge=1, le=60)] = 10
    """How many units feed each unit."""
    leak: Annotated[float, Field(gt=0, le=1)] | None = None
    """The share of a unit's state that each sample renews. A smaller leak remembers longer. For logs, validation
    chooses the default, which is 0.3 if `plain`."""
    radius: Annotated[float, Field(gt=0, le=2)] | None = None
    """The spectral radius of the reservoir's weights; 0.9 for logs. Nearer to 1 remembers longer."""
    input_scale: Positive | None = None
    """Input weights are drawn from ± this. For logs validation chooses, or it is 1 if `plain`."""
    bias: NotNegative | None = None
    """Each unit's constant input is drawn from ± this; 0.3 for logs."""
    feedback: NotNegative = 0.0
    """Weights that feed the output back into the reservoir are drawn from ± this. The value that is fed back is the
    reading that the latest due forecast was for."""
    free_running: StrictBool | None = None
    """With `true`, `feedback` gets the node's own last forecast instead. On most data the forecasts then diverge.
    The default is false. It is true only for a result's scenario from a release that lacked this key."""
    washout: Annotated[int, Field(ge=0, le=10**6)] | None = None
    """Samples after a boot that are not trained on; 24 for logs. A `plain` network also makes no forecast in them."""
    memory: Count = 30_000
    """Past this many training samples, a node lets old ones fade. Without that, float32 would drift."""
    retrain: Interval = 86400.0
    """The time between trainings, for boards on their own. After a training, a node waits at least as long as that
    training took."""

    @field_validator("range")
    @classmethod
    def in_order(cls, given: Any) -> Any:
        for pair in given.values() if isinstance(given, dict) else [given]:
            if pair is not None and not (len(pair) == 2 and pair[0] < pair[1]):
                raise ValueError("give the lowest reading first, and then a higher one, as in [-40, 80]")
        return given

    @field_validator("value")
    @classmethod
    def each_once(cls, names: Any) -> Any:
        if isinstance(names, list) and not 1 <= len({*map(str, names)}) == len(names) <= limits.QUANTITIES:
            raise ValueError(f"list 1 to {limits.QUANTITIES} quantities, each of them once")
        return names

    def has_no_log(self) -> bool:
        return bool(self.ids) and self.files is None and not self.data

    def has_lists(self) -> bool:
        """If so, results and callbacks name each output, even if there is only one."""
        return isinstance(self.value, list) or isinstance(self.horizon, list)

    def horizons(self) -> list[Ahead]:
        """Empty if the horizon is left to its default."""
        if self.horizon is None:
            return []
        return list(map(ahead_of, self.horizon if isinstance(self.horizon, list) else [self.horizon]))

    def has_extremes(self) -> bool:
        return any(ahead.extreme for ahead in self.horizons())

    def quantities(self) -> list[str]:
        return list(map(str, self.targets())) or [UNNAMED]

    def count_outputs(self) -> int:
        return len(self.quantities()) * max(len(self.horizons()), 1)

    def range_of(self, quantity: str) -> list[float] | None:
        return self.range.get(quantity) if isinstance(self.range, dict) else self.range

    def change_of(self, name: str) -> float:
        return (self.change.get(name) if isinstance(self.change, dict) else self.change) or 1

    def enough_samples(self) -> int:
        return 0 if self.plain else _ENOUGH_SAMPLES

    def further_inputs(self) -> list[Name]:
        """A quantity to forecast is always an input, so naming it as one changes nothing."""
        return [name for name in self.inputs or [] if name not in self.targets()]

    def wanted(self) -> list[Name] | None:
        return [*self.targets(), *self.further_inputs()] if self.targets() else None

    @model_validator(mode="after")
    def outputs_agree(self) -> Self:
        quantities = self.quantities()
        if self.count_outputs() > limits.OUTPUTS:
            raise ValueError(
                f"value and horizon make {self.count_outputs()} outputs, and the limit is {limits.OUTPUTS}"
            )
        if isinstance(self.range, list) and len(quantities) > 1:
            example = f"range = {{ {quantities[0]} = {self.range} }}"
            raise ValueError(f"with several quantities, say which one the range is for, as in {example}")
        for key, known in (("range", quantities), ("change", [*quantities, *map(str, self.further_inputs())])):
            table = getattr(self, key)
            if isinstance(table, dict) and (unknown := [name for name in table if name not in known]):
                raise ValueError(f"{key} names {unknown[0]}, which is none of {', '.join(known)}")
        return self

    @model_validator(mode="after")
    def one_form(self) -> Self:
        if self.has_no_log():
            self.require("boards that have no log yet", ["period"], ["node", "columns", "time", "every"])
            if self.plain or self.feedback:
                raise ValueError("a plain network needs a log in `files`")
        else:
            self.check_layout(self.data)
        if self.data not in (None, "mackey-glass"):
            self.require("a NARMA series, which is computed from the present input", [], ["horizon"])
        if (self.context is not None or self.plain is False) and (self.data or self.feedback):
            raise ValueError("feedback and built-in data always have a plain network, with no context")
        return self
