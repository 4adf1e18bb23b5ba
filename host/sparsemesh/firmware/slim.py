"""Firmware source without what only people and type checkers need.

On a board, code lives in the heap, and so does every name in it. Inlining constants across
modules, which MicroPython does only within one, dropping imports for type checkers, and joining
an algorithm with the modules that it builds on frees about a fifth of that.
"""

import ast
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

from sparsemesh.common import syntax


def constants(tree: ast.Module) -> dict[str, int]:
    """The module's `NAME = const(...)`."""
    return {
        ast.unparse(statement.targets[0]): ast.literal_eval(statement.value.args[0])
        for statement in tree.body
        if isinstance(statement, ast.Assign)
        and isinstance(statement.value, ast.Call)
        and ast.unparse(statement.value.func) == "const"
    }


class _Slimmer(ast.NodeTransformer):
    def __init__(
        self, known: dict[str, int], constants_of: Callable[[str], dict[str, int]], names: dict[str, str]
    ) -> None:
        self.known, self.constants_of, self.names = known, constants_of, names

    def visit_ClassDef(self, node: ast.ClassDef) -> Any:
        for method in node.body:
            if isinstance(method, ast.FunctionDef):
                method.name = self.names.get(method.name, method.name)
        return self.generic_visit(node)

    def visit_Attribute(self, node: ast.Attribute) -> Any:
        node.attr = self.names.get(node.attr, node.attr)
        return self.generic_visit(node)

    def visit_If(self, node: ast.If) -> Any:
        return None if ast.unparse(node.test) == "TYPE_CHECKING" else self.generic_visit(node)

    def visit_ImportFrom(self, node: ast.ImportFrom) -> Any:
        if not (node.module or "").startswith("sparsenode"):
            return node
        theirs = self.constants_of(node.module or "")
        self.known |= {alias.name: theirs[alias.name] for alias in node.names if alias.name in theirs}
        node.names = [alias for alias in node.names if alias.name not in (*theirs, "TYPE_CHECKING", "const")]
        return node if node.names else None

    def visit_Assign(self, node: ast.Assign) -> Any:
        if ast.unparse(node.targets[0]) in self.known:
            return None
        self.generic_visit(node)
        if isinstance(node.value, ast.Tuple) and isinstance(node.targets[0], ast.Tuple):
            # `unparse` would add brackets, and with them MicroPython builds a tuple for `a, b = c, d`.
            node.value = ast.Name(", ".join(map(ast.unparse, node.value.elts)))
        return node

    def visit_FunctionDef(self, node: ast.FunctionDef) -> Any:
        """Abstract methods go. Parameters share a few short names; the firmware never passes one by keyword."""
        if ast.unparse(node.body[-1]) == "raise NotImplementedError":
            return None
        short = {parameter.arg: f"_{i}" for i, parameter in enumerate(node.args.args) if parameter.arg != "self"}
        for parameter in node.args.args:
            parameter.arg = short.get(parameter.arg, "self")
        for name in ast.walk(node):
            if isinstance(name, ast.Name):
                name.id = short.get(name.id, name.id)
        return self.generic_visit(node)

    def visit_Name(self, node: ast.Name) -> Any:
        return ast.Constant(self.known[node.id]) if node.id in self.known else node


def _defined(source: str) -> Iterator[str]:
    for statement in syntax.parse(source).body:
        if isinstance(statement, ast.FunctionDef | ast.ClassDef):
            yield statement.name
        elif isinstance(statement, ast.Assign):
            yield ast.unparse(statement.targets[0])


def slim(modules: dict[str, ast.Module], constants_of: Callable[[str], dict[str, int]], names: dict[str, str]) -> str:
    """One source for these modules, which must come in the order in which they import each other.

    `names` has short ones for attributes and methods.
    """
    statements = [
        ast.unparse(statement)
        for tree in modules.values()
        for statement in _Slimmer(constants(tree), constants_of, names).visit(tree).body
        if not (isinstance(statement, ast.ImportFrom) and statement.module in modules)
    ]
    source = "\n".join(dict.fromkeys(statements))
    if twice := [name for name, times in Counter(_defined(source)).items() if times > 1]:
        raise ValueError(f"{', '.join(modules)} share one file on a board, so only one of them may define {twice[0]}")
    return source
