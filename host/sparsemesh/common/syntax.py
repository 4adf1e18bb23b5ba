"""Parsing Python from several threads, as when several boards are flashed at once."""

import ast
import threading
from typing import Any

_ONE_AT_A_TIME = threading.Lock()  # in CPython 3.11, two threads that build syntax trees can raise SystemError


def parse(source: str) -> ast.Module:
    with _ONE_AT_A_TIME:
        return ast.parse(source)


def literal(source: str) -> Any:
    with _ONE_AT_A_TIME:
        return ast.literal_eval(source)
