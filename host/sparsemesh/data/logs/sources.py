"""The files that a scenario names."""

import glob
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from sparsemesh.errors import InputError


def expand(source: Path) -> list[Path]:
    """The files that a file's name, a folder's or a pattern stands for."""
    if source.is_file():
        return [source]
    fixed = next(parent for parent in (source, *source.parents) if parent.exists())  # its name may hold [ or *
    pattern = "*" if fixed == source else str(source.relative_to(fixed))
    matches = [fixed / name for name in sorted(glob.glob(pattern, root_dir=fixed, recursive=True))]
    if not any(map(Path.is_file, matches)):
        raise InputError(f"{source}: no such file. Paths in a scenario are relative to the scenario file.")
    return list(filter(Path.is_file, matches))


def expand_all(named: Sequence[Any]) -> list[Any]:
    """Each file once. Data from Python stays as it is."""
    found: dict[Any, Any] = {}
    for i, source in enumerate(named):
        found |= {path: path for path in expand(source)} if isinstance(source, Path) else {i: source}
    return list(found.values())
