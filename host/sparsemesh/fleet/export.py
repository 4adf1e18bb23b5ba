"""`flash --export`: the files for boards that got the firmware from mip."""

from pathlib import Path

import numpy as np

from sparsemesh.common import storage
from sparsemesh.common.types import Floats, Label
from sparsemesh.firmware.costs import BOARD_WORD
from sparsemesh.firmware.footprint import with_memory
from sparsemesh.firmware.jobs import encode
from sparsemesh.fleet.flash import updated_record
from sparsemesh.fleet.preparing import carried_on, prepare_for_flashing
from sparsemesh.fleet.standalone import bundle_alone
from sparsemesh.scenario import Scenario
from sparsemesh.tasks.recover.task import RecoverProblem

_ROUNDING = 1e-14  # of the largest entry: what the way through a basis and back leaves of a 0


def _write_rows(path: Path, rows: Floats) -> None:
    """A line for each measurement and a column for each sample, with no header, as `task.matrix` takes them."""
    np.savetxt(path, np.where(np.abs(rows) < _ROUNDING * np.abs(rows).max(), 0, rows), "%.9g", ",")


def export(scenario: Scenario, folder: Path) -> dict[int, Label]:
    """For each node, named by its number: its job, a folder with the user's own files, and a recovery's rows.

    Returns the node of each number.
    """
    problem = carried_on(prepare_for_flashing(scenario), [])[0]
    with storage.whole_folder(folder) as draft:
        deployment = updated_record(problem, [])[0]
        for node in range(len(problem.jobs)):
            bundle = bundle_alone(problem, node, deployment).without_updates()
            number = bundle.job["id"]
            (draft / f"{number}.job").write_bytes(encode(with_memory(bundle.job, BOARD_WORD)))
            for name, content in bundle.own_files.items():
                path = draft / str(number) / name
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(content)
            if isinstance(problem, RecoverProblem):
                _write_rows(draft / f"{number}.csv", problem.data.rows_of(node))
    return dict(sorted(zip(deployment.legend.numbers, problem.topology.labels, strict=True)))
