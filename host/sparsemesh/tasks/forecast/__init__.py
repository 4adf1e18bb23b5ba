"""Forecast each node's readings with an echo state network whose readout the swarm trains together."""
