"""Changing a swarm that runs, over the air and through one cable (docs/updates.md)."""
