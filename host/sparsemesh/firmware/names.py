"""Short names for the firmware's attributes and methods. On a board, each distinct name takes some 20 bytes of heap.

Names that never meet on one object get the same short one. A name is left alone if anything but the firmware could
know it: if a string holds it, or if it might belong to one of MicroPython's own objects.
"""

import ast
from array import array
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from itertools import count

# These touch no objects but the firmware's own, and those of _KNOWN and _MODULES.
_WITHOUT_IO = (
    "algorithms",
    "learning",
    "networking",
    "timing",
    "reporting",
    "node",
    "frame",
    "windows",
    "secure",
    "encrypted",
)
_KNOWN = (array, bytearray, dict, int, list, str)
_MODULES = ("k", "struct")
_FOR_THE_HOST = {"node", "finish_round"}  # which a benchmark uses on a board


def _is_self(node: ast.expr) -> bool:
    return isinstance(node, ast.Name) and node.id == "self"


def _members(kind: ast.ClassDef) -> Iterator[str]:
    """Its methods, and all that it uses on itself."""
    for node in ast.walk(kind):
        if isinstance(node, ast.FunctionDef):
            yield node.name
        elif isinstance(node, ast.Attribute) and _is_self(node.value):
            yield node.attr


def _fixed(module: str, tree: ast.Module) -> Iterator[str]:
    has_io = module.removeprefix("sparsenode.").partition(".")[0] not in _WITHOUT_IO
    for node in ast.walk(tree):
        match node:
            case ast.Call(func=ast.Name(id="getattr" | "setattr" | "hasattr")) | ast.For(iter=ast.Tuple()):
                yield from (
                    each.value
                    for each in ast.walk(node)
                    if isinstance(each, ast.Constant) and isinstance(each.value, str)
                )
            case ast.Attribute(value=receiver) if not _is_self(receiver) and (
                has_io or isinstance(node.ctx, ast.Store)
            ):
                yield node.attr
            case ast.Attribute(value=ast.Name(id=name)) if name in _MODULES:
                yield node.attr
            case ast.ClassDef():
                yield from (ast.unparse(each.targets[0]) for each in node.body if isinstance(each, ast.Assign))
                yield from (
                    ast.unparse(each.target) for each in node.body if isinstance(each, ast.AnnAssign) and each.value
                )


def short_names(modules: Mapping[str, ast.Module]) -> dict[str, str]:
    """From all modules of the firmware."""
    fixed = {name for module, tree in modules.items() for name in _fixed(module, tree)}
    fixed |= {name for known in _KNOWN for name in dir(known)} | _FOR_THE_HOST
    classes = [node for tree in modules.values() for node in tree.body if isinstance(node, ast.ClassDef)]

    def with_inherited(kind: ast.ClassDef) -> set[str]:
        bases = [other for other in classes if other is not kind and other.name in map(ast.unparse, kind.bases)]
        return {*_members(kind)}.union(*map(with_inherited, bases))

    meets: dict[str, set[str]] = defaultdict(set)
    for members in map(with_inherited, classes):
        for name in members - fixed:
            meets[name] |= members
    uses = Counter(name for kind in classes for name in _members(kind))
    numbers: dict[str, int] = {}
    for name in sorted(meets, key=lambda name: (-uses[name], name)):
        taken = {numbers.get(other) for other in meets[name]}
        numbers[name] = next(number for number in count() if number not in taken)
    return {name: f"_{number}" for name, number in numbers.items() if not name.startswith("__")}
