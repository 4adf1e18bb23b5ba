"""Where a bench's boards come from, and what can be done to each from outside: virtual ones, or a rack's."""

import subprocess
import time
from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

from sparsemesh.bench.rack_file import RackBoard
from sparsemesh.boards.connection import patience
from sparsemesh.boards.opening import close_port, open_port
from sparsemesh.boards.rehearsal import MOST_BOARDS, Hub
from sparsemesh.boards.virtual import VirtualBoard, can_run_virtual_boards
from sparsemesh.boards.wiring import Wiring
from sparsemesh.common.temporary import temporary_folder
from sparsemesh.common.units import show_count
from sparsemesh.errors import InputError, NodeError, Unsupported

_COMMAND_SECONDS = 60
_DISCHARGE_SECONDS = 1.0  # for which a real board stays off, at least


class Place(ABC):
    """Of one board. What it cannot do raises Unsupported."""

    is_on = is_plugged = True

    @property
    @abstractmethod
    def port(self) -> str: ...

    @abstractmethod
    def switch_power(self, on: bool) -> None: ...

    @abstractmethod
    def switch_cable(self, plugged: bool) -> None: ...

    def press_reset(self) -> bool:
        """Returns whether it has a button that can be pressed from here."""
        return False

    def restore(self) -> None:
        """Undo what a test has done."""
        if not self.is_on:
            self.switch_power(True)
        if not self.is_plugged:
            self.switch_cable(True)


class VirtualPlace(Place):
    def __init__(self, board: VirtualBoard, number: int) -> None:
        self.board, self.number = board, number

    @property
    def port(self) -> str:
        return self.board.port

    def switch_power(self, on: bool) -> None:
        (self.board.power_on if on else self.board.power_off)()
        self.is_on = on

    def switch_cable(self, plugged: bool) -> None:
        (self.board.plug_in if plugged else self.board.pull_cable)()
        self.is_plugged = plugged

    def press_reset(self) -> bool:
        self.board.press_reset()
        return True


class RealPlace(Place):
    def __init__(self, board: RackBoard, folder: Path) -> None:
        """Its commands run in `folder`."""
        self.board, self.folder = board, folder
        self.off_at = -_DISCHARGE_SECONDS

    @property
    def port(self) -> str:
        return self.board.port

    def _require(self, key: str, purpose: str) -> None:
        if not getattr(self.board, key):
            raise Unsupported(f"{self.port} has no command to {purpose}. Give it `{key}` in a rack file.")

    def _run(self, key: str) -> None:
        command = getattr(self.board, key)
        try:
            done = subprocess.run(
                command,
                shell=True,  # it is the user's own line, and nothing is put into it
                cwd=self.folder,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=_COMMAND_SECONDS,
            )
        except subprocess.TimeoutExpired:
            raise NodeError(f"{self.port}: its `{key}` did not end within {_COMMAND_SECONDS} s: {command}") from None
        if done.returncode:
            said = (done.stderr or done.stdout).decode(errors="replace").strip()
            raise NodeError(f"{self.port}: its `{key}` exited with {done.returncode}: {command}\n{said}".strip())

    def switch_power(self, on: bool) -> None:
        """A command that fails may have cut the power all the same, so that counts as off."""
        self._require("power_off", "switch its power")
        self.is_on = False
        if on:
            time.sleep(max(0, self.off_at + _DISCHARGE_SECONDS - time.monotonic()))
        self._run("power_on" if on else "power_off")
        self.is_on = on
        if not on:
            self.off_at = time.monotonic()

    def switch_cable(self, plugged: bool) -> None:
        self._require("unplug", "pull its cable")
        self.is_plugged = False
        self._run("plug_in" if plugged else "unplug")
        self.is_plugged = plugged

    def make_ready(self) -> None:
        """A run that was killed may have left it off. Its port takes a moment to come back."""
        if self.board.power_on:
            self.switch_power(True)
        if self.board.plug_in:
            self.switch_cable(True)
        deadline = time.monotonic() + patience()
        while (self.board.power_on or self.board.plug_in) and time.monotonic() < deadline:
            with suppress(InputError):
                return close_port(open_port(self.port, 0, 0))
        return None


class Rack(ABC):
    @abstractmethod
    def places(self, names: Sequence[str], all_names: Sequence[str]) -> list[Place]:
        """A board for each of these nodes, out of all that their scenario has. Each is on, and plugged in."""

    def available(self, names: Sequence[str]) -> list[str]:
        """Those of a scenario's nodes that can have a board together."""
        return list(names)

    def notes(self, all_names: Sequence[str]) -> list[str]:
        return []

    @abstractmethod
    def hub(self) -> Hub: ...

    @abstractmethod
    def wiring(self, name: str) -> Wiring: ...

    @abstractmethod
    def close(self) -> None: ...


class VirtualRack(Rack):
    """A node keeps its board, with its flash, for as long as the bench lasts."""

    def __init__(self, folder: Path | None) -> None:
        self._stack, self._folder = ExitStack(), folder
        self._hub: Hub | None = None
        self._places: dict[str, VirtualPlace] = {}
        self._wirings: dict[str, Wiring] = {}

    def hub(self) -> Hub:
        if not can_run_virtual_boards():
            raise Unsupported("Virtual boards need Linux and a `micropython` program. Name real boards instead.")
        self._hub = self._hub or self._stack.enter_context(Hub())
        return self._hub

    def wiring(self, name: str) -> Wiring:
        return self._wirings.setdefault(name, Wiring())

    def place(self, name: str) -> VirtualPlace:
        if name not in self._places:
            number, radio = len(self._places), self.hub().radio_for(len(self._places))
            self._folder = self._folder or self._stack.enter_context(temporary_folder())
            board = VirtualBoard(self._folder / f"board{number}", setup=radio, wiring=self.wiring(name))
            self._places[name] = VirtualPlace(self._stack.enter_context(board), number)
        self._places[name].restore()
        return self._places[name]

    def places(self, names: Sequence[str], all_names: Sequence[str]) -> list[Place]:
        if len({*self._places, *names}) > MOST_BOARDS:
            raise InputError(f"A bench has at most {MOST_BOARDS} virtual boards. Flash only some, with nodes=[...].")
        self.hub().mend()
        for name in self._places.keys() - set(names):
            self._places[name].switch_power(False)
        return [self.place(name) for name in names]

    def close(self) -> None:
        self._stack.close()


class RealRack(Rack):
    def __init__(self, boards: Sequence[RackBoard], folder: Path) -> None:
        self._places = [RealPlace(board, folder) for board in boards]

    def hub(self) -> Hub:
        raise Unsupported("Only virtual boards' frames can be dropped. Real ones use the real air.")

    def wiring(self, name: str) -> Wiring:
        raise Unsupported("Only a virtual board's pins, ADC and I²C bus can be scripted.")

    def available(self, names: Sequence[str]) -> list[str]:
        named = [place.board.node for place in self._places if place.board.node in names]
        others = [name for name in names if name not in named][: len(self._places) - len(named)]
        return [name for name in names if name in named or name in others]

    def notes(self, all_names: Sequence[str]) -> list[str]:
        strangers = [place.board for place in self._places if place.board.node not in (None, *all_names)]
        return [f"{each.port} is named {each.node}, but the scenario has no such node." for each in strangers]

    def places(self, names: Sequence[str], all_names: Sequence[str]) -> list[Place]:
        """A board that is named after one of the scenario's nodes is never another."""
        named = {place.board.node: place for place in self._places if place.board.node in all_names}
        free = [place for place in self._places if place not in named.values()]
        if (lacking := [name for name in names if name not in named])[len(free) :]:
            has = show_count(len(self._places), "board")
            raise Unsupported(f"The bench has {has}, and none for {', '.join(lacking[len(free) :])}.")
        chosen = [named[name] if name in named else free.pop(0) for name in names]
        for place in chosen:
            place.make_ready()
        return list(chosen)

    def close(self) -> None:
        with ExitStack() as each_though_one_fails:
            for place in self._places:
                each_though_one_fails.callback(place.restore)
