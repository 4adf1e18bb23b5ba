"""The entities that a node or a place has in Home Assistant. No name of the user's goes into a template."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from sparsemesh.deployment.legend import Legend
from sparsemesh.tasks.tracked import INTERCEPT_NAME
from sparsemesh.watch.topics import slug

Settings = dict[str, Any]

_DIAGNOSTIC = {"entity_category": "diagnostic"}
_PROBLEM = {"device_class": "problem"}
_MEASURED = {"state_class": "measurement"}  # Home Assistant allows it only for the present, and so for no forecast
_WHOLE = {"suggested_display_precision": 0}
# A device class and its decimals. Home Assistant drops a sensor whose unit does not belong to its class.
_BY_UNIT = {
    **dict.fromkeys(["°C", "°F", "K"], ("temperature", 1)),
    **dict.fromkeys(["hPa", "mbar"], ("atmospheric_pressure", 1)),
    **dict.fromkeys(["kPa", "bar", "psi"], ("pressure", 2)),
    "Pa": ("pressure", 0),
    "V": ("voltage", 2),
    "mV": ("voltage", 0),
    "A": ("current", 2),
    "mA": ("current", 0),
    "W": ("power", 0),
    "kW": ("power", 2),
    "lx": ("illuminance", 0),
}
_PERCENTAGES = ("humidity", "moisture")  # device classes, of which the quantity's name must hold one
_SHOWN_DIGITS = 3  # of a quantity's spread, if its unit says nothing
_MOST_DECIMALS = 6


class Entity(NamedTuple):
    component: str
    key: str  # a part of its unique id, so it never changes
    name: str
    settings: Settings


def _sensor(key: str, name: str, settings: Settings, value: str = "") -> Entity:
    template = "{{ " + (value or f"value_json.{key}") + " }}"
    return Entity("sensor", key, name, settings | {"value_template": template})


def _binary(key: str, name: str, settings: Settings, condition: str = "") -> Entity:
    template = "{{ 'ON' if " + (condition or f"'{key}' in value_json.flags") + " else 'OFF' }}"
    return Entity("binary_sensor", key, name, settings | {"value_template": template})


def _forecast(key: str, name: str, settings: Settings, value: str = "") -> Entity:
    return _sensor(key, name, settings, f"None if 'learning' in value_json.flags else {value or 'value_json.' + key}")


def _decimals(spread: float) -> int:
    magnitude = math.floor(math.log10(spread)) if 0 < spread < math.inf else 0
    return min(max(_SHOWN_DIGITS - 1 - magnitude, 0), _MOST_DECIMALS)


def _quantity(name: str, unit: str, spread: float) -> Settings:
    device_class, decimals = _BY_UNIT.get(unit, ("", _decimals(spread)))
    if unit == "%":
        device_class, decimals = next((each for each in _PERCENTAGES if each in name.lower()), ""), 1
    named = {"device_class": device_class, "unit_of_measurement": unit}
    return {key: text for key, text in named.items() if text} | {"suggested_display_precision": decimals}


def _quantities(legend: Legend, first_unit: str) -> list[Settings]:
    units = legend.units or [""] * len(legend.names)
    units = [first_unit or "".join(units[:1]), *units[1:]]
    return [_quantity(*each) for each in zip(legend.names, units, legend.gains, strict=False)]


def of_a_node(legend: Legend, unit: str) -> Iterator[Entity]:
    yield from _values(legend, _quantities(legend, unit))
    yield from _flags(legend)
    yield from _health(legend)


def of_a_place(legend: Legend, unit: str) -> Entity:
    settings = _quantities(legend, unit)[0] | {"json_attributes_template": "{{ value_json | tojson }}"}
    return _sensor("estimate", "Estimate", settings, "value_json.value if value_json.estimated else None")


def _values(legend: Legend, quantities: list[Settings]) -> Iterator[Entity]:
    if legend.task == "recover":
        yield _sensor("window", "Window", {})
        yield _sensor("status", "Status", {})
        return
    if legend.horizons and not legend.places:
        yield from _outputs(legend, quantities)
        return
    yield _sensor("reading", "Reading", quantities[0] | _MEASURED)
    if legend.task == "forecast":
        yield _forecast("forecast", "Forecast", quantities[0])
    elif not legend.places:
        yield _sensor("forecast", "Prediction", quantities[0])
    if legend.trackers:
        yield from _weights(legend)
    elif legend.outputs > 1 and not legend.places:
        for bound in ("lower", "upper"):
            yield _forecast(bound, f"Forecast, {bound} bound", quantities[0])


def _outputs(legend: Legend, quantities: list[Settings]) -> Iterator[Entity]:
    """A template finds its output by its place."""
    for place, (quantity, horizon) in enumerate(legend.listed()):
        number, column = divmod(place, len(legend.horizons))
        settings, output = quantities[number], f"value_json.outputs[{place}]"
        key, name = f"{slug(quantity)}_{slug(horizon.replace(' ', ''))}", f"{quantity} forecast, {horizon}"
        if not column:
            yield _sensor(f"reading_{slug(quantity)}", quantity, settings | _MEASURED, f"{output}.reading")
        yield _forecast(f"forecast_{key}", name, settings, f"{output}.forecast")
        for bound in ("lower", "upper"):
            yield _forecast(f"{bound}_{key}", f"{name}, {bound} bound", settings, f"{output}.{bound}")


def _weights(legend: Legend) -> Iterator[Entity]:
    """A template finds its weight by its place."""
    for place, name in enumerate([*legend.weights, INTERCEPT_NAME]):
        title = "Intercept" if name == INTERCEPT_NAME else f"Weight of {name}"
        value = f"value_json.weights[(value_json.weights | list)[{place}]]"
        yield _sensor(f"weight_{slug(name)}", title, _MEASURED, value)
    settings = {"device_class": "timestamp", "json_attributes_template": "{{ (value_json.change or {}) | tojson }}"}
    yield _sensor("change", "Last change", settings, "value_json.change.time if value_json.change else None")


def _flags(legend: Legend) -> Iterator[Entity]:
    for flag in ["glitch"] * (legend.outputs > 1) + ["stuck", "drift"] * legend.vets:
        yield _binary(flag, flag.capitalize(), _PROBLEM)
    if legend.task == "forecast" or legend.trackers:
        yield _binary("learning", "Learning", _DIAGNOSTIC)
    if legend.outputs > 1 and not legend.trackers and not legend.places:
        yield _binary("fallback", "Repeats its reading", _DIAGNOSTIC)
    for place, name in enumerate(legend.alarms):
        is_raised = f"(value_json.alarms.values() | list)[{place}]"
        yield _binary(f"alarm_{slug(name)}", name, {"device_class": "safety"}, is_raised)


def _health(legend: Legend) -> Iterator[Entity]:
    if legend.low_battery is not None:
        yield _sensor("battery", "Battery", _DIAGNOSTIC | _MEASURED | _quantity("battery", "V", 1))
        yield _binary("low_battery", "Low battery", {"device_class": "battery"}, "'low battery' in value_json.flags")
    counted = _DIAGNOSTIC | _MEASURED | _WHOLE
    yield _sensor("hops", "Hops", counted)
    percent = "None if value_json.link is none else (100 * value_json.link) | round | int"
    yield _sensor("link", "Link", counted | {"unit_of_measurement": "%"}, percent)
    yield _sensor("resets", "Resets", counted)
    yield _sensor("last_error", "Last error", _DIAGNOSTIC)
    # The broker may still hold a state from an earlier release, which lacks these two keys.
    began, is_mended = (f"(value_json.last_error_{key} | default(None))" for key in ("time", "mended"))
    yield _sensor("last_error_time", "Last error time", _DIAGNOSTIC | {"device_class": "timestamp"}, began)
    yield _binary("error", "Error", _DIAGNOSTIC | _PROBLEM, f"value_json.last_error and not {is_mended}")
