"""Giving one board its firmware and its job."""

from collections.abc import Callable
from dataclasses import replace

from sparsemesh.boards.connection import Connection
from sparsemesh.boards.install import Files
from sparsemesh.boards.trial import fault_of_modules
from sparsemesh.errors import InputError
from sparsemesh.firmware import build
from sparsemesh.firmware.bundle import Bundle
from sparsemesh.firmware.costs import BOARD_WORD, heap_needed, with_margin


def _fitting_files(board: Connection, bundle: Bundle) -> dict[str, bytes]:
    facts = board.facts
    files = bundle.files(facts.target)
    needed = with_margin(heap_needed(files, facts.word))
    if needed > facts.free_heap and facts.word == BOARD_WORD:  # elsewhere, the node's own check at boot decides
        raise InputError(
            f"{board.port}: the job needs about {needed} bytes of heap, and the board has {facts.free_heap}. "
            "`sparsemesh plan` shows what to shrink."
        )
    return files


def provision(board: Connection, bundle: Bundle, progress: Callable[[float], None] = lambda _: None) -> Files:
    """Check that the board can do the job, and give it what it lacks. `progress` is told of each share done.

    A native kernel is tried on the board before its folder becomes the one that boots.
    """
    facts = board.facts
    has_radio = {"espnow": facts.espnow, "udp": facts.udp}
    if not has_radio.get(bundle.radio, True):
        raise InputError(
            f"{board.port}: {facts.machine} has no {bundle.radio} radio. Set radio.driver to one that it has, "
            "or let the host be its radio with `sparsemesh run --port`."
        )
    obstacle = facts.target.obstacle if bundle.kernel == "auto" else ""
    native = bundle.kernel == "auto" and not obstacle
    files = _fitting_files(board, bundle) | (build.trial_files() if native else {})
    installed, total = Files(board), sum(map(len, files.values()))
    slot = installed.stage(files, lambda count: progress(count / total))
    if native:
        obstacle = fault_of_modules(board, slot, build.kernels_of(bundle.job))
        installed.resume()
        if obstacle:
            slot = installed.stage(_fitting_files(board, replace(bundle, kernel="portable")))
    installed.switch_to(slot)
    if obstacle:
        installed.notes.append(f"It has the much slower portable kernel, because {obstacle}.")
    return installed
