"""The whole firmware for days, on stand-ins that fail at random."""

import random

import pytest

from standin import calls, faults
from standin.world import DAY, HOUR, MINUTE, record


def soak(world, seed, length, mean_gap):
    """Each kind of fault in turn, in a random order, some of them two at once. Returns the slowest recovery."""
    generator, kinds, slowest = random.Random(seed), [], 0
    chips = world.forecasters(changes={"task.retrain": "6h"}, first_tick=2**30 - 10 * MINUTE)
    while world.now < length:
        world.run(generator.expovariate(1 / mean_gap))
        chip, names, end = generator.choice(chips), [], 0
        for _ in range(generator.choice((1, 1, 2, 3))):
            kinds = kinds or generator.sample(faults.ALL, len(faults.ALL))
            names.append(kinds.pop())
            end = max(end, faults.inflict(chip, names[-1], 1000 * 3600 ** generator.random()))  # a second to an hour
        world.run(end - world.now)
        mended = world.run(MINUTE, lambda end=end: all(faults.works_since(each, end) for each in chips))
        assert mended, f"{names} on day {world.now / DAY:.2f}:\n{chip.printed[-1500:]}"
        slowest = max(slowest, world.now - end)
        for each in chips:
            each.order = calls.MEASURE_HEAP
            each.counts["faults"] += len(names) * (each is chip)
    return slowest


@pytest.mark.parametrize(
    ("seed", "length", "mean_gap"),
    [(1, 5 * HOUR, 2 * MINUTE), (2, None, HOUR)],
    ids=["five hours", "days"],
)
@pytest.mark.slow
def test_boards_work_again_within_a_minute_of_each_fault_and_their_heap_is_flat(
    world, pytestconfig, seed, length, mean_gap
):
    slowest = soak(world, seed, length or DAY * pytestconfig.getoption("soak_days"), mean_gap)
    assert sum(chip.counts["faults"] for chip in world.chips) >= len(faults.ALL)
    calm = world.now
    world.run(HOUR)
    for chip in world.chips:
        print(f"slowest {slowest / 1000:.1f} s; heap {min(chip.heaps)} to {max(chip.heaps)}; {dict(chip.counts)}")
        assert chip.last["forecast"] > calm
        assert record(chip, "health")["resets"] > 0
        third = len(chip.heaps) // 3
        assert min(chip.heaps[-third:]) - min(chip.heaps[third:-third]) < 1024
        assert max(chip.heaps) - min(chip.heaps) < 4096  # the last error, and what the collector took for a pointer
