"""An ESP32 grows its heap at boot for a job that doubling would not hold. The stand-in keeps py/gc.c's accounts."""

from dataclasses import replace

import pytest

from helpers import SMALL
from sparsemesh.boards import provision
from sparsemesh.fleet.flash import flash
from sparsemesh.scenario import load
from standin.esp32 import CUT, esp32s

ROOMY = {"heap": 200_000, "at_boot": [(443_000, 440_000)], "with_wifi": [(400_000, 393_216)]}  # for 64-bit objects


@pytest.fixture
def flash_with(monkeypatch):
    """Flashes a job that asks for this growth. `fit` asks none of a virtual board, whose words are too long."""
    fitting = provision.slot_for

    def flashed(board, growth):
        def with_growth(*arguments):
            slot = fitting(*arguments)
            return replace(slot, files=slot.files | ({"growth": growth} if growth else {}))

        monkeypatch.setattr(provision, "slot_for", with_growth)
        return flash(load(SMALL, {"network.nodes": 2}), [board.port], [], lambda *_: None)[0]

    return flashed


@pytest.mark.parametrize("broken", [[], [CUT]], ids=["fresh", "used"])
def test_the_heap_grows_by_what_the_job_asks_once_wifi_has_its_memory(virtual, flash_with, broken):
    (board,) = esp32s(virtual, ROOMY | {"broken": broken})
    assert "It is running" in flash_with(board, b"250000")
    size, after_wifi = (board.folder / ".grown").read_text().split()
    assert (int(size), after_wifi) == (pytest.approx(450_000, abs=1000), "True")
    assert (board.folder / ".joined").exists() == bool(broken)  # by a hard reset, which a fresh board is spared


@pytest.mark.parametrize("growth", [b"", b"999999"], ids=["it asks for none", "it cannot be had"])
def test_otherwise_the_heap_is_left_to_itself(virtual, flash_with, growth):
    (board,) = esp32s(virtual, ROOMY)
    assert "It is running" in flash_with(board, growth)
    assert not (board.folder / ".grown").exists()
