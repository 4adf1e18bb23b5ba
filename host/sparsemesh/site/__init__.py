"""Where the swarm stands: a scenario's network, radio and faults, in the terms of the emulated network."""
