"""Keeps a radio working: one that fails or hears nothing is restarted, and if that does not help, the board is.

It looks once a round. A node that has sent nothing in a round greets its neighbours, so silence always means trouble,
though the trouble may be theirs. A reset costs a forecaster its wash-out, so one that does not help makes the next
wait twice as long. For a node that sleeps, each rendezvous is a round.
"""

import time

from sparsenode import TYPE_CHECKING, JobError, const
from sparsenode.board.health import THE_RUN

if TYPE_CHECKING:
    from sparsenode.board.health import Health
    from sparsenode.core.interfaces import Radio

ROUND = const(10)  # seconds
_SILENT_ROUNDS = const(3)  # between restarts of a radio that hears nothing
_DEAF_AFTER = const(300)  # seconds of silence after which the board is reset
_SLEEPER_DEAF_AFTER = const(10_080)  # a week of 10-minute beats, since a reset also costs it the swarm's time
_ALONE_AFTER = const(604_800)  # seconds, if nothing was heard since it booted, when a reset is unlikely to help
_MOST_DOUBLINGS = const(8)
_IN_TOUCH_AFTER = const(360)  # rounds with no long silence, after which resets for silence are forgotten
# Bytes of an ESP32's system heap that must stay free: Wi-Fi takes a buffer of up to 1.6 kB for each frame on its way.
WIFI_RESERVE = const(16384)


class Keeper:
    def __init__(self, radio: "Radio", sleeps: bool, health: "Health") -> None:
        self.radio, self.health = radio, health
        self.deaf_after = _SLEEPER_DEAF_AFTER if sleeps else _DEAF_AFTER
        self.errors = 0  # since a frame was last sent, or the radio restarted
        self.sent = self.heard = False  # in this round
        self.ever_sent = self.ever_heard = False
        self.failing = self.silent = self.in_touch = 0  # rounds in a row

    def send(self, frame: bytearray, length: int) -> None:
        if self.errors < self.radio.tries:
            try:
                self.radio.send(frame, length)
                self.errors = 0
                self.sent = self.ever_sent = True
                return
            except Exception as error:
                self.errors += 1
                self.health.warn("sending", error, THE_RUN)
        self.health.count("send_failures")

    def receive(self, wait: int) -> int:
        """As the radio's own."""
        try:
            length: int = self.radio.receive(wait)
        except Exception as error:
            self.give_up("receiving", error)
            time.sleep_ms(wait)
            return 0
        if length:
            self.heard = self.ever_heard = True
        return length

    def switch(self, on: bool) -> None:
        try:
            self.radio.switch(on)
        except Exception as error:
            self.give_up("switching the radio", error)

    def give_up(self, doing: str, error: Exception) -> None:
        """Nothing more is sent until the radio has been restarted."""
        self.errors = self.radio.tries
        self.health.warn(doing, error, THE_RUN)

    def end_round(self, expected_frames: bool) -> None:
        self.failing = self.failing + 1 if self.errors else 0
        self.silent = 0 if self.heard else self.silent + expected_frames
        self.in_touch = 0 if self.silent > 2 * _SILENT_ROUNDS else self.in_touch + 1
        if self.ever_sent and not self.failing:
            self.health.clear("error_resets")
            if self.heard or not self.health.record["silence_resets"]:
                self.health.mend(THE_RUN)
        if self.in_touch == _IN_TOUCH_AFTER:
            self.health.clear("silence_resets")
        self.sent = self.heard = False
        if self.failing or (expected_frames and self.silent and not self.silent % _SILENT_ROUNDS):
            self.restart()

    def restart(self) -> None:
        self.health.count("radio_restarts")
        try:
            self.radio.restart()
            self.errors = min(self.errors, 1)  # only a frame that is sent clears it
        except Exception as error:
            self.give_up("restarting the radio", error)

    def doubled(self, seconds: int, resets: str) -> int:
        doublings: int = min(self.health.record[resets], _MOST_DOUBLINGS)
        return seconds << doublings

    def check_sending(self) -> None:
        """Raises if the board should be reset."""
        if self.errors and self.failing * ROUND >= self.doubled(self.radio.patience, "error_resets"):
            self.health.count("error_resets")
            raise JobError("restarts did not mend the radio (%s)" % self.health.error)

    def check_hearing(self) -> None:
        """Likewise."""
        if self.silent * ROUND >= (
            self.doubled(self.deaf_after, "silence_resets") if self.ever_heard else _ALONE_AFTER
        ):
            self.health.count("silence_resets")
            raise JobError("the radio heard nothing for a long time")
