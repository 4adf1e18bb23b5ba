"""Protocols between nodes that know nothing of what is learned: trees, transfers and stopping."""
