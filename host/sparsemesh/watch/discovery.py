"""The messages by which Home Assistant discovers a swarm's nodes and places."""

import json
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from typing import Any

from sparsemesh.deployment.legend import Legend
from sparsemesh.watch import entities
from sparsemesh.watch.topics import Topics, slug

PREFIX = "homeassistant"
BIRTH = f"{PREFIX}/status"
CONFIGURATIONS = f"{PREFIX}/+/+/+/config"
_ORIGIN = {"name": "sparsemesh"}


def _device(topics: Topics, name: str) -> str:
    return f"sparsemesh_{topics.swarm}_{name}"


def _configuration(
    topics: Topics, label: object, entity: entities.Entity, state: str, availability: str
) -> tuple[str, dict[str, Any]]:
    device = _device(topics, slug(label))
    configuration = {
        "name": entity.name,
        "unique_id": f"{device}_{entity.key}",
        "state_topic": topics.of(slug(label), state),
        "availability": [{"topic": topics.status}, {"topic": availability}],
        "availability_mode": "all",
        "device": {"identifiers": [device], "name": str(label), "manufacturer": "sparsemesh"},
        "origin": _ORIGIN,
        **entity.settings,
    }
    if "json_attributes_template" in configuration:
        configuration["json_attributes_topic"] = configuration["state_topic"]
    return f"{PREFIX}/{entity.component}/{device}/{entity.key}/config", configuration


def configurations(legend: Legend, topics: Topics, unit: str) -> Iterator[tuple[str, dict[str, Any]]]:
    """A device for each node, and for each place of a field."""
    for label in legend.labels:
        for entity in entities.of_a_node(legend, unit):
            yield _configuration(topics, label, entity, "state", topics.of(slug(label), "availability"))
    for place in legend.places:  # its estimate is there just when its own board is not
        yield _configuration(topics, place, entities.of_a_place(legend, unit), "estimate", topics.of("field"))


def announced(retained: Mapping[str, str], topics: Topics, names: Collection[str]) -> Iterator[str]:
    """The discovery topics that sparsemesh has made for these nodes and places, and none that a user has added.

    A device's id does not show where the swarm's name ends, but its state topic does.
    """
    devices = {_device(topics, name): topics.of(name, "") for name in names}
    for topic, payload in retained.items():
        match topic.split("/"):
            case [prefix, _, device, _, "config"] if prefix == PREFIX and device in devices:
                with suppress(ValueError, LookupError, TypeError, AttributeError):
                    configuration = json.loads(payload)
                    if configuration["origin"] == _ORIGIN and configuration["state_topic"].startswith(devices[device]):
                        yield topic
