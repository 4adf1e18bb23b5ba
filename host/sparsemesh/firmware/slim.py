"""Firmware source without what only people and type checkers need.

On a board, code lives in the heap, and so does every name in it. So constants are inlined across modules, which
MicroPython does only within one, and types and abstract methods are dropped. None of this asks anything of the source.
"""

import ast
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import sparsenode
from sparsemesh.common import syntax
from sparsemesh.firmware.names import Shortener

SOURCE = Path(sparsenode.__file__).parent
_FOR_CPYTHON = ("TYPE_CHECKING", "const")


def path_of(module: str) -> Path:
    path = SOURCE.parent.joinpath(*module.split("."))
    return path / "__init__.py" if path.is_dir() else path.with_suffix(".py")


def _is_module(name: str) -> bool:
    return name.partition(".")[0] == "sparsenode" and name == name.lower() and path_of(name).exists()


def _parse(path: Path) -> ast.Module:
    return syntax.parse(path.read_text("utf-8"))


def constants(tree: ast.Module) -> dict[str, Any]:
    """The module's `NAME = const(123)` and `NAME = "text"`. Any other constant is left to MicroPython."""
    found = {}
    for statement in tree.body:
        match statement:
            case ast.Assign(
                [ast.Name(name)],
                ast.Call(ast.Name("const"), [ast.Constant() | ast.UnaryOp(operand=ast.Constant()) as number]),
            ):
                found[name] = ast.literal_eval(number)
            case ast.Assign([ast.Name(name)], ast.Constant(str() | bytes() as text)) if name.isupper():
                found[name] = text
    return found


@cache
def _constants_of(module: str) -> dict[str, Any]:
    return constants(_parse(path_of(module)))


class _Slimmer(ast.NodeTransformer):
    def __init__(self, known: dict[str, Any]) -> None:
        self.known = known

    def visit_If(self, node: ast.If) -> Any:
        return None if ast.unparse(node.test) == "TYPE_CHECKING" else self.generic_visit(node)

    def visit_ImportFrom(self, node: ast.ImportFrom) -> Any:
        if not _is_module(node.module or ""):
            return node
        theirs = _constants_of(node.module or "")
        self.known |= {alias.asname or alias.name: theirs[alias.name] for alias in node.names if alias.name in theirs}
        node.names = [alias for alias in node.names if alias.name not in (*theirs, *_FOR_CPYTHON)]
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
        return None if ast.unparse(node.body[-1]) == "raise NotImplementedError" else self.generic_visit(node)

    def visit_Name(self, node: ast.Name) -> Any:
        return ast.Constant(self.known[node.id]) if node.id in self.known else node


class Slimmed:
    """One module, ready to be compiled alone or with others."""

    def __init__(self, name: str, tree: ast.Module, names: Shortener) -> None:
        self.name, self.tree = name, tree
        self.imports_as_written = set(self._imported())
        names.shorten(tree)
        _Slimmer(constants(tree)).visit(tree)
        self.imports = set(self._imported())
        self.globals = dict(self._bound())

    def _source_of(self, statement: ast.ImportFrom) -> str:
        package = self.name.rpartition(".")[0]
        return f"{package}.{statement.module}" if statement.level else statement.module or ""

    def _imported(self) -> Iterator[str]:
        """The firmware's modules that importing this one loads."""
        for statement in self.tree.body:
            if isinstance(statement, ast.ImportFrom):
                source = self._source_of(statement)
                yield from filter(_is_module, [source, *(f"{source}.{alias.name}" for alias in statement.names)])

    def _bound(self) -> Iterator[tuple[str, str]]:
        """Each global name, with the full name of what it stands for."""
        for statement in self.tree.body:
            if isinstance(statement, ast.ImportFrom | ast.Import):
                source = self._source_of(statement) if isinstance(statement, ast.ImportFrom) else ""
                yield from ((alias.asname or alias.name, f"{source}.{alias.name}") for alias in statement.names)
            elif isinstance(statement, ast.FunctionDef | ast.ClassDef):
                yield statement.name, f"{self.name}.{statement.name}"
            else:
                stored = (node for node in ast.walk(statement) if isinstance(getattr(node, "ctx", None), ast.Store))
                yield from ((node.id, f"{self.name}.{node.id}") for node in stored if isinstance(node, ast.Name))

    def can_join(self, other: "Slimmed") -> bool:
        """Whether this module can be a part of a file that holds the other, with every name meaning what it did."""
        as_a_whole = path_of(self.name).stem == "__init__" or self.name in other.globals.values()
        renamed = any(
            full.startswith(self.name) and not full.endswith(f".{name}") for name, full in other.globals.items()
        )
        clashes = any(other.globals.get(name, full) != full for name, full in self.globals.items())
        return not (as_a_whole or renamed or clashes or "*" in self.globals | other.globals)

    def statements(self, homes: Mapping[str, str]) -> Iterator[str]:
        """With each import taken from the file that `homes` gives its module, unless that is this one's too."""
        for statement in self.tree.body[ast.get_docstring(self.tree) is not None :]:
            if not (isinstance(statement, ast.ImportFrom) and (home := homes.get(self._source_of(statement)))):
                yield ast.unparse(statement)
            elif home != homes[self.name]:
                yield ast.unparse(ast.ImportFrom(home, statement.names, 0))


@cache
def shortener() -> Shortener:
    paths = sorted(SOURCE.rglob("*.py"))
    return Shortener({".".join(path.relative_to(SOURCE.parent).with_suffix("").parts): _parse(path) for path in paths})


@cache
def slimmed(module: str) -> Slimmed:
    return Slimmed(module, _parse(path_of(module)), shortener())
