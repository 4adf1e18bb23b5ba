"""A user's project, for the tests of the bench."""

GREENHOUSE = """
[task]
kind = "forecast"
ids = ["north", "south", "east"]
period = "10min"
horizon = "1h"
change = 1.0

[board]
sensor = "sensor.py"
"""
STEADY = "def read():\n    return [20.0]\n"


def project(folder, sensor=STEADY, more=""):
    """Returns its scenario. `more` goes on in [board]."""
    (folder / "sensor.py").write_text(sensor, "utf-8")
    (folder / "greenhouse.toml").write_text(GREENHOUSE + more, "utf-8")
    return folder / "greenhouse.toml"
