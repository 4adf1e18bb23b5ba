"""What earlier releases chose, where a scenario leaves it open."""

import tomli_w

from sparsemesh.scenario import Scenario, load
from sparsemesh.scenario.keys import FIRST_READER, SECOND_RELEASE, Board, Radio, first_reader
from sparsemesh.scenario.secret import has_key
from sparsemesh.tasks.forms import TwoForms

_LATER_BOARD_KEYS = ("kind", "self_discharge", "extra_ma", "sleep_drift", "sleep_wander")


def as_the_second_release_wrote(text: str) -> str:
    """A scenario without the keys that came since, if they are as they are when nobody sets them."""
    usual = tomli_w.dumps({"settling": Radio.model_fields["settling"].default})
    if_saved = [tomli_w.dumps({key: value}) for keys in SECOND_RELEASE.values() for key, value in keys.items()]
    lines = text.splitlines(keepends=True)
    left_out = if_saved if if_saved[0] in lines else [usual]
    if if_saved[0] in lines and 'kind = "track"\n' in lines:
        left_out.append(tomli_w.dumps({"plain": True}))
    if if_saved[0] in lines:
        left_out += [tomli_w.dumps({key: value}) for key, value in FIRST_READER.items()]
    return "".join(line for line in lines if line not in left_out)


def without_later_keys(text: str) -> str:
    """As the first release wrote a scenario, if this one leaves the keys that came since as they would be then."""
    later = {key: Board.model_fields[key].default for key in _LATER_BOARD_KEYS} | {
        "sleep": False,
        "plain": True,
        "free_running": True,
        "encrypt": False,
    }
    lines = set(tomli_w.dumps(later).splitlines(keepends=True))
    return "".join(line for line in text.splitlines(keepends=True) if line not in lines)


def with_first_reader(scenario: Scenario) -> Scenario:
    """As both of the first two releases read its files."""
    given = {key for key, value in scenario.task if value is not None}
    keys = {f"task.{key}": value for key, value in first_reader(given).items() if key not in given}
    return load(scenario, keys) if keys else scenario


def with_plain_filter(scenario: Scenario) -> Scenario:
    """As both of the first two releases tracked a log. It is the same object if that changes nothing."""
    task = scenario.task
    is_open = task.kind == "track" and task.plain is None and not (task.data or task.lags)
    return load(scenario, {"task.plain": True}) if is_open else scenario


def without_flags(scenario: Scenario) -> Scenario:
    """Neither of the first two releases flagged a sensor that is stuck or drifts."""
    is_open = scenario.task.kind == "forecast" and scenario.task.flags is None
    return load(scenario, {"task.flags": False}) if is_open else scenario


def as_released(scenario: Scenario) -> Scenario:
    """With what it leaves open chosen as version 1 did. Boards flashed then, and work left unfinished, need this.

    That version had no robust forms, no `gather`, and no balancing of a matrix, sleep, encryption or context.
    Its feedback was always free-running.
    """
    from sparsemesh.tasks.manual import ALGORITHMS  # which loads every task
    from sparsemesh.tasks.recover.choice import over_the_air

    task, name = scenario.task, scenario.algorithm.name
    kind = ALGORITHMS[task.kind].get(name)
    keys: dict[str, object] = {}
    if kind and issubclass(kind, TwoForms) and "printed" not in (scenario.algorithm.model_extra or {}):
        keys["algorithm.printed"] = True
    if task.kind == "recover" and name == "auto":
        keys["algorithm.name"] = over_the_air(task)
    if task.kind == "recover" and task.matrix is not None and task.balance is None:
        keys["task.balance"] = False
    if task.kind == "forecast" and task.plain is None and task.context is None and not task.has_no_log():
        keys["task.plain"] = True
    if task.kind == "forecast" and task.feedback and task.free_running is None:
        keys["task.free_running"] = True
    if has_key(scenario) and scenario.network.encrypt is None:
        keys["network.encrypt"] = False
    if scenario.radio.sleep is None and (task.kind != "recover" or task.every):
        keys["radio.sleep"] = False
    return with_plain_filter(load(scenario, keys) if keys else scenario)
