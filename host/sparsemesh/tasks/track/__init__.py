"""Track a drifting linear filter at each node, where all the filters share one support."""
