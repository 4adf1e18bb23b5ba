"""Recover one sparse signal from a few linear measurements at each node."""
