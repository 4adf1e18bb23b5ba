"""What is done to the firmware's source before it is compiled changes nothing that it does."""

import ast
import re

import pytest

from helpers import SMALL, job_on_board, needs_micropython, problem_of
from sparsemesh import NodeError
from sparsemesh.firmware import build
from sparsemesh.firmware.costs import PICO
from sparsemesh.firmware.names import Shortener
from sparsemesh.firmware.slim import Slimmed, shortener
from sparsemesh.runner.execute import execute

# Written as a newcomer might, with keyword arguments, a name in a string, a closure and a method of a list.
SOURCE = """
from sparsenode import TYPE_CHECKING, const
from sparsenode.link.kinds import BEACON as KIND

if TYPE_CHECKING:
    import absent

_THREE = const(3)
_SIX = const(2 * _THREE)


class Base:
    def __init__(self, first_value):
        self.plain_field, self.named_field, self.append = first_value, 2, []

    def scaled(self, by_keyword, by_place):
        return self.plain_field * by_keyword + by_place

    def abstract(self):
        raise NotImplementedError


class Derived(Base):
    def summed(self, outer):
        self.second_field = 5
        self.append.append(getattr(self, "named_field"))
        add = lambda inner: inner + outer
        return add(self.second_field) + self.scaled(by_keyword=_SIX, by_place=KIND) + self.append[0]


def answer():
    thing = Derived(7)
    return thing.summed(100) + thing.plain_field
"""


def slimmed_text(source, module="sparsenode.recover.mine"):
    names = Shortener({module: ast.parse(source)})
    return "\n".join(Slimmed(module, ast.parse(source), names).statements({module: module})), names


def answer_of(source):
    exec(source, scope := {"const": int})
    return scope["answer"]()


def test_slimmed_source_gives_the_same_answer_with_fewer_names():
    text, _ = slimmed_text(SOURCE)
    assert answer_of(text) == answer_of(SOURCE) == 159
    assert re.findall("plain_field|second_field|summed|first_value|_THREE|KIND|absent|abstract", text) == []


PRIVATE = """
_TABLE = (3, 4)
_DEFAULT = [20]
_latest = [0]


def _helper(first, second):
    global _latest
    _latest = [_TABLE[first] * second]
    return _latest[0]


class Base:
    shared_field = 1
    read_field = 100
    other_field = read_field + 1

    def summed(self, first, second, third=_DEFAULT):
        return _helper(first, second) + self.shared_field + self.other_field + third[0]


class Derived(Base):
    shared_field = 2


def answer():
    return Derived().summed(1, 1000)
"""


def test_private_globals_and_the_fields_of_a_class_get_short_names_that_no_parameter_hides():
    text, names = slimmed_text(PRIVATE)
    assert answer_of(text) == answer_of(PRIVATE) == 4123
    assert re.findall("_TABLE|_helper|shared_field|other_field", text) == []
    assert names.restore(f'File "mine", line 1, in {names.short["_helper"]}').endswith("in _helper")


def test_a_private_name_that_another_module_imports_is_kept():
    sources = {"sparsenode.recover.mine": PRIVATE, "sparsenode.recover.other": "from .mine import _helper"}
    assert "_helper" not in Shortener({name: ast.parse(source) for name, source in sources.items()}).short


def test_a_module_that_does_io_keeps_the_names_that_it_uses_on_other_objects():
    assert "plain_field" in slimmed_text(SOURCE, "sparsenode.board.mine")[0]


def test_an_object_that_is_named_after_a_class_of_the_firmware_has_that_classs_names_shortened():
    source = SOURCE.replace("thing", "derived") + "\ndef other(derived): return derived.not_a_member\n"
    text, _ = slimmed_text(source, "sparsenode.board.mine")
    assert (answer_of(text), "plain_field" in text, "not_a_member" in text) == (159, False, True)


def test_modules_that_define_one_name_are_not_joined():
    one, other = (Slimmed(f"sparsenode.{name}", ast.parse("def helper(): pass"), shortener()) for name in ("a", "b"))
    assert not one.can_join(other)
    assert one.can_join(Slimmed("sparsenode.c", ast.parse("from sparsenode.a import helper"), shortener()))


def test_a_traceback_gets_its_names_back():
    names = shortener()
    line = f'  File "admm", line 1, in {names.short["finish_round"]}\n'
    line += f"AttributeError: 'Sleeper' object has no attribute '{names.short['caution']}'"
    assert names.restore(line).splitlines() == [
        '  File "admm", line 1, in finish_round',
        "AttributeError: 'Sleeper' object has no attribute 'caution'",
    ]


@needs_micropython
def test_a_node_that_fails_under_micropython_names_the_method_as_the_source_does(monkeypatch):
    problem = problem_of(SMALL, {"network.nodes": 1})
    problem.jobs[0]["review"] = 0
    monkeypatch.setattr("sparsemesh.engines.start.kernel.NAME", "portable")  # so that no twin fails first
    with pytest.raises(NodeError, match="in finish_round ZeroDivisionError"):
        execute(problem, "micropython")


def test_a_board_gets_only_the_services_that_its_job_names():
    def services(changes):
        files = build.files(job_on_board(problem_of(SMALL, changes)), PICO, "auto", "espnow")
        return [path for path in files if "/services/" in path]

    assert services({"board.reports": False}) == []
    assert services({}) == ["sparsenode/services/reporting/reporter.mpy"]


def test_no_code_that_a_forecaster_keeps_is_compiled_into_its_assembly():
    """A method of it would keep all of that file in the heap."""
    entries = ["sparsenode.alone", "sparsenode.forecast.algorithms.merge_context", "sparsenode.forecast.assembly"]
    assert [module for module, home in build._homes(entries).items() if home == entries[-1]] == entries[-1:]
