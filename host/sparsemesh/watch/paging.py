"""`sparsemesh report LOG`: the page of a log's history, as one file."""

from pathlib import Path

from sparsemesh.common.temporary import temporary_folder
from sparsemesh.watch.history.store import Store, path_beside
from sparsemesh.watch.saved_log import import_log
from sparsemesh.watch.web.file import write_page


def report_log(log: Path) -> Path:
    """Without the history beside it, the page has the log's readings alone."""
    log = log.with_suffix("") if log.suffix == ".sqlite" else log
    page = log.with_name(log.name + ".html")
    if path_beside(log).exists():
        write_page(path_beside(log), page)
        return page
    with temporary_folder() as folder:
        with Store(folder / "history") as store:
            import_log(log, store)
        write_page(store.path, page)
    return page
