"""Trying native modules on the board that is to run them: the other end of `sparsenode.trial`."""

from sparsemesh.boards.attempt import Attempt
from sparsemesh.boards.connection import Connection
from sparsemesh.common import syntax
from sparsemesh.data.findings import some
from sparsemesh.errors import InputError, NodeError

_START = """
import sys
sys.path.insert(0, "sparsemesh/{slot}")
from sparsenode.trial import run
run({kernels})
"""
_MOST_NAMED = 3


def _regain(board: Connection) -> None:
    if not board.regain():
        raise NodeError(
            f"{board.port}: the board stopped answering while its native kernel was tried, and keeps the job that it "
            "had. Check its cable and reset it. If this happens again, add --set board.kernel=portable."
        )


def _judge(printed: str, right: dict[str, str]) -> str:
    try:
        answers = dict(syntax.literal(printed))
    except (ValueError, SyntaxError, TypeError):
        answers = {}
    wrong = [name for name in right if answers.get(name) != right[name]]
    return f"the native one gave wrong answers on this board ({some(wrong, _MOST_NAMED)})" if wrong else ""


def fault_of_modules(board: Connection, slot: str, kernels: list[str]) -> str:
    """What is wrong with the native modules in this folder of the board; empty if nothing is.

    The board is then reset, since a wrong module may have written anywhere, and a right one takes up memory.
    """
    attempt = Attempt.of(board.risk(_START.format(slot=slot, kernels=kernels)))
    if not attempt.ended:
        _regain(board)
        return "the native one hung or reset this board"
    try:
        board.reset()
    except (InputError, NodeError):
        _regain(board)
    if attempt.error:
        return f"the native one failed on this board ({attempt.error})"
    return _judge(attempt.printed, board.facts.target.answers(kernels))
