"""What pytest does for a test that uses the `swarm` fixture. It is loaded with the first such test."""

from collections.abc import Generator
from pathlib import Path
from typing import Any

import pytest

from sparsemesh.bench.account import sections_of
from sparsemesh.bench.bench import Bench
from sparsemesh.errors import InputError, Unsupported

_BENCH = pytest.StashKey[Bench]()


def bench_for(request: pytest.FixtureRequest) -> Bench:
    config = request.config
    ports, rack, image = (config.getoption(f"sparsemesh_{name}") for name in ("port", "rack", "pico"))
    if sum(map(bool, (ports, rack, image))) > 1:
        pytest.fail("Give only one of --sparsemesh-port, --sparsemesh-rack and --sparsemesh-pico.", pytrace=False)
    if (ports or rack) and getattr(config, "workerinput", {}).get("workercount", 1) > 1:
        pytest.fail("Real boards can serve only one test at a time. Leave -n out.", pytrace=False)
    try:
        ports = [request.getfixturevalue("sparsemesh_pico")] if image else ports
        rack = rack and config.invocation_params.dir / rack
        bench = Bench(ports, rack=rack, folder=request.getfixturevalue("tmp_path") / "boards")
    except InputError as error:
        raise pytest.fail.Exception(str(error), pytrace=False) from None
    bench._also_in = [Path(request.path).parent, config.rootpath]
    request.node.stash[_BENCH] = bench
    return bench


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item: pytest.Item) -> Generator[None, object, object]:
    """An error that a board printed after the test's last wait fails it too."""
    __tracebackhide__ = True
    outcome = yield
    if bench := item.stash.get(_BENCH, None):
        bench.check()
    return outcome


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item: pytest.Item, call: pytest.CallInfo[None]) -> Generator[None, Any, Any]:
    report = yield
    if not (bench := item.stash.get(_BENCH, None)):
        return report
    if call.excinfo and isinstance(call.excinfo.value, Unsupported):
        report.outcome = "skipped"
        report.longrepr = str(item.path), (item.location[1] or 0) + 1, f"Skipped: {call.excinfo.value}"
    elif report.failed and hasattr(report.longrepr, "addsection"):  # which, unlike `sections`, reaches JUnit XML
        for title, text in (section for node in bench for section in sections_of(node)):
            report.longrepr.addsection(title, text)
    if call.when == "call":
        report.sparsemesh_notes = bench.notes
    return report
