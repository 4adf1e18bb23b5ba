"""The keys of [task] for a field."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, FiniteFloat, StrictBool, field_validator, model_validator

from sparsemesh.common import limits
from sparsemesh.scenario.fields import Name, Names
from sparsemesh.scenario.forecast import Forecast
from sparsemesh.scenario.tasks import Logs


class FieldTask(Logs):
    """Estimate one quantity at every place of a log, from boards at only some of those places.

    The training part of the log shows how the places move together. A run emulates the test part.
    """

    target_key: ClassVar[str] = "value"
    data: ClassVar[None] = None  # it has no built-in data
    kind: Literal["field"] = "field"
    """The task."""
    value: Name | None = None
    """The column with the readings, unless the table is wide."""
    absent: Names | None = None
    """The places that have no board. A run hides their readings in the test part, and scores their estimates."""
    sensors: Annotated[int, Field(ge=1, le=limits.PLACES)] | None = None
    """Keep only this many boards, at the places that tell most about the rest. None is chosen from `absent`."""
    rank: Annotated[int, Field(ge=1, le=limits.RANK)] | None = None
    """How many patterns the basis has. By default, validation chooses up to 24."""
    range: Annotated[list[FiniteFloat], Field(min_length=2, max_length=2)] | None = None
    """The lowest and the highest possible reading, such as `[-30, 60]`. A reading outside this range is flagged, and
    its place is estimated. The default is about ten times as wide as the log's readings."""
    flags: StrictBool | None = None
    """A node flags its sensor if that is stuck or drifts, and its place is then estimated. Set `false` to turn that
    off."""

    @field_validator("range")
    @classmethod
    def in_order(cls, given: Any) -> Any:
        return Forecast.in_order(given)

    @model_validator(mode="after")
    def one_form(self) -> Self:
        self.require("a field", ["files"], ["inputs"])
        self.check_layout(None)
        return self
