"""Reading a board's history from its bytes, in order. They may be a stranger's, so nothing is taken on trust."""

from collections import deque
from collections.abc import Iterator

from sparsemesh.boards.moments import sample_time
from sparsemesh.deployment.history_key import Key, split_key
from sparsemesh.firmware.reports import Status, is_status_length, status_in
from sparsemesh.watch.history.samples import Sample
from sparsemesh.watch.view import View
from sparsenode.board.history import FILE_BYTES, FIRST_OF_RUN, LATER_IN_RUN
from sparsenode.services.reporting.reports import LINK_AT

_MOST_UNDATED = 50_000  # samples that wait for their times
_MOST_MISSED = 16  # samples between two that were taken. A larger step in their numbers is a jump of the swarm's clock
_AHEAD = 86_400  # seconds by which a sample may seem to lie in the future


class Reader:
    """A sample from before the board had the time of day gets its time by counting back from the first that has one.

    That is right to within a period. It cannot be done across a restart of the board.
    """

    def __init__(self, swarm: str | None, at: int) -> None:
        """`at` is the start of a file. Files of a swarm with another name are passed over."""
        self.swarm, self.at = swarm, at
        self.undated: deque[tuple[Status, View]] = deque(maxlen=_MOST_UNDATED)
        self.undated_from = at  # the start of the file that has the first of those
        self.timeless = 0  # samples whose time can never be known
        self.unreadable = 0  # files
        self._begin_file()

    def _begin_file(self) -> None:
        self.rest, self.is_passed_over = b"", False
        self.key: Key | None = None

    @property
    def settled(self) -> int:
        """The start of a file, from which a new reader would give all that this one has not."""
        return self.undated_from if self.undated else self.at - self.at % FILE_BYTES

    def skip_to(self, at: int) -> None:
        self.at = at
        self._give_up_undated()
        self._begin_file()

    def _give_up_undated(self) -> None:
        self.timeless += len(self.undated)
        self.undated.clear()

    def take(self, content: bytes, stop: int, now: float) -> list[Sample]:
        """The bytes from `at` on. The next will be from `stop` on."""
        samples: list[Sample] = []
        self.rest += content
        try:
            samples += () if self.is_passed_over else self._samples(now)
        except (ValueError, LookupError, ArithmeticError):  # its key may say anything
            self.unreadable += 1
            self.is_passed_over = True
        self.at = stop
        if stop % FILE_BYTES == 0:
            self._begin_file()
        return samples

    def _samples(self, now: float) -> Iterator[Sample]:
        if not self.key and (found := split_key(self.rest)):
            self.key, self.rest = found[0], self.rest[found[1] :]
            self.view, self.is_passed_over = View(self.key.legend), self.key.swarm != self.swarm
            if not is_status_length(self.key.status_bytes):
                raise ValueError
        while self.key and not self.is_passed_over and len(self.rest) >= (length := self.key.status_bytes):
            content, self.rest = self.rest[:length], self.rest[length:]
            if content[LINK_AT] not in (FIRST_OF_RUN, LATER_IN_RUN):
                raise ValueError
            if content[LINK_AT] == FIRST_OF_RUN:
                self._give_up_undated()
            yield from self._dated(status_in(content), now)

    def _dated(self, status: Status, now: float) -> Iterator[Sample]:
        self.undated_from = self.settled
        self.undated.append((status, self.view))
        if not status.dated:
            return
        period_ms = self.view.legend.sample_ms
        time_ms, later, found = round(1000 * sample_time(status.number, period_ms, now)), status, []
        while self.undated:
            earlier, view = self.undated.pop()
            step = later.number - earlier.number
            time_ms -= period_ms * (step if earlier.dated == later.dated and 0 <= step <= _MOST_MISSED else 1)
            found.append((earlier, view, time_ms / 1000))
            later = earlier
        for each, view, seconds in reversed(found):
            if 0 < seconds < now + _AHEAD:
                yield Sample.of(view.update_from(each, seconds, now), view.legend)
