"""The files that a node needs for a job, compiled for its MicroPython."""

import subprocess
from collections.abc import Sequence
from functools import cache
from graphlib import TopologicalSorter
from typing import Any, cast

from sparsemesh.common.temporary import check_room, temporary_folder, writing_temporary
from sparsemesh.errors import InputError
from sparsemesh.firmware.slim import SOURCE, path_of, slimmed
from sparsemesh.firmware.targets import Target
from sparsenode.core.schema import FittedSensor, Job
from sparsenode.loading import kernels_of, modules_of

_PORTS = ("pipe", "serial")  # to a host, in place of a radio
# What `alone.py` imports for a service, beside what `boot.py` does.
_AROUND_SERVICE = {
    "clock": ["cable"],
    "sleep": ["power"],
    "reports": ["cable", "gateway"],
    "history": ["history", "resuming"],
    "update": ["courier"],
    "sensor": ["sensing"],
    "bench": ["cable", "bench"],
    "measuring": ["raw_sensing"],
}


def uses_storage(job: Job) -> bool:
    return "checkpoints" in job["services"]


def kernels_for(job: Job) -> list[str]:
    """Those that a board needs. An update is encrypted even if the job only signs its frames."""
    return list(dict.fromkeys(kernels_of(job) + ["cipher"] * ("update" in job["services"])))


def _of_sensors(sensors: Sequence[FittedSensor]) -> list[str]:
    return ["sensors.fitted", *sorted({f"sensors.{sensor['kind']}" for sensor in sensors})] if sensors else []


def _entries(job: Job, native: bool, radio: str) -> list[str]:
    """The modules that are imported by name, or inside a function. The first is loaded before all others."""
    if radio in _PORTS:
        names = ["hosted", "loading", f"board.{radio}", *["board.hosted_flash"] * uses_storage(job)]
    else:
        names = ["alone", "startup", "equipping", "confirming", "loading", *[f"radios.{radio}"] * bool(radio)]
        names += ["installing"] * ("update" in job["services"])
        names += [f"board.{name}" for service in job["services"] for name in _AROUND_SERVICE.get(service, [])]
        names += _of_sensors(cast(Any, job).get("sensors", []))
        names += ["sensors.mixed"] * cast(Any, job).get("has_own", 0)
        teller = "board.telling_places" if "place_names" in job else "board.telling"
        names += [teller] * ("sensor" in job["services"] and cast(Any, job).get("has_own", 1))
        names += ["board.discovering"] * (job["vacancies"] > 0)
        names += ["board.alarm_pins"] * ("alarm_outputs" in job)
    names += ["restoring"] * uses_storage(job) + ["core.streamed"] * ("streamed" in job)
    names += [f"kernels.{name}" for name in kernels_for(job) if not native]
    return [*(f"sparsenode.{name}" for name in names), *modules_of(job)]


def _with_packages(module: str) -> list[str]:
    parts = module.split(".")
    return [".".join(parts[:count]) for count in range(1, len(parts) + 1)]


def _in_order(entries: list[str], as_source: bool) -> list[str]:
    """These modules and all that they import, each after those."""
    imports: dict[str, list[str]] = {}
    waiting = sorted(entries)
    while waiting:
        if (module := waiting.pop()) not in imports:
            imports[module] = sorted(slimmed(module).imports_as_written if as_source else slimmed(module).imports)
            waiting += imports[module]
    return list(TopologicalSorter(imports).static_order())


def _homes(entries: list[str]) -> dict[str, str]:
    """For each module, the one into whose file it is compiled. They come in the order in which they must run.

    Every file that a board loads takes heap of its own. So a module joins the first file, if that imports it, or else
    the one file that does, not counting the parts that are loaded after the algorithm and build on it. It stays apart
    if several do, or if a name would clash.
    """
    homes: dict[str, str] = {}
    algorithm = next((name for name in entries if ".algorithms." in name), entries[0])
    for module in reversed(_in_order(entries, as_source=False)):
        files = {home for other, home in homes.items() if module in slimmed(other).imports}
        if algorithm in files:
            files -= set(entries[entries.index(algorithm) + 1 :])
        home = entries[0] if entries[0] in files else min(files, default=module)
        joins = module not in entries and (home == entries[0] or len(files) == 1)
        joins = joins and all(slimmed(module).can_join(slimmed(other)) for other in homes if homes[other] == home)
        homes[module] = home if joins else module
    return dict(reversed(homes.items()))


@cache
def _compiled(module: str, source: str) -> bytes:
    """Bytecode, which loads in a fraction of the heap that compiling on the board takes."""
    import mpy_cross

    with temporary_folder() as folder:
        joined, out = folder / "in.py", folder / "out.mpy"
        with writing_temporary():
            joined.write_text(source, "utf-8")
        process = mpy_cross.run("-O3", "-s", module.rpartition(".")[2], "-o", out, joined, stderr=subprocess.PIPE)
        complaint = process.communicate()[1]
        check_room(folder, len(source))  # on a full disk, mpy-cross cuts its file short and reports success
        if process.returncode:
            raise InputError(f"{path_of(module)}: mpy-cross cannot compile it: {complaint.decode(errors='replace')}")
        return out.read_bytes()


def _on_board(module: str, suffix: str) -> str:
    return path_of(module).relative_to(SOURCE.parent).with_suffix(suffix).as_posix()


@cache
def _bytecode(*entries: str) -> dict[str, bytes]:
    """A package whose `__init__.py` only describes it needs no file."""
    homes = _homes(list(entries))
    statements: dict[str, list[str]] = {home: [] for home in homes.values()}
    for module, home in homes.items():
        statements[home] += slimmed(module).statements(homes)
    sources = {home: "\n".join(dict.fromkeys(lines)) for home, lines in sorted(statements.items()) if lines}
    return {_on_board(home, ".mpy"): _compiled(home, source) for home, source in sources.items()}


def _files(entries: list[str], kernels: list[str], target: Target) -> dict[str, bytes]:
    """By their paths on the board. To a MicroPython that reads other bytecode, modules go as source."""
    found = {f"sparsenode/kernels/{path.name}": path.read_bytes() for path in map(target.module, kernels)}
    if target.takes_our_bytecode:
        return found | _bytecode(*entries)
    modules = {name for module in _in_order(entries, as_source=True) for name in _with_packages(module)}
    return found | {_on_board(module, ".py"): path_of(module).read_bytes() for module in sorted(modules)}


def files(job: Job, target: Target, kernel: str, radio: str) -> dict[str, bytes]:
    native = kernel != "portable" and not target.obstacle
    return _files(_entries(job, native, radio), kernels_for(job) if native else [], target)


def check_files(target: Target, sensors: Sequence[FittedSensor] = ()) -> dict[str, bytes]:
    """What a board needs for `boards --test`."""
    checks = _files([f"sparsenode.{name}" for name in ("checks", "radios.espnow", *_of_sensors(sensors))], [], target)
    return checks if target.obstacle else checks | _files(["sparsenode.trial"], target.kernels, target)


def trial_files() -> dict[str, bytes]:
    """What a board needs, beside a job's files, to try their native modules. The job does not load these."""
    return _bytecode("sparsenode.trial")
