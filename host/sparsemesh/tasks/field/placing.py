"""Which places get a board."""

import numpy as np
from scipy.linalg import qr

from sparsemesh.common import seeds
from sparsemesh.common.types import Floats
from sparsemesh.data.labels import label
from sparsemesh.errors import suggest
from sparsemesh.reference.fields import Gaussian, Places
from sparsemesh.results.summary import SensorsCurve
from sparsemesh.scenario import Scenario
from sparsemesh.scenario.field import FieldTask
from sparsemesh.scenario.files import complaint
from sparsemesh.tasks.field.survey import Survey
from sparsemesh.tasks.roster import joined_of, retired_of
from sparsemesh.tasks.streams import rms

_DRAWS = 15  # of random places, for each number of boards
_MOST_POINTS = 16  # of the curve
_MOST_SCORED = 300  # samples of the test part


def _refuse_changes(scenario: Scenario, survey: Survey) -> None:
    """A field's boards come and go by `absent`."""
    for name in joined_of(scenario):
        if name in survey.places:
            problem = f"to give place {name} a board, take it out of this list and out of task.absent."
        else:
            advice = "Survey that place together with the others, and add its readings to the log."
            problem = f"the survey has no readings of place {name}, so a board there could tell nothing. {advice}"
        raise complaint(scenario, "task.joined", problem)
    if retired_of(scenario):
        raise complaint(scenario, "task.retired", "in a field, name the places that have no board in task.absent.")


def allowed_places(scenario: Scenario, task: FieldTask, survey: Survey) -> Places:
    """Those that are not `absent`."""
    _refuse_changes(scenario, survey)
    absent = list(map(label, task.absent or []))
    for name in absent:
        if name not in (*survey.places, *survey.unknown):
            raise complaint(scenario, "task.absent", f"the log has no place {name}. {suggest(name, survey.places)}")
    allowed = np.flatnonzero([name not in absent for name in survey.places])
    if not len(allowed):
        raise complaint(scenario, "task.absent", "it names every place, so no board is left.")
    if task.sensors and task.sensors > len(allowed):
        raise complaint(scenario, "task.sensors", f"only {len(allowed)} places can have a board. Lower it.")
    return allowed


def best_places(model: Gaussian, allowed: Places, count: int) -> Places:
    """The first pivots of a QR factorisation of as many modes: each adds most to what those before it have shown.

    See Manohar, Brunton, Kutz and Brunton, "Data-driven sparse sensor placement for reconstruction", 2018.
    """
    pivots = qr(model.modes[allowed, :count].T, mode="r", pivoting=True)[1]
    return np.sort(allowed[pivots[:count]])


def _error(model: Gaussian, test: Floats, boards: Places) -> float:
    has_board = np.isin(np.arange(len(test)), boards)
    return rms((model.fill(np.where(has_board[:, None], test, np.nan)).values - test)[~has_board])


def sensors_curve(survey: Survey, model: Gaussian, allowed: Places, asked: int, seed: int) -> SensorsCurve:
    """The test error at the places that are left without a board."""
    test = survey.good[:, survey.split :]
    test, generator = test[:, :: 1 + test.shape[1] // _MOST_SCORED], seeds.stream(seed, "random places")
    most = min(len(allowed), len(test) - 1)
    counts = sorted({min(asked, most), *np.geomspace(1, most, _MOST_POINTS).round().astype(int).tolist()})
    curve: SensorsCurve = {"boards": counts, "chosen": [], "random": []}
    for count in counts:
        draws = [_error(model, test, generator.choice(allowed, count, replace=False)) for _ in range(_DRAWS)]
        curve["chosen"].append(survey.scale * _error(model, test, best_places(survey.model, allowed, count)))
        curve["random"].append(survey.scale * float(np.median(draws)))
    return curve
