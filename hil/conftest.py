"""One suite for every kind of board that the `swarm` fixture has: virtual ones, an emulated Pico and real ones."""

import shutil
from contextlib import ExitStack
from itertools import count

import pytest

from sparsemesh.boards.virtual import VirtualBoard, can_run_virtual_boards
from standin.world import World


def pytest_addoption(parser):
    parser.addoption("--port", dest="sparsemesh_port", action="append", default=[], help="as --sparsemesh-port")
    parser.addoption("--pico-image", dest="sparsemesh_pico", help="as --sparsemesh-pico")
    parser.addoption("--soak-days", type=float, default=1, help="the length of the slow soak")


@pytest.fixture
def port(swarm):
    """One board, of whichever kind was asked for."""
    return swarm.ports(1)[0]


@pytest.fixture
def virtual_swarm(swarm):
    if not (swarm.is_virtual and can_run_virtual_boards()):
        pytest.skip("it takes virtual boards, which can be looked into and made to fail")
    return swarm


@pytest.fixture
def boards(virtual_swarm):
    """Gives so many of the bench's boards, with their folders and cables, for tests that flash them by other means."""
    return lambda count: [place.board for place in virtual_swarm._spare_places(count)]


@pytest.fixture
def virtual(virtual_swarm, tmp_path):
    """Makes virtual boards that are not the usual ones: with files, another heap or a stand-in, and with no radio."""
    numbers = count()
    with ExitStack() as stack:

        def make(files=None, **options):
            folder = tmp_path / f"board{next(numbers)}"
            if files:
                shutil.copytree(files, folder)
            return stack.enter_context(VirtualBoard(folder, **options))

        yield make


@pytest.fixture
def world(tmp_path):
    """Stand-ins for the chips, on emulated time."""
    if not can_run_virtual_boards():
        pytest.skip("the stand-ins need Linux and Unix MicroPython")
    with World(tmp_path) as made:
        yield made
