"""The board's end of a native module's trial."""

import sys
from types import SimpleNamespace

import pytest

from build_mpy import functions
from prototypes import signatures
from sparsemesh.firmware import kernel
from sparsenode import trial


def test_every_function_is_tried_on_inputs_that_it_takes():
    taken = {
        name
        for name, *arguments in trial.calls(trial.ordinary_numbers(97, 1), 18)
        if trial.outcome(kernel.FUNCTIONS[name], arguments) >= 0
    }
    assert taken == set(signatures())


@pytest.mark.parametrize("name", signatures())
def test_a_function_that_does_nothing_changes_its_answer(name):
    assert trial.answers(kernel.FUNCTIONS | {name: lambda *_: 0})[name] != trial.answers(kernel.FUNCTIONS)[name]


@pytest.mark.parametrize("part", kernel.PARTS)
def test_a_modules_answers_do_not_depend_on_which_others_are_loaded(part):
    alone = trial.answers({name: kernel.FUNCTIONS[name] for name in functions(part)})
    assert alone.items() <= trial.answers(kernel.FUNCTIONS).items()


@pytest.mark.parametrize("fails", [False, True])
def test_the_watchdog_runs_during_the_trial_and_not_after_it(fails, monkeypatch):
    timeouts, during = [], []

    def zero(_):
        during.append(timeouts[-1])
        return 1 // (not fails)

    monkeypatch.setattr(sys, "platform", "esp32")
    monkeypatch.setitem(sys.modules, "machine", SimpleNamespace(WDT=lambda timeout: timeouts.append(timeout) or 1))
    monkeypatch.setitem(sys.modules, "sparsenode.kernels.native_lasso", SimpleNamespace(zero=zero))
    with pytest.raises(ZeroDivisionError) if fails else monkeypatch.context():
        trial.run(["lasso"])
    assert (during, timeouts[-1]) == ([8000], pytest.approx(86_400_000, rel=0.01))
