"""What each board has proved about itself. A report counts only if its tag was made with that board's update key."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from sparsemesh.boards.health import last_error_in
from sparsemesh.deployment.cards import Card
from sparsemesh.firmware.reports import Progress, errors_in, progress_in
from sparsemesh.scenario import Scenario
from sparsemesh.updating.parcel import id_of

WRONG_SECRET = "it was flashed with another secret. Restore the key file that it was flashed with, or flash it again"
OTHER_BOARD = "it is not the board that was last flashed as this node, according to the swarm's record"


@dataclass
class Board:
    card: Card
    number: int  # on the air
    stage: int
    parcel: int = 0
    held: int = 0  # bytes of that
    next_card: Card | None = None  # which it will have if it installs what it has been sent

    def holds(self, parcel: bytes) -> bool:
        return (self.parcel, self.held) == (id_of(parcel), len(parcel))


@dataclass
class Register:
    scenario: Scenario
    serials: Mapping[str, str]  # from the swarm's record
    names: Collection[str]  # of the nodes whose progress is news
    boards: dict[str, Board] = field(default_factory=dict)  # by the node's name
    refused: dict[str, str] = field(default_factory=dict)  # why, for a name that no board has proved
    errors: dict[int, str] = field(default_factory=dict)  # that are not mended, by number
    unknown: set[int] = field(default_factory=set)  # numbers whose tag fits no card that is known
    heard: set[int] = field(default_factory=set)
    news: int = 0  # rises whenever a node has come further than before
    _furthest: dict[tuple[str, int], tuple[tuple[int, bool, int], int]] = field(default_factory=dict)  # by parcel
    _pieces: dict[int, tuple[bytes, dict[int, bytes]]] = field(default_factory=dict)  # a tag, and pieces by offset

    def hear(self, data: bytes) -> None:
        for number, text in errors_in(data).items():
            error = last_error_in(text, 0)
            self.errors[number] = "" if error["last_error_mended"] else error["last_error"] or ""
        for report in progress_in(data):
            self.heard.add(report.number)
            if card := self._known_card(report) or self._whole_card(report):
                self._note(card, report)
            else:
                self.unknown.add(report.number)

    def _known_card(self, report: Progress) -> Card | None:
        cards = (card for board in self.boards.values() for card in (board.card, board.next_card) if card)
        return next((card for card in cards if card.is_proved_by(report.stage, report.tag)), None)

    def _whole_card(self, report: Progress) -> Card | None:
        if self._pieces.get(report.number, (b"",))[0] != report.tag:
            self._pieces[report.number] = report.tag, {}
        pieces, body = self._pieces[report.number][1], b""
        if report.piece:
            pieces[report.offset] = report.piece
        while len(body) in pieces:
            body += pieces[len(body)]
        if len(body) < report.size:
            return None
        try:
            card = Card.read(body, self.scenario)
        except ValueError:
            return None
        name, serial = card.facts.node, card.facts.serial.hex()
        if not card.is_proved_by(report.stage, report.tag):
            self.refused[name] = WRONG_SECRET
        elif (self.serials.get(name) or serial) != serial:
            self.refused[name] = OTHER_BOARD
        else:
            return card
        return None

    def _note(self, card: Card, report: Progress) -> None:
        """A late or a replayed report must not undo what is known. An update that is undone keeps its counter."""
        name, known = card.facts.node, self.boards.get(card.facts.node)
        self.unknown.discard(report.number)
        if known and _age(card, report.stage) < _age(known.card, known.stage):
            return
        board = Board(card, report.number, report.stage, report.parcel, report.held, known.next_card if known else None)
        reached, before = (_age(card, report.stage), report.held), self._furthest.get((name, report.parcel))
        if name in self.names and (before is None or reached > before):
            self._furthest[name, report.parcel] = reached
            self.news += 1
        self.boards[name] = board


def _age(card: Card, stage: int) -> tuple[int, bool, int]:
    return card.counter, bool(card.reason), -stage
