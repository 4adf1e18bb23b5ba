"""Two boots that run no job: one fills the spare slot from a parcel, and one records why an update was undone.

The loader calls them, and then resets the board. `board/slots.py` shows the order of the steps.
"""

import hashlib
import os
import struct
import sys

from sparsenode import TYPE_CHECKING, JobError, const
from sparsenode.board.cards import (
    CARD_HEAD,
    MARK,
    card_body,
    digest_of_all,
    digest_start,
    is_listed,
    marks_in,
    whole_card,
)
from sparsenode.board.flash import HOME
from sparsenode.board.health import ERROR, MENDED, Health
from sparsenode.board.parcels import MANIFEST_START, NEW_FILE, SEGMENT, Parcel, fields
from sparsenode.board.slots import CARD, CARD_BODY, FACTS, NEXT, PARCEL, UPDATE_KEY
from sparsenode.board.watchdog import Watchdog
from sparsenode.loading import load_kernel, settings_in
from sparsenode.services.checkpoints import CHECKPOINT

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

UNDONE = "the update was undone: "
_INTERRUPTED = "the board lost its power, or was reset"
_HUNG = "sensor.py or the new job hung, and the watchdog reset the board"
_SCRATCH = "unpacking-"
_IS_FOLDER = const(0x4000)


def _entries(folder: str) -> "list[Any]":
    try:
        return list(os.ilistdir(folder))
    except OSError:
        return []


class Slot:
    def __init__(self, name: str, feed: "Callable[[], None]") -> None:
        self.name, self.folder, self.feed = name, "%s/%s/" % (HOME, name), feed

    def other(self) -> "Slot":
        return Slot("b" if self.name == "a" else "a", self.feed)

    def paths(self, inner: str = "") -> "list[str]":
        """Of its files, and of its folders, which end in a slash and follow what they hold."""
        found: list[str] = []
        for entry in _entries((self.folder + inner)[:-1]):
            path = inner + entry[0]
            found += self.paths(path + "/") + [path + "/"] if entry[1] & _IS_FOLDER else [path]
        return found

    def empty(self) -> None:
        for path in self.paths():
            self.feed()
            if path[-1] == "/":
                os.rmdir(self.folder + path[:-1])
            else:
                os.remove(self.folder + path)

    def read(self, path: str) -> bytes:
        with open(self.folder + path, "rb") as stream:
            return stream.read()

    def create(self, path: str) -> "Any":
        parts = (self.folder + path).split("/")
        for depth in range(1, len(parts) - 1):
            if parts[depth] not in os.listdir("/".join(parts[:depth])):
                os.mkdir("/".join(parts[: depth + 1]))
        return open(self.folder + path, "wb")

    def pour(self, path: str, take: "Callable[[bytes], object]") -> None:
        with open(self.folder + path, "rb") as stream:
            while data := stream.read(SEGMENT):
                self.feed()
                take(data)

    def digests(self) -> "dict[str, bytes]":
        found = {}
        for path in self.paths():
            if path[-1] != "/" and is_listed(path):
                digest = hashlib.sha256(digest_start(path))
                self.pour(path, digest.update)
                found[path] = digest.digest()
        return found

    def counter(self) -> int:
        return int(struct.unpack_from(CARD_HEAD, self.read(CARD), CARD_BODY)[0])

    def write_card(self, counter: int, digests: "dict[str, bytes]", reason: str) -> None:
        body = card_body(counter, list(digests.values()), reason, self.read(FACTS))
        with self.create(CARD + ".new") as stream:
            stream.write(whole_card(self.read(UPDATE_KEY), body))
        os.rename(self.folder + CARD + ".new", self.folder + CARD)

    def alarm_pins(self) -> "set[int]":
        try:
            return {each["pin"] for each in settings_in(self.folder + "job").get("alarm_outputs", ()) if "pin" in each}
        except (OSError, JobError):
            return set()

    def release_pins(self) -> None:
        """Those that the other slot's job does not use. An ESP32 keeps an alarm's pin latched through a reset."""
        for number in self.alarm_pins() - self.other().alarm_pins():
            pin: Any = __import__("machine").Pin
            if sys.platform != "rp2":
                pin(number, hold=False)
            pin(number, pin.IN)


def _fill(new: Slot, old: Slot, parcel: Parcel) -> None:
    """The counter rises first, so that no ticket works twice."""
    counter, digests, marks = old.counter() + 1, old.digests(), marks_in(old.read(CARD)[CARD_BODY:])
    old.write_card(counter, digests, _INTERRUPTED)
    load_kernel("cipher")
    with parcel.open_manifest(settings_in(old.folder + "job")["id"], old.read(UPDATE_KEY), counter) as manifest:
        key, whole, keep_bytes, new_files = fields(manifest, MANIFEST_START)
        keep = manifest.read(keep_bytes)
        kept = [mark for i, mark in enumerate(marks) if keep[i >> 3] >> (i & 7) & 1]
        own = [UPDATE_KEY] + [CHECKPOINT] * (CHECKPOINT in old.paths())
        new.empty()
        for path in own + [path for path in digests if digests[path][:MARK] in kept]:
            with new.create(path) as out:
                old.pour(path, out.write)
        for _ in range(new_files):
            path_bytes, at, length = fields(manifest, NEW_FILE)
            path = manifest.read(path_bytes).decode()
            with new.create(path) as out, parcel.open_part("file", key, at, length) as part:
                parcel.make_file(manifest, part, out)
    digests = new.digests()
    if digest_of_all(list(digests.values())) != whole:
        raise JobError("the files are not those that the manifest names")
    new.write_card(counter, digests, "")


def _clear_up() -> None:
    for name in os.listdir(HOME):
        if name == PARCEL or name.startswith(_SCRATCH):
            os.remove(HOME + "/" + name)


def install(slot: str) -> None:
    print("sparsemesh: installing an update")
    health, old = Health(), Slot(slot, Watchdog().feed)
    health.flash.save_text(ERROR, "")  # so that any error from now on is the update's
    try:
        with open(HOME + "/" + PARCEL, "rb") as stream:
            _fill(old.other(), old, Parcel(stream, HOME + "/" + _SCRATCH, old.feed))
        _clear_up()
        old.release_pins()
        health.flash.save_text(NEXT, old.other().name)
    except Exception as error:
        _clear_up()  # the flash may be full
        health.fail("installing", error)


def _reason(error: str) -> str:
    """From the error that the trial left, without its marks."""
    if error and error[0] != MENDED:
        return error.partition(" ")[2] if error[0] == "@" else error
    machine: Any = __import__("machine")
    return _HUNG if machine.reset_cause() == machine.WDT_RESET else _INTERRUPTED


def revert(slot: str) -> None:
    health, old = Health(), Slot(slot, Watchdog().feed)
    reason = _reason(health.last_error)
    print("sparsemesh: warning:", UNDONE + reason)
    _clear_up()
    old.other().release_pins()
    old.write_card(old.counter(), old.digests(), reason)
    health.remember(UNDONE + reason)
    health.counted = health.has_run
    health.stop()
