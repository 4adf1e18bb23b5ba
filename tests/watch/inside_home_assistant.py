"""Run by Home Assistant's own Python: its core and its mqtt integration. Each line of input gets all that it knows."""

import asyncio
import json
import logging
import sys
from types import MappingProxyType

from homeassistant import bootstrap, config_entries, core, loader
from homeassistant.helpers import device_registry, entity_registry
from homeassistant.util.unit_system import US_CUSTOMARY_SYSTEM

HERE = "127.0.0.1"
complaints, history = [], []


def stay_here(event, arguments):
    if event in ("socket.connect", "socket.bind", "socket.sendto") and arguments[1][0] != HERE:
        if (event, arguments[1]) == ("socket.bind", ("", 0)):  # paho's own end, before it connects
            return
        complaints.append(f"{event} to {arguments[1]}")
        raise PermissionError(complaints[-1])


class Complaints(logging.Handler):
    def emit(self, record):
        if record.name.startswith(("homeassistant.components", "homeassistant.helpers")):
            complaints.append(record.getMessage())


async def started(folder, port):
    hass = core.HomeAssistant(folder)
    hass.config.skip_pip, hass.config.units = True, US_CUSTOMARY_SYSTEM
    loader.async_setup(hass)
    hass.config_entries = config_entries.ConfigEntries(hass, {})
    await bootstrap.async_load_base_functionality(hass)
    # mqtt needs these only for its dialogues. They count as loaded, so that no server listens.
    hass.config.components.update(["http", "file_upload"])
    await hass.async_start()
    entry = config_entries.ConfigEntry(
        domain="mqtt",
        title=HERE,
        data={"broker": HERE, "port": port, "protocol": "5"},
        options={},
        source="user",
        version=2,
        minor_version=1,
        unique_id=None,
        discovery_keys=MappingProxyType({}),
        subentries_data=None,
    )
    await hass.config_entries.async_add(entry)
    assert entry.state is config_entries.ConfigEntryState.LOADED, complaints
    return hass, entry


def known(hass, entry):
    devices = device_registry.async_entries_for_config_entry(device_registry.async_get(hass), entry.entry_id)
    names, entities = {device.id: device.name for device in devices}, {}
    for entity in entity_registry.async_entries_for_config_entry(entity_registry.async_get(hass), entry.entry_id):
        if state := hass.states.get(entity.entity_id):
            entities[entity.unique_id] = {
                **state.attributes,
                "entity_id": entity.entity_id,
                "device": names.get(entity.device_id),
                "state": state.state,
                "decimals": entity.options.get("sensor", {}).get("suggested_display_precision"),
                "history": [shown for entity_id, shown in history if entity_id == entity.entity_id],
            }
    integrations = sorted({name.split(".")[0] for name in hass.config.components})
    return {"entities": entities, "devices": list(names.values()), "complaints": complaints, "loaded": integrations}


@core.callback
def note(event):
    old, new = event.data["old_state"], event.data["new_state"]
    if new and (not old or old.state != new.state):
        history.append((new.entity_id, new.state))


async def main(folder, port):
    hass, entry = await started(folder, int(port))
    hass.bus.async_listen("state_changed", note)
    while await asyncio.to_thread(sys.stdin.readline):
        print(json.dumps(known(hass, entry), default=str), flush=True)
    await hass.async_stop()


sys.addaudithook(stay_here)
logging.basicConfig(level=logging.WARNING, handlers=[Complaints(), logging.StreamHandler()])
asyncio.run(main(*sys.argv[1:]))
