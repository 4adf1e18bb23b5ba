"""Short names for the firmware's attributes, methods, parameters and private globals, and the way back from them.

On a board each distinct name takes some 20 bytes of heap, and with long ones an ESP32 has no room for a forecaster's
reports. A name is left alone wherever anything but the firmware could know it.
"""

import ast
import io
import re
from array import array
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from itertools import count

# These layers do no I/O. So they touch no objects but the firmware's own, what they import, and these:
_WITHOUT_IO = ("link", "services", "networking", "screening", "recover", "forecast", "track", "field", "stack")
_BUILT_IN = (array, bytearray, bytes, dict, int, list, set, str, tuple, io.BytesIO)
_IN_TRACEBACK = re.compile(r'(File "(?:[^"]*/)?(\w+)(?:\.m?py)?",[^\n]* in )(_\d+)\b')
_IN_MESSAGE = re.compile(r"('(\w+)' object has no attribute ')(_\d+)\b")


def _is_own(node: ast.Attribute) -> bool:
    return isinstance(node.value, ast.Name) and node.value.id == "self"


@cache
def _nodes(tree: ast.Module) -> list[ast.AST]:
    return list(ast.walk(tree))


@cache
def _classes(tree: ast.Module) -> list[ast.ClassDef]:
    return [node for node in _nodes(tree) if isinstance(node, ast.ClassDef)]


def _methods(kind: ast.ClassDef) -> list[str]:
    return [node.name for node in kind.body if isinstance(node, ast.FunctionDef)]


def _fields(kind: ast.ClassDef) -> list[ast.Name]:
    """Where its body assigns to the attributes that all its objects share."""
    assignments = (each for each in kind.body if isinstance(each, ast.Assign | ast.AnnAssign) and each.value)
    names = (node for each in assignments for node in ast.walk(each) if isinstance(node, ast.Name))
    return [name for name in names if isinstance(name.ctx, ast.Store)]


def _read_in_body(kind: ast.ClassDef) -> Iterator[str]:
    """The names that its body reads outside any method. Each may be a global, or one of its own."""
    values = [each.value for each in kind.body if isinstance(each, ast.Assign | ast.AnnAssign) and each.value]
    values += [value for each in kind.body if isinstance(each, ast.FunctionDef) for value in each.args.defaults]
    return (node.id for value in values for node in ast.walk(value) if isinstance(node, ast.Name))


def _private(tree: ast.Module) -> set[str]:
    """Its functions and variables whose names begin with an underscore. Constants are inlined, and need no name."""
    names = []
    for statement in tree.body:
        match statement:
            case ast.Assign(value=ast.Constant() | ast.Call(ast.Name("const"))):
                pass
            case ast.FunctionDef(name) | ast.Assign([ast.Name(name)]):
                names.append(name)
    return {name for name in names if name.startswith("_")}


@cache
def _members(kind: ast.ClassDef) -> list[str]:
    """Its methods and fields, the attributes that it declares for others to set, and all that it uses on itself."""
    declared = [ast.unparse(each.target) for each in kind.body if isinstance(each, ast.AnnAssign) and not each.value]
    used = [node.attr for node in ast.walk(kind) if isinstance(node, ast.Attribute) and _is_own(node)]
    return _methods(kind) + [name.id for name in _fields(kind)] + declared + used


@cache
def _bases(kind: ast.ClassDef) -> list[str]:
    return [ast.unparse(base).rpartition(".")[2] for base in kind.bases]


def _is_protocol(kind: ast.ClassDef) -> bool:
    return "Protocol" in _bases(kind)


def _is_rule(kind: ast.ClassDef) -> bool:
    return "Rule" in (kind.name, *_bases(kind))


def _of_rules(tree: ast.Module) -> Iterator[ast.AST]:
    """Users' own files subclass `Rule`. So a rule keeps its names: in its class, and on any object named `rule`."""
    for node in ast.walk(tree):
        if isinstance(node, ast.ClassDef) and _is_rule(node):
            yield from ast.walk(node)
        elif isinstance(node, ast.Attribute) and ast.unparse(node.value) in ("rule", "self.rule"):
            yield node


def _known_outside(tree: ast.Module, does_io: bool, members: Mapping[str, set[str]]) -> Iterator[str]:
    """Names that might belong to an object that is not the firmware's, or be reached by a string.

    `members` has those of the firmware's classes, by their names in lower case. An object that is named after a class,
    as in `self.health.warn`, is taken for the firmware's if the class has that member.
    """
    imports = (node for node in _nodes(tree) if isinstance(node, ast.Import | ast.ImportFrom))
    imported = {alias.asname or alias.name for node in imports for alias in node.names}
    for node in _nodes(tree):
        match node:
            case ast.alias(name) if name.startswith("_"):
                yield name
            case ast.Global(names):
                yield from names
            case ast.Attribute(value=receiver) if not _is_own(node) and (does_io or ast.unparse(receiver) in imported):
                if node.attr not in members.get(ast.unparse(receiver).rpartition(".")[2], ()):
                    yield node.attr
            case ast.Constant(str(text)):
                yield text
            case ast.ClassDef():
                yield from _read_in_body(node)
                yield from (name.id for name in _fields(node) if _is_rule(node))
                yield from _methods(node) if _is_protocol(node) else ()


def _numbered(groups: Iterable[set[str]], uses: Counter[str]) -> dict[str, str]:
    """Names that are in no group together share a number."""
    meets: dict[str, set[str]] = defaultdict(set)
    for group in groups:
        for name in group:
            meets[name] |= group
    numbers: dict[str, int] = {}
    for name in sorted(meets, key=lambda name: (-uses[name], -len(meets[name]), name)):
        taken = {numbers.get(other) for other in meets[name]}
        numbers[name] = next(number for number in count() if number not in taken)
    return {name: f"_{number}" for name, number in numbers.items()}


class Shortener:
    def __init__(self, modules: Mapping[str, ast.Module]) -> None:
        """From all the modules that may run together, by their dotted names."""
        self.modules = modules
        self.classes = [kind for tree in modules.values() for kind in _classes(tree) if not _is_rule(kind)]
        self.named: dict[str, list[ast.ClassDef]] = defaultdict(list)
        for kind in self.classes:
            self.named[kind.name].append(kind)
        self.keywords = {
            node.arg for tree in modules.values() for node in _nodes(tree) if isinstance(node, ast.keyword)
        }
        fixed = {name for kind in _BUILT_IN for name in dir(kind)}
        interfaces = {kind.name for kind in self.classes if _is_protocol(kind)}  # which others' objects may have
        members = {
            kind.name.lower(): self._with_inherited(kind) for kind in self.classes if kind.name not in interfaces
        }
        for module, tree in modules.items():
            fixed.update(_known_outside(tree, module.split(".")[1] not in _WITHOUT_IO, members))
        # No two names of an object may become the same. Nor two that a file defines, so that a traceback can be read.
        groups = [*map(self._with_inherited, self.classes), *map(self._defined_within, modules)]
        free = ({name for name in group - fixed if not name.startswith("__")} for group in groups)
        self.short = _numbered(free, Counter(name for kind in self.classes for name in _members(kind)))

    def _with_inherited(self, kind: ast.ClassDef) -> set[str]:
        """Bases are known only by name, so this errs on the side of too many."""
        family = [kind]
        for member in family:
            family += [other for base in _bases(member) for other in self.named[base] if other not in family]
        return {name for member in family for name in _members(member)}

    def _defined_within(self, module: str) -> set[str]:
        """The methods and private globals of the module and all that it imports, which may be compiled into it."""
        found = [module]
        for name in found:
            imports = (each.module or "" for each in self.modules[name].body if isinstance(each, ast.ImportFrom))
            found += [other for other in dict.fromkeys(imports) if other in self.modules and other not in found]
        trees = [self.modules[name] for name in found]
        methods = {method for tree in trees for kind in _classes(tree) for method in _methods(kind)}
        return methods.union(*map(_private, trees))

    def _shorten_private(self, tree: ast.Module) -> set[str]:
        """Returns the short names that its globals now have."""
        short = {name: self.short[name] for name in _private(tree) if name in self.short}
        for node in ast.walk(tree):
            if isinstance(node, ast.Name):
                node.id = short.get(node.id, node.id)
        for function in (each for each in tree.body if isinstance(each, ast.FunctionDef)):
            function.name = short.get(function.name, function.name)
        return set(short.values())

    def _shorten_parameters(self, function: ast.FunctionDef, taken: set[str]) -> None:
        inside = [node for statement in function.body for node in ast.walk(statement)]
        if any(isinstance(node, ast.FunctionDef | ast.Lambda) for node in inside):
            return  # the inner one's parameters would hide these
        parameters = [each for each in function.args.args if each.arg != "self" and each.arg not in self.keywords]
        free = (f"_{i}" for i in count() if f"_{i}" not in taken)
        short = {each.arg: next(free) for each in parameters}
        for each in parameters:
            each.arg = short[each.arg]
        for node in inside:
            if isinstance(node, ast.Name):
                node.id = short.get(node.id, node.id)

    def shorten(self, tree: ast.Module) -> None:
        kept, taken = set(_of_rules(tree)), self._shorten_private(tree)
        for node in ast.walk(tree):
            if node in kept:
                continue
            if isinstance(node, ast.Attribute):
                node.attr = self.short.get(node.attr, node.attr)
            elif isinstance(node, ast.FunctionDef):
                self._shorten_parameters(node, taken)
            elif isinstance(node, ast.ClassDef):
                for method in (each for each in node.body if isinstance(each, ast.FunctionDef)):
                    method.name = self.short.get(method.name, method.name)
                for field in _fields(node):
                    field.id = self.short.get(field.id, field.id)

    def restore(self, traceback: str) -> str:
        """With the names that the source has."""

        def restored(found: re.Match[str], groups: Iterable[set[str]]) -> str:
            names = {name for group in groups for name in group if self.short.get(name) == found[3]}
            return found[1] + (" or ".join(sorted(names)) or found[3])

        def method(found: re.Match[str]) -> str:
            return restored(
                found, (self._defined_within(name) for name in self.modules if name.endswith(f".{found[2]}"))
            )

        def attribute(found: re.Match[str]) -> str:
            return restored(found, (self._with_inherited(kind) for kind in self.classes if kind.name == found[2]))

        return _IN_MESSAGE.sub(attribute, _IN_TRACEBACK.sub(method, traceback))
