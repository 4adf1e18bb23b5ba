"""Publishing a live view to an MQTT broker, in such an order that no old value is ever shown as available."""

import json
import time
from collections import deque
from collections.abc import Callable
from pathlib import Path

from sparsemesh.errors import InputError
from sparsemesh.watch import discovery
from sparsemesh.watch.claims import Claimant, Settlement, claim_in
from sparsemesh.watch.connection import Broker, Connection, Message
from sparsemesh.watch.latest import Latest
from sparsemesh.watch.outlet import Outlet
from sparsemesh.watch.topics import OF_A_DEVICE, OFFLINE, ONLINE, Topics
from sparsemesh.watch.view import Update, View

_MOST_WAITING = 1000  # states, behind a broker that is slow; the oldest go first
_SHORTEST_PAUSE, _LONGEST_PAUSE = 1.0, 10.0  # seconds between tries to connect
_WELCOME = 5.0  # seconds in which a broker should have accepted the first connection
_FORGETTING = 2.0  # seconds for Home Assistant to remove an entity. Until then, it logs an empty state as an error
_ANY = Topics("+")
_FOLLOWED = (_ANY.claim, _ANY.status, discovery.BIRTH)
_SURVEYED = (_ANY.of("+", "availability"), discovery.CONFIGURATIONS)


class Mqtt(Outlet):
    def __init__(self, address: str, authority: Path | None, unit: str, say: Callable[[str], None]) -> None:
        self.broker, self.unit, self.say = Broker(address, authority), unit, say
        self.topics: Topics | None = None  # without a name in the address, they depend on what the broker holds
        self.settlement: Settlement | None = None  # of this connection, once it publishes
        self.published_as: str | None = None
        self.announcements: deque[Message] = deque()
        self.states: deque[Message] = deque(maxlen=_MOST_WAITING)
        self.leftovers: deque[Message] = deque()  # deletions of removed nodes' own topics
        self.available: dict[str, bool] = {}  # as last published
        self.troubles: set[str] = set()  # that have been said since the broker was last there
        self.notes: set[str] = set()  # that have been said
        self.begun = self.was_accepted = self.is_online = False
        self.announced_at, self.pause = 0.0, _SHORTEST_PAUSE

    def begin(self, view: View) -> None:
        super().begin(view)
        self.latest, self.claimant = Latest(view), Claimant(view, self.broker.swarm)
        self.topics = Topics(self.claimant.given) if self.claimant.given else None
        self.connection = Connection(self.broker, self._will(), _FOLLOWED, _SURVEYED)
        self.connection.open_first()
        self.begun = True

    def _will(self) -> Message | None:
        return (self.topics.status, OFFLINE) if self.topics else None

    def take(self, node: int, update: Update, fresh: bool) -> None:
        messages = self.latest.take(node, update)
        if self.settlement:
            self.states.extend((self.settlement.topics.of(topic), payload) for topic, payload in messages)

    def tend(self, now: float, trouble: str) -> None:
        availability = {topic: is_live and not trouble for topic, is_live in self.latest.availability(now).items()}
        if not self._is_connected():
            return
        if not self.settlement:
            self._settle()
        if self.settlement:
            self._hear(self.settlement)
        if self.settlement:
            self._publish(self.settlement.topics, availability)

    def _is_connected(self) -> bool:
        """If not, say why, and try again."""
        connection, host = self.connection, self.broker.host
        self.was_accepted |= connection.was_accepted
        if connection.was_accepted and not connection.is_over:
            if self.troubles:
                self.say(f"The broker at {host} is back.")
            self.troubles.clear()
            return True
        if connection.refusal and not self.was_accepted:
            raise InputError(f"The broker at {host} refuses: {connection.refusal}.")
        waited = time.monotonic() - connection.opened_at
        if connection.refusal or connection.failure:
            self._say_away(connection.refusal or connection.failure)
        elif connection.was_accepted:
            self._say_away("the connection was lost")
        elif not self.was_accepted and not self.troubles and (connection.is_over or waited > _WELCOME):
            self._say_away("its port does not answer as MQTT; one with TLS needs mqtts://")
        if connection.is_over and waited >= self.pause:
            self.pause = _SHORTEST_PAUSE if connection.has_surveyed else min(2 * self.pause, _LONGEST_PAUSE)
            self._reconnect()
        return False

    def _say_away(self, why: str) -> None:
        if why not in self.troubles:
            later = "" if self.troubles else " It will get each node's latest report when it is back."
            self.say(f"The broker at {self.broker.host} cannot be reached: {why}.{later}")
            self.troubles.add(why)

    def _reconnect(self) -> None:
        self.connection.close()
        self.settlement = None
        self.announcements.clear()
        self.connection = Connection(self.broker, self._will(), _FOLLOWED, _SURVEYED)
        self.connection.open()

    def _settle(self) -> None:
        """Find the swarm's name, and remove what it no longer has."""
        self.connection.survey()
        if not self.connection.has_surveyed:
            return
        settlement = self.claimant.settle(self.connection.retained, self.published_as)
        self.topics = topics = settlement.topics
        if self.connection.will != self._will():  # which can only be given while connecting
            self._reconnect()
            return
        if settlement.note and settlement.note not in self.notes:
            self.notes.add(settlement.note)
            self.say(settlement.note)
        removed = settlement.removed
        own = [] if settlement.is_shared else settlement.claim.nodes + removed
        obsolete = set(discovery.announced(self.connection.retained, topics, own))
        obsolete -= {topic for topic, _ in discovery.configurations(self.view.legend, topics, self.unit)}
        self.connection.retained.clear()
        self.announcements.extend((topics.of(name, "availability"), OFFLINE) for name in removed + settlement.absent)
        self.announcements.extend((topic, "") for topic in sorted(obsolete))
        self.leftovers.extend((topics.of(name, what), "") for name in removed for what in OF_A_DEVICE)
        self.settlement, self.published_as = settlement, topics.swarm
        self._announce(settlement)

    def _hear(self, settlement: Settlement) -> None:
        """Home Assistant starts, an earlier connection's will comes late, or another swarm takes its name back."""
        topics, must_announce = settlement.topics, False
        while self.connection.news:
            topic, payload = self.connection.news.popleft()
            must_announce |= (topic, payload) in ((discovery.BIRTH, ONLINE), (topics.status, OFFLINE))
            claim = claim_in(payload) if topic == topics.claim and not self.claimant.given else None
            if claim and claim.id != settlement.claim.id:
                self._reconnect()
                return
        if must_announce:
            self._announce(settlement)

    def _announce(self, settlement: Settlement) -> None:
        """A broker that has restarted may have forgotten all that was retained."""
        topics = settlement.topics
        configurations = discovery.configurations(self.view.legend, topics, self.unit)
        messages = dict(self.announcements) | {topics.claim: settlement.claim.payload()}
        messages |= {topic: json.dumps(configuration) for topic, configuration in configurations}
        self.announcements = deque(messages.items())
        self.states.clear()
        self.states.extend((topics.of(topic), payload) for topic, payload in self.latest.messages.items())
        self.available, self.is_online, self.announced_at = {}, False, time.monotonic()

    def _publish(self, topics: Topics, availability: dict[str, bool]) -> None:
        """What is unavailable comes first, then the states, then what is available, and the swarm's status last."""
        changed = {topic: is_live for topic, is_live in availability.items() if self.available.get(topic) != is_live}
        lost = {topic: False for topic, is_live in changed.items() if not is_live}
        self.available |= lost
        self.announcements.extend((topics.of(topic), OFFLINE) for topic in lost)
        for waiting in (self.announcements, self.states):
            self.connection.publish(waiting)
            if waiting:
                return
        self.available |= changed
        self.announcements.extend((topics.of(topic), payload) for topic, payload in self.latest.tell_changes())
        self.announcements.extend((topics.of(topic), ONLINE) for topic in changed if topic not in lost)
        if not self.is_online:
            self.is_online = True
            self.announcements.append((topics.status, ONLINE))
        self.connection.publish(self.announcements)
        if time.monotonic() - self.announced_at >= _FORGETTING:
            self.connection.publish(self.leftovers)

    def close(self) -> None:
        if not self.begun:
            return
        if self.settlement:
            self.connection.publish(self.leftovers)
        self.connection.close(self._will() if self.settlement else None)
        self.settlement, self.begun = None, False
        self.announcements.clear()
