"""Following a gateway through a season's troubles, on a clock that the test moves."""

from dataclasses import asdict, replace

import pytest
from reported import NAMES, NOW, legend

from sparsemesh.errors import InputError, NodeError
from sparsemesh.watch import loop


class Computer:
    """The `time` module, and a gateway for each time that the port is opened. A read takes a minute."""

    network, node, leads, starts, has_guest = 7, 0, True, 0, False

    def __init__(self, monkeypatch, each_minute):
        self.seconds, self.error, self.labels, self.given = 0, 0, NAMES, []
        self.each_minute = each_minute
        monkeypatch.setattr(loop, "time", self)
        monkeypatch.setattr(loop, "Gateway", lambda _: self)

    def monotonic(self):
        return self.seconds

    def time(self):
        return NOW + self.seconds + self.error

    def sleep(self, seconds):
        self.seconds += seconds

    def __enter__(self):
        return self

    def __exit__(self, *_):
        pass

    def about(self):
        return {"swarm": 7, "legend": asdict(replace(legend(), labels=self.labels))}

    def give_time(self):
        self.given.append((self.seconds, self.error))

    def read(self, _):
        self.seconds += 60
        if self.seconds > 2 * 86_400:
            raise KeyboardInterrupt
        self.each_minute(self)
        return b""


def test_the_swarm_gets_the_time_daily_and_as_soon_as_the_computer_is_put_right(monkeypatch):
    def set_by_the_network(computer):
        computer.error = 0 if computer.seconds >= 120 else computer.error

    computer = Computer(monkeypatch, set_by_the_network)
    computer.error = -10_800
    with pytest.raises(KeyboardInterrupt):
        loop.Watch("port", [], print).run(None)
    assert computer.given == [(0, -10_800), (120, 0), (86_520, 0)]


@pytest.mark.parametrize(("labels", "ending"), [(NAMES, KeyboardInterrupt), (NAMES[::-1], InputError)])
def test_boards_that_come_back_under_other_names_are_not_logged_under_the_old(labels, ending, monkeypatch):
    def flashed_again(computer):
        if computer.seconds == 60:
            computer.labels = labels
            raise NodeError("unplugged")

    Computer(monkeypatch, flashed_again)
    with pytest.raises(ending):
        loop.Watch("port", [], print).run(None)
