"""No nonce comes twice, whatever happens to a board's power or its flash."""

import random
import shutil

import pytest

from standin.world import MINUTE, SECOND
from test_health import KEY

STUCK = "import os, sys\nclass Os:\n def __getattr__(self, name): return getattr(os, name)\n def urandom(self, n): return bytes(n)\nsys.modules['os'] = Os()\n"


def flashed(world, trusted_chance):
    """Without `trusted_chance`, the chips' random numbers are always the same."""
    chips = world.forecasters(2, KEY | {"radio.driver": "espnow"})
    for chip in chips if not trusted_chance else ():
        (chip.folder / "main.py").write_text(STUCK + (chip.folder / "main.py").read_text())
    return chips


def nonces_of(world):
    heard = []
    world.overhear = lambda _, frame: heard.append(bytes(frame[-10:] + frame[5:7]))
    return heard


def test_cuts_and_new_flashings_need_no_random_numbers(world):
    generator, heard = random.Random(1), nonces_of(world)
    for _ in range(3):  # each time on erased boards, or spare ones, which count from 0 again
        chips = flashed(world, False)
        for _ in range(8):
            world.run(generator.uniform(0, 30 * SECOND))
            generator.choice(chips).cut_power()
        for chip in chips:
            chip.cut_power(10**9)
    assert len({nonce[:8] for nonce in heard}) > 20
    assert len(set(heard)) == len(heard) > 200


def test_an_esp32_whose_flash_is_put_back_as_it_was_repeats_none(world, tmp_path):
    heard, (chip, _) = nonces_of(world), flashed(world, True)
    image = shutil.copytree(chip.folder / "sparsemesh", tmp_path / "image")
    for _ in range(5):
        world.run(30 * SECOND)
        chip.cut_power(SECOND)
        shutil.rmtree(chip.folder / "sparsemesh")
        shutil.copytree(image, chip.folder / "sparsemesh")
    assert len({nonce[:8] for nonce in heard}) == 6
    assert len(set(heard)) == len(heard)


@pytest.mark.parametrize(
    "damage", [lambda path: path.unlink(), lambda path: path.write_bytes(b"SMJB")], ids=["lost", "cut"]
)
def test_a_board_that_cannot_vouch_for_its_random_numbers_stops_once_its_count_is_gone(world, damage):
    chip, _ = world.forecasters(2, KEY, platform="rp2")
    world.run(MINUTE)
    damage(chip.folder / "sparsemesh/boots")
    chip.cut_power()
    senders = []
    world.overhear = lambda sender, _: senders.append(sender)
    world.run(3 * MINUTE)
    assert senders
    assert chip not in senders
    assert chip.printed.count("cannot encrypt safely: flash again") > 1
