"""Giving one board its firmware and its job."""

from collections.abc import Callable

from sparsemesh.boards.connection import Connection
from sparsemesh.boards.install import Files
from sparsemesh.errors import InputError
from sparsemesh.firmware import build
from sparsemesh.firmware.bundle import Bundle
from sparsemesh.firmware.costs import BOARD_WORD, heap_needed, with_margin


def provision(board: Connection, bundle: Bundle, progress: Callable[[float], None] = lambda _: None) -> Files:
    """Check that the board can do the job, and give it what it lacks. `progress` is told of each share done."""
    facts = board.facts
    files = bundle.files(facts.tag, facts.word)
    has_radio = {"espnow": facts.espnow, "udp": facts.udp}
    if not has_radio.get(bundle.radio, True):
        raise InputError(
            f"{board.port}: {facts.machine} has no {bundle.radio} radio. Set radio.driver to one that it has, "
            "or let the host be its radio with `sparsemesh run --port`."
        )
    needed = with_margin(heap_needed(files, facts.word))
    if needed > facts.free_heap and facts.word == BOARD_WORD:  # elsewhere, the node's own check at boot decides
        raise InputError(
            f"{board.port}: the job needs about {needed} bytes of heap, and the board has {facts.free_heap}. "
            "`sparsemesh plan` shows what to shrink."
        )
    installed, total = Files(board), sum(map(len, files.values()))
    installed.install(files, lambda count: progress(count / total))
    if bundle.kernel == "auto" and not build.native_module(bundle.job["kernel"], facts.tag):
        installed.notes.append(
            f"There is no native kernel for {build.architecture(facts.tag)}, so it has the much slower portable "
            "one. A native one can be built from sparsemesh's source."
        )
    return installed
