"""A board on its own holds its memory over days. These are stand-ins on emulated time, whose ticks wrap on day two."""

import pytest

from helpers import SMALL
from sparsemesh.scenario import load
from standin import calls
from standin.chip import RESULT, SENSOR
from standin.world import DAY, HOUR

pytestmark = pytest.mark.slow
DAYS = 3
WRAPPING = {"first_tick": 2**30 - 36 * HOUR}
IN_THE_FIELD = {"task.period": "10min", "radio.sleep": True, "network.key": "a secret that is long enough"}
SIGNAL = "def read():\n    chip('read_sensor')\n    return [float(i == 3) for i in range({length})]\n"
STRAY = 512  # bytes that the collector keeps, where it takes a number for a pointer


@pytest.mark.parametrize("kind", ["forecast", "track"])
def test_a_node_that_writes_nothing_to_flash_runs_for_days_with_its_heap_locked(world, kind):
    seldom = {"task.checkpoint": "30d"} | ({"task.retrain": "30d"} if kind == "forecast" else {})
    chips = world.forecasters(3, IN_THE_FIELD | seldom, SENSOR, kind, **WRAPPING)
    world.run(3 * HOUR)  # by when it has noted in flash that its start has lasted, and that it wakes
    before = [chip.counts["read"] for chip in chips]
    for chip in chips:
        chip.order = calls.LOCK_HEAP
    world.run(DAYS * DAY)
    for chip, reads in zip(chips, before, strict=True):
        assert (chip.order, chip.counts["boot"], chip.at_prompt) == (0, 1, False), chip.printed
        assert chip.counts["read"] - reads == pytest.approx(DAYS * 144, abs=1)
        assert "warning" not in chip.printed  # as which a MemoryError in a driver would show


def with_windows(world):
    sensor = world.folder / "sensor.py"
    sensor.write_text(SIGNAL.format(length=SMALL["task"]["length"]) + RESULT)
    changes = {"task.every": "30min", "algorithm.name": "gather", "board.raw": True, "board.sensor": sensor}
    return world.flash(load(SMALL, changes), **WRAPPING)


@pytest.mark.parametrize("kind", ["forecast", "track", "recover"])
def test_what_checkpoints_and_results_allocate_all_comes_back(world, kind):
    hourly = IN_THE_FIELD | {"task.checkpoint": "1h"}
    chips = with_windows(world) if kind == "recover" else world.forecasters(3, hourly, kind=kind, **WRAPPING)
    for _ in range(DAYS * 12):
        world.run(2 * HOUR)
        for chip in chips:
            chip.order = calls.MEASURE_HEAP
    for chip in chips:
        assert chip.counts["boot"] == 1, chip.printed
        assert chip.writes["sparsemesh/result"] >= DAYS * 23
        assert len(chip.heaps) == DAYS * 12 - 1
        assert max(chip.heaps[-12:]) <= max(chip.heaps[:12]) + STRAY, chip.heaps
