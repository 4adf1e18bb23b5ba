"""The keys of a [[fault]]."""

from typing import Literal, Self

from pydantic import model_validator

from sparsemesh.scenario.fields import Name, Names, Seconds, Section


class Fault(Section):
    """Something that goes wrong during an emulated run. Write one [[fault]] for each."""

    at: Seconds
    """When it happens, in emulated time. With a log, that counts from the log's start."""
    kind: Literal["crash", "reboot", "join", "partition", "heal", "stuck", "drift"]
    """`crash`: off for good. `reboot`: off for a second, and then back with only its job and last checkpoint.
    `join`: off until `at`. `partition`: cut off from all other nodes. `heal`: ends all partitions.
    `stuck`: the sensor repeats its last reading. `drift`: the sensor is off by `by`."""
    node: Name | None = None
    """The node that it happens to. A `heal` names none."""
    nodes: Names | None = None
    """Several nodes that it happens to, in place of `node`."""
    lasts: Seconds | None = None
    """How long the fault lasts. By default a reboot takes a second, and the other kinds last to the end."""
    by: float | None = None
    """For `drift`, what is added to the readings, in their units."""
    over: Seconds | None = None
    """For `drift`, the time in which it grows to that size. Without this key, it comes as one step."""
    quantity: Name | None = None
    """For `stuck` and `drift`, which of `task.value` is affected. The default is the first."""

    def is_of_a_sensor(self) -> bool:
        return self.kind in ("stuck", "drift")

    def names(self) -> list[Name]:
        return self.nodes or ([] if self.node is None else [self.node])

    @model_validator(mode="after")
    def complete(self) -> Self:
        named = "nodes" if self.nodes else "node"
        foreign = ["lasts"] if self.kind in ("join", "heal") else []
        foreign += ["by", "over"] * (self.kind != "drift") + ["quantity"] * (not self.is_of_a_sensor())
        if self.nodes:
            foreign.append("node")
        if self.kind == "heal":
            self.require(self.kind, [], [*foreign, named])
        else:
            self.require(self.kind, [named, *["by"] * (self.kind == "drift")], foreign)
        return self
