"""Testing a real board: the other end of `sparsenode.checks`. `suite.py` runs the checks in their order."""
