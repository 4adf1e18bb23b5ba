"""Short names for the firmware's attributes and methods. On a board, each distinct name takes some 20 bytes of heap.

Names that never meet on one object get the same short one. A name is left alone if anything but the firmware could
know it: if a string holds it, or if it might belong to one of MicroPython's own objects. What is called after one of
the firmware's classes, as `health` is after `Health`, counts as the firmware's own.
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
    "keyed",
    "secure",
    "encrypted",
)
_KNOWN = (array, bytearray, dict, int, list, str)
_MODULES = ("k", "struct")
_REPLACEABLE = {"radio", "port"}  # by objects that are not compiled with the firmware, as on a virtual board
_FOR_THE_HOST = {"answer", "finish_round", "load", "node", "of", "steps"}  # which benchmarks and stand-ins use


def _is_self(node: ast.expr) -> bool:
    return isinstance(node, ast.Name) and node.id == "self"


def _name_of(node: ast.expr) -> str:
    """Its last, if it is an attribute."""
    return node.id if isinstance(node, ast.Name) else node.attr if isinstance(node, ast.Attribute) else ""


def _members(kind: ast.ClassDef) -> Iterator[str]:
    """Its methods, and all that it uses on itself."""
    for node in ast.walk(kind):
        if isinstance(node, ast.FunctionDef):
            yield node.name
        elif isinstance(node, ast.Attribute) and _is_self(node.value):
            yield node.attr


def _fixed(module: str, tree: ast.Module, ours: set[str]) -> Iterator[str]:
    has_io = module.removeprefix("sparsenode.").partition(".")[0] not in _WITHOUT_IO
    for node in ast.walk(tree):
        match node:
            case ast.Call(func=ast.Name(id="getattr" | "setattr" | "hasattr")) | ast.For(iter=ast.Tuple()):
                yield from (
                    each.value
                    for each in ast.walk(node)
                    if isinstance(each, ast.Constant) and isinstance(each.value, str)
                )
            case ast.Attribute(value=receiver, ctx=ast.Store()) if not _is_self(receiver):
                yield node.attr
            case ast.Attribute(value=receiver) if has_io and _name_of(receiver) not in ours:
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
    classes = [node for tree in modules.values() for node in tree.body if isinstance(node, ast.ClassDef)]
    ours = {"self", *(kind.name.lower() for kind in classes)} - _REPLACEABLE
    fixed = {name for module, tree in modules.items() for name in _fixed(module, tree, ours)}
    fixed |= {name for known in _KNOWN for name in dir(known)} | _FOR_THE_HOST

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
