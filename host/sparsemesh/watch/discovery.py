"""A swarm's MQTT topics, and the messages by which Home Assistant discovers its nodes."""

import re
import zlib
from collections.abc import Iterator
from typing import Any

from sparsemesh.deployment.legend import Legend
from sparsemesh.tasks.tracked import INTERCEPT_NAME

PREFIX = "homeassistant"
_LONGEST_SLUG = 48
_DIAGNOSTIC = {"entity_category": "diagnostic"}


def slug(name: object) -> str:
    """With only what a discovery topic allows. A name that had more gets a checksum, to keep it apart from others."""
    text = str(name)
    plain = re.sub(r"[^a-zA-Z0-9_-]", "_", text)[:_LONGEST_SLUG]
    return plain if plain and plain == text else f"{plain}-{zlib.crc32(text.encode()):08x}"


def _measured(unit: str) -> dict[str, Any]:
    return {"state_class": "measurement"} | ({"unit_of_measurement": unit} if unit else {})


class Topics:
    def __init__(self, legend: Legend, name: str) -> None:
        """Without a name, the swarm's follows from its nodes' names, and so outlasts a new job."""
        self.legend = legend
        self.swarm = slug(name) if name else f"{legend.task}-{zlib.crc32(repr(legend.labels).encode()):08x}"
        self.status = f"sparsemesh/{self.swarm}/status"
        self.signal = f"sparsemesh/{self.swarm}/signal"
        self.field_availability = f"sparsemesh/{self.swarm}/field"

    def of_node(self, node: int, what: str) -> str:
        return self.of_place(self.legend.labels[node], what)

    def of_place(self, name: object, what: str) -> str:
        return f"sparsemesh/{self.swarm}/{slug(name)}/{what}"

    def _entities(self, unit: str) -> Iterator[tuple[str, str, str, dict[str, Any]]]:
        """The component, the key in a state, the name, and more for its configuration."""
        legend, units = self.legend, self.legend.units or [""] * len(self.legend.names)
        units = [unit or "".join(units[:1]), *units[1:]]
        measured = _measured(units[0])
        if legend.task == "recover":
            yield "sensor", "window", "Window", {}
            yield "sensor", "status", "Status", {}
        elif legend.places:
            yield "sensor", "reading", "Reading", measured
        elif legend.horizons:
            yield from self._outputs(units)
        else:
            yield "sensor", "reading", "Reading", measured
            yield "sensor", "forecast", "Forecast" if legend.task == "forecast" else "Prediction", measured
        for flag in ["glitch"] * (legend.outputs > 1) + ["stuck", "drift"] * legend.vets:
            template = "{{ 'ON' if '" + flag + "' in value_json.flags else 'OFF' }}"
            yield "binary_sensor", flag, flag.capitalize(), {"device_class": "problem", "value_template": template}
        if legend.trackers:
            yield from self._weights()
        elif legend.outputs > 1 and not legend.places:
            for bound in () if legend.horizons else ("lower", "upper"):
                yield "sensor", bound, f"Forecast, {bound} bound", measured
            template = "{{ 'ON' if 'fallback' in value_json.flags else 'OFF' }}"
            yield "binary_sensor", "fallback", "Repeats its reading", _DIAGNOSTIC | {"value_template": template}
        for place, name in enumerate(legend.alarms):
            template = "{{ 'ON' if (value_json.alarms.values() | list)[" + str(place) + "] else 'OFF' }}"
            yield "binary_sensor", f"alarm_{slug(name)}", name, {"device_class": "safety", "value_template": template}
        if legend.low_battery is not None:
            volts = {"device_class": "voltage", "unit_of_measurement": "V", "state_class": "measurement"}
            yield "sensor", "battery", "Battery", _DIAGNOSTIC | volts
            template = "{{ 'ON' if 'low battery' in value_json.flags else 'OFF' }}"
            yield "binary_sensor", "low_battery", "Low battery", {"device_class": "battery", "value_template": template}
        for key, name in (("hops", "Hops"), ("link", "Link"), ("resets", "Resets")):
            yield "sensor", key, name, _DIAGNOSTIC | {"state_class": "measurement"}
        yield "sensor", "last_error", "Last error", _DIAGNOSTIC
        yield "sensor", "last_error_time", "Last error time", _DIAGNOSTIC | {"device_class": "timestamp"}
        lasts = "{{ 'ON' if value_json.last_error and not value_json.last_error_mended else 'OFF' }}"
        yield "binary_sensor", "error", "Error", _DIAGNOSTIC | {"device_class": "problem", "value_template": lasts}

    def _outputs(self, units: list[str]) -> Iterator[tuple[str, str, str, dict[str, Any]]]:
        """A template finds its output by its place."""
        for place, (quantity, horizon) in enumerate(self.legend.listed()):
            number, column = divmod(place, len(self.legend.horizons))
            key, name = f"{slug(quantity)}_{slug(horizon.replace(' ', ''))}", f"{quantity} forecast, {horizon}"
            entities = {"reading": (f"reading_{slug(quantity)}", quantity)} if not column else {}
            entities["forecast"] = f"forecast_{key}", name
            entities |= {bound: (f"{bound}_{key}", f"{name}, {bound} bound") for bound in ("lower", "upper")}
            for field, (entity, title) in entities.items():
                template = "{{ value_json.outputs[" + str(place) + "]." + field + " }}"
                yield "sensor", entity, title, _measured(units[number]) | {"value_template": template}

    def _weights(self) -> Iterator[tuple[str, str, str, dict[str, Any]]]:
        """A template finds its weight by its place, and so holds no name of the user's."""
        for place, name in enumerate([*self.legend.weights, INTERCEPT_NAME]):
            template = "{{ value_json.weights[(value_json.weights | list)[" + str(place) + "]] }}"
            title = "Intercept" if name == INTERCEPT_NAME else f"Weight of {name}"
            yield "sensor", f"weight_{slug(name)}", title, {"state_class": "measurement", "value_template": template}
        change = {
            "device_class": "timestamp",
            "value_template": "{{ value_json.change.time if value_json.change else None }}",
            "json_attributes_template": "{{ (value_json.change or {}) | tojson }}",
        }
        yield "sensor", "change", "Last change", change

    def _configuration(self, label: object, component: str, key: str, more: dict[str, Any]) -> tuple[str, dict]:
        device = f"sparsemesh_{self.swarm}_{slug(label)}"
        configuration = {
            "unique_id": f"{device}_{key}",
            "availability_mode": "all",
            "device": {"identifiers": [device], "name": str(label), "manufacturer": "sparsemesh"},
            "origin": {"name": "sparsemesh"},
            **more,
        }
        if "json_attributes_template" in more:
            configuration["json_attributes_topic"] = configuration["state_topic"]
        return f"{PREFIX}/{component}/{device}/{key}/config", configuration

    def configurations(self, unit: str) -> Iterator[tuple[str, dict[str, Any]]]:
        """A device for each node, and for each place of a field. No name of the user's goes into a template."""
        for node, label in enumerate(self.legend.labels):
            availability = [{"topic": self.status}, {"topic": self.of_node(node, "availability")}]
            for component, key, name, more in self._entities(unit):
                entity = {"name": name, "state_topic": self.of_node(node, "state"), "availability": availability}
                entity["value_template"] = "{{ value_json." + key + " }}"
                yield self._configuration(label, component, key, entity | more)
        unit = unit or "".join(self.legend.units[:1])
        for place in self.legend.places:  # its estimate is there just when its own board is not
            entity = {
                "name": "Estimate",
                "state_topic": self.of_place(place, "estimate"),
                "availability": [{"topic": self.status}, {"topic": self.field_availability}],
                "value_template": "{{ value_json.value if value_json.estimated else None }}",
                "json_attributes_template": "{{ value_json | tojson }}",
                **({"unit_of_measurement": unit} if unit else {}),
            }
            yield self._configuration(place, "sensor", "estimate", entity)
