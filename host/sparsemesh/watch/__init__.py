"""A live view of a swarm through its gateway, and where that goes: files and MQTT."""
