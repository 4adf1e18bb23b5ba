"""A node's statuses, kept in flash, and sent on to a host that wants them (docs/formats.md).

The history is one run of bytes, of which file n holds those from n·FILE_BYTES on. A file begins with the job's key, by
which a host reads the statuses after it, and ends when the next batch would not fit.

While a host is there that wants the history, the node sends what it has not sent before. The host asks for what it
still lacks.
"""

import os
from struct import pack_into, unpack_from

from sparsenode import TYPE_CHECKING, const
from sparsenode import kernels as k
from sparsenode.board.health import WRITING
from sparsenode.services.node import NEVER
from sparsenode.services.reporting.reports import LINK_AT, PAST
from sparsenode.services.reporting.route import AT_ONCE, EXPIRED, GENTLY
from sparsenode.services.timing.states import CLOSED

if TYPE_CHECKING:
    from sparsenode.board.health import Health
    from sparsenode.services.reporting.reporter import Reporter

FILE_BYTES = const(16_000)  # which littlefs keeps in four blocks
BEFORE_PAST = const(15)  # a report's fields: the history's id, oldest byte and end; its start; and 1 at a file's end
PAST_FIELDS = "<HIIIB"
FIRST_OF_RUN = const(2)  # a kept status has this in place of its link, if the board had just started; or else
LATER_IN_RUN = const(1)
_PATIENCE = const(3)  # tries at a batch, after which a node keeps the whole swarm awake


class History:
    """A service. `resuming.py` sets these:"""

    kinds = ()
    reporter: "Reporter"
    health: "Health"
    key: str  # a file
    prefix: str  # of the files' paths, with the id
    id: int  # which tells it from that of a board that had this place
    files: int  # that are kept
    oldest: int  # the number of that file
    end: int
    batch: bytearray
    filled: int
    mark: int
    is_due: bool  # whether the latest sample has yet to be added
    room: int  # for its bytes in a report
    open_ms: int  # for which a node that sleeps may go on sending in a rendezvous
    every: int  # samples, after which all nodes send what is new. Together, they keep the swarm awake least
    sent: int  # up to here
    send_to: int
    asked_from: int
    asked_to: int

    def sample(self, index: int, moment: int, now: int) -> None:
        self.is_due = True
        if self.reporter.number % self.every == 0:
            self.send_to = self.end
        if self.filled == len(self.batch):  # the last rendezvous has lasted until now
            self.write()

    def poll(self, now: int) -> int:
        reporter = self.reporter
        reports, sleeper, route = reporter.reports, reporter.sleeper, reporter.route
        if self.is_due:
            reporter.node.now = now
            if wait := reporter.wait_for_forecast():
                return wait
            reports.put_status(self.batch, self.filled, reporter.number, reporter.dated, 0)
            self.batch[self.filled + LINK_AT] = self.mark
            self.filled += reports.status_length
            self.mark, self.is_due = LATER_IN_RUN, False
        # A write holds the radio up, so it waits for the end of a rendezvous.
        if self.filled == len(self.batch) and not (sleeper and sleeper.stage != CLOSED):
            self.write()
        if reporter.recalled:
            reporter.recalled = False
            self.write()
            self.asked_from, self.asked_to = unpack_from("<II", route.recall, 1)
        # A swarm that reports only some samples live keeps their rendezvous for that.
        is_free = reporter.number % reporter.samples_apart or reporter.samples_apart == 1
        has_time = not sleeper or reporter.hurry or (is_free and 0 < sleeper.clock.phase < self.open_ms)
        is_wanted = GENTLY <= route.recall[0] <= AT_ONCE
        if not (is_wanted and (has_time or route.is_gateway)) or route.age >= EXPIRED or reporter.status_due:
            return NEVER
        if reports.end:
            if sleeper and reporter.misses > _PATIENCE and reports.end > self.room // 2:  # its way may be asleep
                sleeper.extend(self.open_ms - sleeper.clock.phase, sleeper.tail)
        elif self.asked_from < self.asked_to or self.sent < self.send_to:
            self.send()
            return 1
        return NEVER

    def write(self) -> None:
        """A flash that is full or worn costs the batch, and not the node."""
        filled, self.filled = self.filled, 0
        if not filled:
            return
        number = (self.end + filled) // FILE_BYTES
        try:
            while self.oldest + self.files <= number:
                self.oldest += 1
                os.remove(self.prefix + str(self.oldest - 1))
            with open(self.prefix + str(number), "ab") as stream:
                if self.end <= number * FILE_BYTES:
                    with open(self.key, "rb") as key:
                        stream.write(key.read())
                stream.write(self.batch[:filled])
                size = stream.tell()
            self.end = number * FILE_BYTES + size
        except OSError as error:
            self.health.warn(WRITING, error)

    def send(self) -> None:
        """A node that is asked for bytes which it does not have still answers, and so tells which it has."""
        is_asked = self.asked_from < self.asked_to
        first = self.oldest * FILE_BYTES
        start = min(max(self.asked_from if is_asked else self.sent, first), self.end)
        length = min(self.room, self.end - start)
        try:
            with open(self.prefix + str(start // FILE_BYTES), "rb") as stream:
                stream.seek(start % FILE_BYTES)
                data = stream.read(length)
        except OSError:
            data = b""
        ends_file = len(data) < length
        after = start + (FILE_BYTES - start % FILE_BYTES if ends_file else length)
        reports = self.reporter.reports
        at = reports.begin(PAST, BEFORE_PAST + len(data))
        pack_into(PAST_FIELDS, reports.queue, at, self.id, first, self.end, start, ends_file)
        k.move(reports.queue, at + BEFORE_PAST, data, 0, len(data))
        if is_asked:
            self.asked_from = after if after < self.end else self.asked_to
        if start <= max(self.sent, first):
            self.sent = max(self.sent, after)
