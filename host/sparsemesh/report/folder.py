"""Which page a folder gets."""

from pathlib import Path
from typing import TYPE_CHECKING

from sparsemesh.errors import InputError

if TYPE_CHECKING:
    from sparsemesh.report.page import Page

_MARKS = ("result.json", "compare.json", "sweep.json")


def _page(folder: Path, mark: str) -> "Page":
    """Each kind of page loads its own plotting, which takes a while."""
    if mark == "result.json":
        from sparsemesh.report.run import page_of
    elif mark == "compare.json":
        from sparsemesh.report.comparison import page_of
    else:
        from sparsemesh.report.sweep import page_of
    return page_of(folder)


def write_report(folder: Path) -> Path:
    """Write or replace report.html in the folder of a run, a comparison or a sweep."""
    mark = next((name for name in _MARKS if (folder / name).is_file()), None)
    if not mark and (folder / "plan.json").is_file():
        raise InputError(f"{folder}: it is unfinished, or from `reproduce`. Repeat its command with this --out.")
    if not mark:
        raise InputError(f"{folder}: it has no {', '.join(_MARKS)}. Name a folder that run, compare or sweep wrote.")
    try:
        page = _page(folder, mark)
    except InputError:
        raise
    except (OSError, LookupError, TypeError, ValueError) as error:
        raise InputError(f"{folder}: a file is missing or was changed ({error!r}). Run it again.") from None
    page.write(folder / "report.html")
    return folder / "report.html"
