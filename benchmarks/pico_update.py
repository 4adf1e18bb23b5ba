"""An update on an emulated Pico that has only an ESP32's heap: python benchmarks/pico_update.py FIRMWARE.uf2

The board is a swarm of one, since it has no radio. It gets a new horizon and a new sensor.py; and then a sensor.py that
fails.
"""

import sys
import tempfile
from contextlib import chdir
from pathlib import Path

from sparsemesh.boards.connection import Connection
from sparsemesh.boards.emulated import emulated_pico
from sparsemesh.boards.install import Files
from sparsemesh.fleet.flash import flash
from sparsemesh.scenario import load
from sparsemesh.updating.update import update

ESP32_ROOM = 130_111  # bytes, for a forecaster with a key
_BALLAST = f"import gc\ngc.collect()\nballast = bytearray(gc.mem_free() - {ESP32_ROOM})\n"
_SCENARIO = """
[task]
kind = "forecast"
ids = ["pico"]
period = "10min"
horizon = "{horizon}"
[network]
name = "bench"
key = "a secret for this benchmark"
[radio]
sleep = false
[board]
sensor = "sensor.py"
"""


def scenario_with(horizon: str, sensor: str) -> Path:
    Path("sensor.py").write_text(sensor)
    Path("bench.toml").write_text(_SCENARIO.format(horizon=horizon))
    return Path("bench.toml").resolve()


def main(port: str) -> None:
    with Connection(port) as board:
        Files(board).write("boot.py", _BALLAST.encode())
    print(
        *flash(load(scenario_with("1h", "read = lambda: [20.0]\n")), [port], [], lambda *_: None), sep="\n", flush=True
    )
    for sensor in ("read = lambda: [21.0]\n", "import a_missing_driver\n"):
        print(update(load(scenario_with("2h", sensor)), port, print).states, flush=True)


if __name__ == "__main__":
    with emulated_pico(sys.argv[1]) as serial_port, tempfile.TemporaryDirectory() as folder, chdir(folder):
        main(serial_port)
