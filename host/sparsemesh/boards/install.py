"""Putting a set of files on a board, all or nothing.

There are two folders, sparsemesh/a and sparsemesh/b, and sparsemesh/current names the one in
use. The other is filled and verified, and only then is it tried, or made current.
"""

import base64
import hashlib
import json
from collections.abc import Callable
from itertools import count
from typing import Any

from sparsemesh.boards.connection import Connection
from sparsemesh.errors import InputError, NodeError
from sparsemesh.firmware.bundle import ABOUT_FORMAT
from sparsemesh.firmware.slim import SOURCE
from sparsenode.board.flash import HOME
from sparsenode.board.slots import NEXT, TRIAL, UPDATE

_CHUNK = 1536  # bytes in one command: 2 kB in base 64, which a board compiles with little heap
_OURS = b"# sparsemesh loader"
_OUR_FILES = "print(sum(-(-os.stat(path)[6] // 4096) * 4096 for path in walk('sparsemesh')))"  # in whole blocks
_HELPERS = """
import binascii, hashlib, os
def chunks(path):
    with open(path, "rb") as f:
        while data := f.read(512):
            yield data
def exists(path):
    try:
        return bool(os.stat(path))
    except OSError:
        return False
def digest(path):
    if exists(path):
        h = hashlib.sha256()
        for data in chunks(path):
            h.update(data)
        return binascii.hexlify(h.digest()).decode()
def walk(folder):
    for entry in list(os.ilistdir(folder)) if exists(folder) else ():
        path = folder + "/" + entry[0]
        yield from walk(path) if entry[1] & 0x4000 else (path,)
def digests(folder):
    print("{")
    for path in walk(folder):  # a line for each, since a long silence is taken for a fault
        print(repr(path[len(folder) + 1:]), ":", repr(digest(path)), ",")
    print("}")
def prune(folder):
    for entry in list(os.ilistdir(folder)):
        if entry[1] & 0x4000:
            prune(folder + "/" + entry[0])
    if not os.listdir(folder):
        os.rmdir(folder)
def create(path):
    parts = path.split("/")
    for i in range(1, len(parts)):
        if not exists("/".join(parts[:i])):
            os.mkdir("/".join(parts[:i]))
    return open(path, "wb")
def copy(source, path):
    with create(path) as f:
        for data in chunks(source):
            f.write(data)
def dump(path):
    for data in chunks(path) if exists(path) else ():
        print(binascii.b2a_base64(data).decode(), end="")
"""


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


class Files:
    """The files of a connected board."""

    def __init__(self, board: Connection) -> None:
        self.board = board
        self.resume()
        self.slot = self.read("sparsemesh/current").decode(errors="replace")
        self.sent = 0
        self.notes: list[str] = []

    def resume(self) -> None:
        """Needed again after each reset of the board."""
        self.board.run(_HELPERS)

    def read(self, path: str) -> bytes:
        """Empty if there is no such file."""
        return b"".join(map(base64.b64decode, self.board.run(f"dump({path!r})").split()))

    def usable_flash(self) -> int:
        """The bytes that are free, or hold only sparsemesh's files."""
        return int(self.board.facts.free_flash + self.board.evaluate(_OUR_FILES))

    def remove(self, path: str) -> None:
        self.board.run(f"if exists({path!r}): os.remove({path!r})")

    def empty(self, folder: str) -> None:
        self.board.run(f"for path in walk({folder!r}): os.remove(path)")

    @property
    def slots(self) -> tuple[str, str]:
        """The one in use first."""
        return ("b", "a") if self.slot == "b" else ("a", "b")

    def about(self, slot: str = "") -> dict[str, Any]:
        """What was recorded of the job in this slot, or else in the one in use."""
        try:
            about: dict[str, Any] = json.loads(self.read(f"sparsemesh/{slot or self.slot}/about.json") or "{}")
        except ValueError:
            return {}
        if about.get("format", 0) > ABOUT_FORMAT:
            raise InputError(f"{self.board.port}: a newer sparsemesh flashed this board. Upgrade this one.")
        return about

    def write(self, path: str, content: bytes, sent: Callable[[int], None] = lambda _: None) -> None:
        self.board.run(f"f = create({path!r})")
        for start in range(0, len(content), _CHUNK):
            chunk = content[start : start + _CHUNK]
            self.board.run(f"f.write(binascii.a2b_base64({base64.b64encode(chunk)!r}))")
            self.sent += len(chunk)
            sent(len(chunk))
        self.board.run("f.close()")

    def _damaged(self) -> NodeError:
        return NodeError(f"{self.board.port}: a file arrived damaged, so the board keeps what it had. Try again.")

    def _replace(self, path: str, content: bytes) -> None:
        self.write("sparsemesh/incoming", content)
        if self.board.evaluate("print(repr(digest('sparsemesh/incoming')))") != _digest(content):
            raise self._damaged()
        self.board.run(f"os.rename('sparsemesh/incoming', {path!r})")

    def stage(self, files: dict[str, bytes], progress: Callable[[int], None] = lambda _: None) -> str:
        """Have these files in a folder, and return its name. `progress` is told of each run of bytes in place."""
        wanted = {path: _digest(content) for path, content in files.items()}
        active = self.board.evaluate(f"digests('sparsemesh/{self.slot}')") if self.slot in ("a", "b") else {}
        self.end_trial()
        if active == wanted:
            return self.slot
        spare = "b" if self.slot == "a" else "a"
        try:
            self._fill(f"sparsemesh/{spare}", files, active, progress)
        except InputError:  # the flash is full: give back what was taken
            self.empty(f"sparsemesh/{spare}")
            raise
        if self.board.evaluate(f"digests('sparsemesh/{spare}')") != wanted:
            raise self._damaged()
        return spare

    def switch_to(self, slot: str) -> None:
        if slot != self.slot:
            self._replace("sparsemesh/current", slot.encode())
            self.slot = slot
        self._install_loader()

    def end_trial(self) -> None:
        """Have the next boot run the slot in use, whatever an unfinished update has left."""
        paths = [f"{HOME}/{name}" for name in (NEXT, TRIAL, UPDATE)]
        self.board.run(f"for path in filter(exists, {paths!r}): os.remove(path)")

    def try_next(self, slot: str) -> None:
        """Have the next boot, and no later one, run this slot."""
        self._install_loader()
        self._replace(f"{HOME}/{NEXT}", slot.encode())

    def _fill(
        self, folder: str, files: dict[str, bytes], active: dict[str, str], progress: Callable[[int], None]
    ) -> None:
        present = self.board.evaluate(f"digests({folder!r})")
        for path in present.keys() - files.keys():
            self.board.run(f"os.remove({f'{folder}/{path}'!r})")
        self.board.run(f"if exists({folder!r}): prune({folder!r})")  # an empty folder would hide a module of its name
        for path, content in files.items():
            if _digest(content) not in (present.get(path), active.get(path)):
                self.write(f"{folder}/{path}", content, progress)
                continue
            if _digest(content) != present.get(path):
                self.board.run(f"copy({f'sparsemesh/{self.slot}/{path}'!r}, {f'{folder}/{path}'!r})")
            progress(len(content))

    def _install_loader(self) -> None:
        loader, found = (SOURCE / "main.py").read_bytes(), self.read("main.py")
        if found == loader:
            return
        if found and not found.startswith(_OURS):
            names = (f"main.backup{n or ''}.py" for n in count())
            name = next(name for name in names if self.read(name) in (b"", found))
            self._replace(name, found)
            self.notes.append(f"Its own main.py is kept as {name}.")
        self._replace("main.py", loader)
