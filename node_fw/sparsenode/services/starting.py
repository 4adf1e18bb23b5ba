"""Starting a recovery on its next signal."""

from sparsenode import TYPE_CHECKING
from sparsenode.services.node import NEVER, RUNNING

if TYPE_CHECKING:
    from sparsenode.services.node import Node


def start_again(node: "Node") -> None:
    """With what is in its `reading`. Even a node that has failed starts."""
    node.on_window()
    node.status = RUNNING
    node.steps = 0
    node.deadline = NEVER
    node.started = True
    node.on_start()
