"""What every scenario key means, from the models that check them. `sparsemesh keys` and the manual show this."""

import ast
import inspect
import json
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from types import ModuleType

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from sparsemesh.common import units
from sparsemesh.scenario import alarms, faults, fields, keys, sensors, tasks
from sparsemesh.scenario.field import FieldTask
from sparsemesh.scenario.forecast import Forecast
from sparsemesh.tasks.catalogue import Parameters
from sparsemesh.tasks.field import task as estimating
from sparsemesh.tasks.forecast import task as forecast
from sparsemesh.tasks.recover import task as recover
from sparsemesh.tasks.track import task as track

ALGORITHMS: dict[str, dict[str, type[Parameters]]] = {
    "recover": dict(recover.ALGORITHMS),
    "forecast": dict(forecast.ALGORITHMS),
    "track": dict(track.ALGORITHMS),
    "field": dict(estimating.ALGORITHMS),
}
SECTIONS: dict[str, type[BaseModel]] = {
    "scenario": keys.Scenario,
    "recover": tasks.Recover,
    "logs": tasks.Logs,
    "forecast": Forecast,
    "track": tasks.Track,
    "field": FieldTask,
    "spelling": fields.Spelling,
    "algorithm": keys.Algorithm,
    "network": keys.Network,
    "radio": keys.Radio,
    "board": keys.Board,
    "sensor": sensors.Sensor,
    "alarm": alarms.Alarm,
    "fault": faults.Fault,
}


@dataclass
class Key:
    name: str
    default: str  # as a scenario would have it; empty if there is none
    meaning: str


@dataclass
class Topic:
    purpose: list[str]  # paragraphs
    keys: list[Key]


@cache
def _texts_under_fields(module: ModuleType) -> dict[tuple[str, str], str]:
    """By class and field. pydantic can collect these too, but would do so at every start of the program."""
    texts = {}
    for kind in ast.parse(inspect.getsource(module)).body:
        if not isinstance(kind, ast.ClassDef):
            continue
        for statement, below in pairwise(kind.body):
            match statement, below:
                case ast.AnnAssign(target=ast.Name(id=name)), ast.Expr(value=ast.Constant(value=str(text))):
                    texts[kind.name, name] = " ".join(text.split())
    return texts


def _meaning(model: type[BaseModel], name: str) -> str:
    for kind in model.__mro__:
        module = inspect.getmodule(kind)
        declares = module and name in inspect.get_annotations(kind)
        if declares and (text := _texts_under_fields(module).get((kind.__name__, name))):
            return text
    return ""


def _default(field: FieldInfo) -> str:
    value = field.default
    if field.is_required() or value is None or value == []:
        return ""
    parsers = [getattr(part, "func", None) for part in field.metadata]
    if units.seconds in parsers and value:
        unit, scale = next(pair for pair in (("d", 86400), ("h", 3600), ("s", 1), ("ms", 0.001)) if value >= pair[1])
        return f'"{value / scale:g}{unit}"'
    if units.size in parsers:
        return f'"{value // 1024}k"'
    return f"{value:g}" if isinstance(value, float) else json.dumps(value)


def describe(model: type[BaseModel]) -> Topic:
    """Keys that it inherits from another section are left to that one, and so are sections within it."""
    parents = [other for other in SECTIONS.values() if other is not model and issubclass(model, other)]
    elsewhere = {name for parent in parents for name in parent.model_fields}
    if model is keys.Scenario:
        elsewhere = {"task", *SECTIONS}
    own = {name: field for name, field in model.model_fields.items() if name not in elsewhere}
    paragraphs = [" ".join(text.split()) for text in (model.__doc__ or "").split("\n\n") if text]
    return Topic(paragraphs, [Key(name, _default(field), _meaning(model, name)) for name, field in own.items()])
