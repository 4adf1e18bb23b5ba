"""The user's own files for the boards: sensor.py, those of `board.files`, and the `this_node` that they may import."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from sparsemesh.common import limits
from sparsemesh.common.text import read_text
from sparsemesh.common.types import Label
from sparsemesh.common.units import show_bytes
from sparsemesh.data.labels import label
from sparsemesh.errors import InputError, suggest
from sparsemesh.scenario import Scenario
from sparsemesh.scenario.files import complaint
from sparsenode.board.slots import CARD, FACTS, UPDATE_KEY
from sparsenode.services.checkpoints import CHECKPOINT

SENSOR, _THIS_NODE = "sensor.py", "this_node"
# Names in the job's folder, without their endings where they are modules.
_OURS = {"sensor", _THIS_NODE, "sparsenode", "job", "about.json", CHECKPOINT, CARD, FACTS, UPDATE_KEY}
_RUN_AT_BOOT = {"boot", "main"}
_THIS_NODE_SOURCE = """\
name = {name!a}
number = {number}
settings = {settings!a}
folder = __file__.rpartition("/")[0] or "."
"""


def _source(path: Path) -> bytes:
    source = read_text(path, limit=limits.BOARD_FILE_BYTES)
    try:
        compile(source, path, "exec")
    except SyntaxError as error:
        raise InputError(f"{path}, line {error.lineno}: {error.msg}.") from None
    except (ValueError, RecursionError, MemoryError):
        raise InputError(f"{path}: this is not Python source.") from None
    return source.encode()


def _as_it_is(path: Path) -> bytes:
    """Of a file past the limit, only enough to show that."""
    if not path.is_file():
        raise InputError(f"{path}: this is no file that can be read.")
    try:
        with path.open("rb") as file:
            return file.read(limits.BOARD_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None


def _is_clutter(path: Path) -> bool:
    return path.name.startswith(".") or path.name == "__pycache__"


def _walk(path: Path, name: str) -> Iterator[tuple[str, Path]]:
    """Each file at or under `path`, with its name on the board."""
    if not path.is_dir():
        yield name, path
        return
    if name.count("/") > limits.NESTING:
        raise InputError(f"{path}: folders nest deeper than the limit of {limits.NESTING}.")
    for inner in sorted(path.iterdir()):
        if not _is_clutter(inner):
            yield from _walk(inner, f"{name}/{inner.name}")


def _checked_names(scenario: Scenario) -> dict[str, Path]:
    named: dict[str, Path] = {}
    for path in scenario.board.files or []:
        name = path.resolve().name if path.name in ("", "..") else path.name
        module = name.removesuffix(".py").removesuffix(".mpy")
        if not path.exists():
            raise complaint(scenario, "board.files", f"there is no file {path}.")
        if module in _RUN_AT_BOOT:
            advice = f"If the board needs it, copy it there with `mpremote cp {name} :`."
            raise complaint(scenario, "board.files", f"{name} would never run from the job's folder. {advice}")
        if module in _OURS:
            raise complaint(scenario, "board.files", f"sparsemesh itself puts {name} on the board. Leave it out.")
        if name in named:
            raise complaint(scenario, "board.files", f"{named[name]} and {path} would both be {name} on the board.")
        named[name] = path
    return named


def sensor_files(scenario: Scenario) -> dict[str, bytes]:
    """What every board gets, by its path in the job's folder. Nothing, if there is no sensor.py."""
    board = scenario.board
    if board.sensor is None:
        if key := next((key for key in ("files", "settings", "node_settings") if getattr(board, key)), None):
            raise complaint(scenario, f"board.{key}", 'only a sensor.py can use it. Add sensor = "sensor.py".')
        return {}
    files = {SENSOR: _source(board.sensor)}
    for top, named in _checked_names(scenario).items():
        for name, path in _walk(named, top):
            files[name] = _source(path) if path.suffix == ".py" else _as_it_is(path)
            if len(files) > limits.BOARD_FILES or sum(map(len, files.values())) > limits.BOARD_FILE_BYTES:
                most = f"{limits.BOARD_FILES} files and {show_bytes(limits.BOARD_FILE_BYTES)}"
                raise complaint(scenario, "board.files", f"with {named}, they are over the limit of {most}.")
    return files


def settings_of_nodes(scenario: Scenario, labels: Sequence[Label]) -> list[dict[str, object]]:
    own = {label(name): settings for name, settings in (scenario.board.node_settings or {}).items()}
    for name in own:
        if name not in labels:
            key = f"board.node_settings.{name}"
            raise complaint(scenario, key, f"there is no node {name}. {suggest(name, labels)}")
    return [{**(scenario.board.settings or {}), **own.get(name, {})} for name in labels]


def files_of_node(scenario: Scenario, labels: Sequence[Label], node: int, number: int) -> dict[str, bytes]:
    """With `this_node`, if any of them names it."""
    files, settings = sensor_files(scenario), settings_of_nodes(scenario, labels)[node]
    if any(_THIS_NODE.encode() in content for content in files.values()):
        source = _THIS_NODE_SOURCE.format(name=str(labels[node]), number=number, settings=settings)
        files[f"{_THIS_NODE}.py"] = source.encode()
    return files
