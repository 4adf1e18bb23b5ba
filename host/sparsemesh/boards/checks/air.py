"""The check of the frames from one board to the others."""

import secrets
from collections.abc import Sequence

from sparsemesh.boards.checks.chip import POWER
from sparsemesh.boards.checks.findings import Finding, failed, passed, skipped
from sparsemesh.boards.checks.subject import Subject
from sparsemesh.boards.knocking import KNOCK

RADIO_JOB = {"channel": 1, "frame": 250, "buffer": 8}  # the keys that the driver reads
NO_ESPNOW = "This board has no ESP-NOW."
FRAMES = 50
ENOUGH = 40  # of those. Other Wi-Fi traffic may cost a few
FULL_DBM = 20  # which is set too, since a lower power outlasts a soft reset
REDUCED_DBM = 8.5  # at which small C3 boards with a poor antenna are heard (MicroPython's pull request 8518)
_PATTERN = 10  # random bytes, which fill a frame by repetition. No swarm takes that for one of its own
_SENDING_SECONDS = 2
_NOT_HEARD = "Put the boards a metre apart, and check both antennas. If one joins an access point, all must join it."


class _RadioFailed(Exception):
    pass


def _heard(sender: Subject, listeners: Sequence[Subject], dbm: float) -> dict[str, int]:
    """How many of the sender's frames each listener got whole."""
    job = RADIO_JOB | {"quarter_dbm": round(4 * dbm)}
    frame = f"bytearray({secrets.token_bytes(_PATTERN)!r} * {RADIO_JOB['frame'] // _PATTERN})"
    for subject in (sender, *listeners):
        subject.begin()
        if trouble := subject.attempt(f"radio = checks.open_radio({job})").trouble:
            raise _RadioFailed(f"Starting the radio on {subject.port} {trouble}.")
    for listener in listeners:
        listener.board.begin(f"print(checks.count_frames(radio, {frame}))")
    sending = sender.attempt(f"checks.send_frames(radio, {frame}, {FRAMES})", _SENDING_SECONDS)
    for listener in listeners:
        listener.board.serial.write(KNOCK)
    counts = {listener.port: listener.follow() for listener in listeners}
    if sending.trouble:
        raise _RadioFailed(f"Sending {sending.trouble}.")
    for port, count in counts.items():
        if count.trouble:
            raise _RadioFailed(f"Receiving on {port} {count.trouble}.")
    return {port: int(count.printed.split()[-1]) for port, count in counts.items()}


def _in_words(heard: dict[str, int]) -> str:
    return f"Of its {FRAMES} frames, " + " and ".join(f"{port} heard {count}" for port, count in heard.items())


def check_frames(sender: Subject, others: Sequence[Subject]) -> Finding:
    listeners = [other for other in others if other.board.facts.espnow and not other.is_lost]
    if not sender.board.facts.espnow:
        return skipped(NO_ESPNOW)
    if not listeners:
        return skipped("It takes a second board with ESP-NOW, on another --port.")
    try:
        heard = _heard(sender, listeners, FULL_DBM)
        if min(heard.values()) >= ENOUGH:
            return passed(f"{_in_words(heard)}.")
        quietly = _heard(sender, listeners, REDUCED_DBM)
    except _RadioFailed as error:
        return failed(str(error), POWER)
    if min(quietly.values()) < ENOUGH:
        return failed(f"{_in_words(heard)}.", _NOT_HEARD)
    sender.facts.tx_power = REDUCED_DBM
    found = f"{_in_words(heard)}; but at reduced power, {min(quietly.values())}."
    return failed(found, f"Set radio.tx_power = {REDUCED_DBM}.")
