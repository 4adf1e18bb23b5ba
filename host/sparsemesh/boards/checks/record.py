"""The output of `boards --test --json`, and reading it back."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from sparsemesh.boards.checks.findings import Finding
from sparsemesh.boards.checks.suite import Tested
from sparsemesh.boards.facts import Measured
from sparsemesh.common import limits
from sparsemesh.common.text import read_text
from sparsemesh.errors import InputError

FORMAT = 1
_HOW = "Write it with `sparsemesh boards --test --json --port PORT > facts.json`."


class _Board(BaseModel):
    port: str
    facts: Measured
    checks: dict[str, Finding]


class _Record(BaseModel):
    format: int
    boards: list[_Board]


def as_json(boards: Sequence[Tested]) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "passed": not any(board.failures for board in boards),
        "boards": [
            {
                "port": board.port,
                "checks": {name: asdict(finding) for name, finding in board.findings.items()},
                "facts": board.facts.model_dump(mode="json"),
            }
            for board in boards
        ],
    }


def read_test(path: Path) -> list[Tested]:
    if not path.exists():
        raise InputError(f"{path}: no such file. {_HOW}")
    try:
        tree = json.loads(read_text(path, limit=limits.SCENARIO_BYTES))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: this is not JSON ({error}). {_HOW}") from None
    if isinstance(tree, dict) and isinstance(tree.get("format"), int) and tree["format"] > FORMAT:
        raise InputError(f"{path}: a newer sparsemesh wrote it. Upgrade this one.")
    try:
        return [Tested(board.port, board.facts, board.checks) for board in _Record.model_validate(tree).boards]
    except ValidationError as error:
        problem = error.errors()[0]
        where = f" ({'.'.join(map(str, problem['loc']))}: {problem['msg'].lower()})" if problem["loc"] else ""
        raise InputError(f"{path}: this is not the output of a test of boards{where}. {_HOW}") from None
