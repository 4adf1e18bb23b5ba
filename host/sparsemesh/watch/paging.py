"""`sparsemesh report LOG`: the page of a log's history, as one file."""

import csv
from itertools import chain, islice
from pathlib import Path

from sparsemesh.common import storage
from sparsemesh.common.temporary import temporary_folder
from sparsemesh.errors import InputError
from sparsemesh.watch.history.importing import import_rows
from sparsemesh.watch.history.store import Store, path_beside
from sparsemesh.watch.web.file import write_page

_LONGEST_HEADER = 10_000  # characters


def _import_log(log: Path, store: Store) -> None:
    try:
        with log.open(encoding="utf-8-sig", newline="") as file, store.writing():
            header = [
                storage.from_text(cell.strip()) for cell in next(csv.reader([file.readline(_LONGEST_HEADER)]), [])
            ]
            if [name.lower() for name in header[:2]] != ["time", "node"] or not header[2:]:
                raise ValueError
            rows = filter(str.strip, file)
            first = list(islice(rows, 1))
            import_rows(store, header[2:], chain(first, rows))
            if first and not store.series():
                raise ValueError
    except OSError as error:
        raise InputError(f"{log} cannot be read: {error.strerror}.") from None
    except (ValueError, csv.Error):
        raise InputError(
            f"{log} is not a log of readings as `watch --log` writes it: UTF-8, with commas, and with the columns time "
            "and node first. `sparsemesh inspect` shows any other file."
        ) from None


def report_log(log: Path) -> Path:
    """Without the history beside it, the page has the log's readings alone."""
    log = log.with_suffix("") if log.suffix == ".sqlite" else log
    page = log.with_name(log.name + ".html")
    if path_beside(log).exists():
        write_page(path_beside(log), page)
        return page
    with temporary_folder() as folder:
        with Store(folder / "history") as store:
            _import_log(log, store)
        write_page(store.path, page)
    return page
