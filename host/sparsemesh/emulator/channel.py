"""What each link does to a frame: loss, bursts, delay, duplicates and bit errors."""

import math
import random
from collections.abc import Callable

from sparsemesh.common import seeds
from sparsemesh.emulator.agenda import MICRO, Agenda
from sparsemesh.emulator.conditions import Conditions
from sparsemesh.emulator.medium import Medium, Transmission
from sparsemesh.emulator.topology import Topology
from sparsemesh.scenario.profiles import Profile
from sparsenode.link.encrypted import EncryptedLink
from sparsenode.link.frame import DESTINATION, EVERYONE, KIND
from sparsenode.link.kinds import BEACON
from sparsenode.link.plain import PlainLink
from sparsenode.link.signed import SignedLink
from sparsenode.services.timing.rhythm import BEACON_END

Deliver = Callable[[int, list[int], bytes], None]
_UNSPOILED: set[int] = set()
_PAST_ANY_FRAME = 1e9  # bits


def trailer(keyed: int) -> int:
    """The bytes after a payload, by a job's `keyed`."""
    return (PlainLink, SignedLink, EncryptedLink)[keyed].trailer


def beacon_length(keyed: int) -> int:
    return BEACON_END + trailer(keyed)


class Channel:
    def __init__(
        self, topology: Topology, profile: Profile, conditions: Conditions, agenda: Agenda, deliver: Deliver
    ) -> None:
        self.profile = profile
        self.conditions = conditions
        self.agenda = agenda
        self.deliver = deliver
        self.turns = topology.turns
        self.links = topology.delivery
        self.period = 1000 * conditions.period
        self.trace = topology.trace
        self.delay = round(conditions.delay * MICRO)
        self.draw = random.Random(seeds.integer(conditions.seed, "channel")).random
        hearers = [list(row) for row in topology.delivery]
        seed = seeds.integer(conditions.seed, "medium")
        self.medium = Medium(profile, hearers, agenda, self._sent, seed) if profile.airtime(1) else None
        self.bad: dict[tuple[int, int], bool] = {}  # each link's Gilbert-Elliott state
        self.sides: list[int] | None = None  # during a partition, each node's part
        self.independent = conditions.burst == 1 and not self.trace
        self.faithful = not (conditions.jitter or conditions.duplicates or conditions.bit_errors)
        self.frames = [0] * len(topology)
        self.bytes = [0] * len(topology)
        self.airtime = [0] * len(topology)
        self.total_bytes = 0
        # Beacons are counted apart from the algorithm's frames, but for `airtime`.
        self.beacon_bytes = [0] * len(topology)
        self.beacon_airtime = [0] * len(topology)
        self.capture: list[tuple[int, bytes]] | None = None

    def send(self, time: int, sender: int, frames: list[bytes]) -> None:
        if self.medium:
            self.medium.send(time, sender, frames)
        else:
            for frame in frames:
                self._carry(time, sender, frame, _UNSPOILED)

    def _sent(self, time: int, sender: int, transmission: Transmission) -> None:
        assert self.medium
        self.airtime[sender] += self.medium.duration(len(transmission[0]))
        self._carry(time, sender, *transmission)

    def _carry(self, time: int, sender: int, frame: bytes, spoiled: set[int]) -> None:
        length = len(frame)
        if frame[0] & KIND == BEACON:
            self.beacon_bytes[sender] += length
            self.beacon_airtime[sender] += self.medium.duration(length) if self.medium else 0
        else:
            self.frames[sender] += 1
            self.bytes[sender] += length
            self.total_bytes += length
        if self.capture is not None:
            self.capture.append((time, frame))
        links = (self.turns[time // self.period % len(self.turns)] if self.turns else self.links)[sender]
        to = frame[DESTINATION] + 256 * frame[DESTINATION + 1]
        if to == EVERYONE:
            heard = self._hearers(time, sender, links)
        elif to in links and (
            self.draw() < links[to] if self.independent else self._passes(time, (sender, to), links[to])
        ):
            heard = [to]  # every other node would drop it unread
        else:
            return
        if spoiled or self.sides:
            heard = self._reached(heard, sender, spoiled)
        if not self.faithful:
            self._impair(time, heard, frame)
        elif heard:
            self.agenda.add(time + self.delay, self.deliver, heard, frame)

    def _hearers(self, time: int, sender: int, links: dict[int, float]) -> list[int]:
        if self.independent:
            draw = self.draw
            return [node for node, ratio in links.items() if draw() < ratio]
        return [node for node, ratio in links.items() if self._passes(time, (sender, node), ratio)]

    def _reached(self, heard: list[int], sender: int, spoiled: set[int]) -> list[int]:
        """Without those at which the frame collided, or that a partition cuts off."""
        sides = self.sides
        return [node for node in heard if node not in spoiled and (not sides or sides[node] == sides[sender])]

    def _passes(self, time: int, link: tuple[int, int], ratio: float) -> bool:
        """A bad link loses every frame. It mends after `burst` frames on average, or as the loss demands."""
        if self.trace:
            ratio = self.trace[link].at(time / MICRO) * (1 - self.conditions.loss)
        bad = self.bad.get(link)
        if self.conditions.burst == 1 or bad is None or not 0 < ratio < 1:
            chance = 1 - ratio
        else:
            mend = min(1 / self.conditions.burst, ratio / (1 - ratio))
            chance = 1 - mend if bad else mend * (1 - ratio) / ratio
        self.bad[link] = bad = self.draw() < chance
        return not bad

    def _impair(self, time: int, heard: list[int], frame: bytes) -> None:
        for node in heard:
            for _ in range(1 + (self.draw() < self.conditions.duplicates)):
                late = int(self.draw() * self.conditions.jitter * MICRO)
                self.agenda.add(time + self.delay + late, self.deliver, [node], self._flipped(frame))

    def _flipped(self, frame: bytes) -> bytes:
        if not self.conditions.bit_errors:
            return frame
        damaged = bytearray(frame)
        bit = self._good_bits()
        while bit < 8 * len(frame):
            damaged[bit >> 3] ^= 1 << (bit & 7)
            bit += 1 + self._good_bits()
        return bytes(damaged)

    def _good_bits(self) -> int:
        """How many come before the next error: a geometric draw, which spares one for each bit."""
        count = math.log(1 - self.draw()) / math.log1p(-self.conditions.bit_errors)
        return int(min(count, _PAST_ANY_FRAME))
