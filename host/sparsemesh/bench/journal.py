"""What has come from a board, and how far a test has looked through it."""

import threading
from collections import deque
from collections.abc import Callable
from typing import Generic, TypeVar

T = TypeVar("T")
_KEPT = 10_000  # entries


class Journal(Generic[T]):
    """One thread may add to it while another looks."""

    def __init__(self) -> None:
        self._all: deque[T] = deque(maxlen=_KEPT)
        self._new: deque[T] = deque(maxlen=_KEPT)
        self._lock = threading.Lock()

    def add(self, entry: T) -> None:
        with self._lock:
            self._all.append(entry)
            self._new.append(entry)

    def entries(self) -> list[T]:
        with self._lock:
            return list(self._all)

    def skip_to_now(self) -> None:
        with self._lock:
            self._new.clear()

    def find(self, matches: Callable[[T], object]) -> T | None:
        """The first new entry that matches. It is then no longer new, nor are those before it."""
        with self._lock:
            new = list(self._new)
        for passed, entry in enumerate(new, 1):
            if matches(entry):
                with self._lock:
                    for _ in range(passed):
                        self._new.popleft()
                return entry
        return None
