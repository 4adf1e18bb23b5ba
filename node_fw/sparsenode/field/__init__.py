"""Estimating a field at every place, from one sensor at each of some places."""
