"""The bits of the flags in a node's output. A forecaster with context and a node of a field both give these."""

from sparsenode import const

# An output's floats are its value, and then:
MARGIN_AT = const(1)  # half the width of its interval
FLAGS_AT = const(2)  # the sum of these:
WAS_FLAGGED = const(1)  # the reading, as a glitch
FELL_BACK = const(2)  # the forecast, to the last reading
STUCK = const(4)
DRIFT = const(8)
FIRST_ALARM = const(16)  # in the first output's flags, while it is raised. Each further alarm has the next bit
UNBELIEVED = const(13)  # a glitch, stuck or drifting
