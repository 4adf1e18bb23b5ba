"""How much of one node's history has come. Pieces wait in the store until all before them have been read."""

import math

from sparsemesh.boards.moments import stamp
from sparsemesh.firmware.reports import Past
from sparsemesh.watch.history.reader import Reader
from sparsemesh.watch.history.samples import Sample
from sparsemesh.watch.history.store import Store

LAST_BYTE = 2**30 - 1  # as far as a host asks, which is a small integer on a board
_FRAMEFUL = 256  # bytes. A host that lacks fewer is not behind
_AT_A_START = 10  # readings that a board with a short period may take before it hears the time


class Holding:
    def __init__(self, store: Store, node: str, swarm: str | None, period_ms: int) -> None:
        self.store, self.node, self.swarm, self.period_ms = store, node, swarm, period_ms
        self.kept = store.note(f"history of {node}")  # its id, and the `settled` of its reader
        self.id: int | None = self.kept and self.kept[0]
        self.reader = Reader(swarm, self.kept[1] if self.kept else 0)
        self.end: int | None = None  # as the node has last told it
        self.moved_at = -math.inf  # when more of it could last be read
        self.has_hole = False  # before bytes that have come
        self.has_skipped = False  # over bytes that the node no longer has
        self.losses: list[str] = []

    @property
    def lacking(self) -> int:
        return max(0, (self.end or 0) - self.reader.at)

    @property
    def is_behind(self) -> bool:
        return self.has_hole or self.lacking >= _FRAMEFUL

    def next_hole(self) -> tuple[int, int]:
        [(stop,)] = self.store.query(
            "SELECT min(start) FROM pieces WHERE node = ? AND start > ?", self.node, self.reader.at
        )
        return self.reader.at, stop or LAST_BYTE

    def hear(self, past: Past, now: float) -> list[Sample]:
        """Returns the samples that can now be read. Some may have been read before."""
        if past.id != self.id:  # another board has taken the node's place
            self.store.query("DELETE FROM pieces WHERE node = ?", self.node)
            self.id, self.reader, self.end = past.id, Reader(self.swarm, past.oldest), None
            self.has_skipped = True
        self.end = max(self.end or 0, past.end)
        if past.stop > max(past.start, self.reader.at):
            self.store.query(
                "INSERT INTO pieces VALUES (?, ?, ?, ?) ON CONFLICT DO UPDATE "
                "SET stop = excluded.stop, bytes = excluded.bytes WHERE excluded.stop > stop",
                *(self.node, past.start, past.stop, past.content),
            )
        samples = self._read_on(now)
        while past.oldest > self.reader.at:
            self.reader.skip_to(past.oldest)
            self.has_skipped = True
            samples += self._read_on(now)
        is_an_answer = past.start == past.stop  # which says only where the history ends
        self.has_hole = self.next_hole()[1] < LAST_BYTE or (is_an_answer and self.lacking > 0)
        return samples

    def _read_on(self, now: float) -> list[Sample]:
        samples: list[Sample] = []
        while rows := self.store.query(
            "SELECT start, stop, bytes FROM pieces WHERE node = ?1 AND start BETWEEN ?2 - ?3 AND ?2 AND stop > ?2",
            *(self.node, self.reader.at, _FRAMEFUL),
        ):
            start, stop, content = rows[0]
            samples += self.reader.take(content[self.reader.at - start :], stop, now)
            self.moved_at = now
        if samples and self.has_skipped:
            self.has_skipped = False
            self._note_loss(samples[0])
        return samples

    def _note_loss(self, first: Sample) -> None:
        """Live reports may have brought what was skipped."""
        before = self.store.last_time(next(iter(first.points)), first.time_ms)
        if before and first.time_ms - before > 2 * self.period_ms:
            since, until = (stamp(time_ms / 1000) for time_ms in (before, first.time_ms))
            self.losses.append(f"Node {self.node} no longer has its readings between {since} and {until}.")

    def settle(self) -> None:
        """Call this once the samples are in the store."""
        if (kept := [self.id, self.reader.settled]) != self.kept:
            self.store.set_note(f"history of {self.node}", kept)
            self.store.query("DELETE FROM pieces WHERE node = ? AND stop <= ?", self.node, self.reader.settled)
            self.kept = kept

    def take_losses(self) -> list[str]:
        reader, losses, self.losses = self.reader, self.losses, []
        if reader.timeless > _AT_A_START:
            losses.append(
                f"The board of node {self.node} once took {reader.timeless:,} readings whose times cannot be known, "
                "since it restarted before it had the time of day. They are left out."
            )
        if reader.unreadable:
            losses.append(f"A part of the history of node {self.node} is damaged, and is left out.")
        reader.timeless = reader.unreadable = 0
        return losses
