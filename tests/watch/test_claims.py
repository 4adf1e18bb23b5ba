"""Which name a swarm gets on a broker, and what it deletes there."""

import json

import pytest
from publishing import publishing, reading, swarm_of

from brokers import broker, free_port, listener, needs_broker, retain
from helpers import STORED_2, until
from sparsemesh.watch.claims import claim_in
from sparsemesh.watch.view import View

pytestmark = needs_broker
FIRST = "forecast-a3a6e2ab"  # as the second release named a swarm of these:
PAIR = swarm_of("north", "south")


class Site:
    def __init__(self, port):
        self.port, self.address = port, f"mqtt://127.0.0.1:{port}"

    def watch(self, swarm, network, name=None, path=""):
        """Once, from start to end."""
        with publishing(self.address + path, swarm, network, name) as publisher:
            publisher.hear(*(reading(node, 21) for node in swarm.numbers))
            publisher.settle()
        return publisher

    def retained(self):
        with listener(self.port) as (client, messages):
            client.publish("end", "end")
            until(lambda: "end" in messages)
        return messages

    def keep_the_second_releases(self):
        messages = json.loads((STORED_2 / "watch/mqtt.json").read_text())
        retain(self.port, messages | {f"sparsemesh/{FIRST}/status": "offline"})


def name_of(publisher):
    return publisher.outlet.topics.swarm


@pytest.fixture
def site(tmp_path, monkeypatch):
    monkeypatch.setattr("sparsemesh.watch.mqtt._FORGETTING", 0)
    with broker(tmp_path, port := free_port()):
        yield Site(port)


def test_only_the_swarms_own_topics_are_deleted(site):
    site.watch(swarm_of("b_c", "kept"), 1, path="/a")
    site.watch(swarm_of("c"), 2, path="/a_b", name="other")  # whose device has the same id
    by_hand = json.dumps({"state_topic": "sparsemesh/a/b_c/state"})
    retain(site.port, {"homeassistant/sensor/sparsemesh_a_b_c/mine/config": by_hand, "sparsemesh/a/b_c/note": "mine"})
    retain(site.port, {"homeassistant/sensor/sparsemesh_a_b_c/odd/config": b"\xff[", "sparsemesh/odd/swarm": "[]"})
    before = site.retained()
    site.watch(swarm_of("kept"), 3, path="/a")
    assert set(before) - set(site.retained()) == {"sparsemesh/a/b_c/state", "sparsemesh/a/b_c/availability"}


def test_one_watch_follows_an_update_that_removes_a_node_and_adds_another(site):
    with publishing(site.address + "/shed", PAIR, 1, "shed") as publisher:
        publisher.hear(reading(0, 21), reading(1, 21))
        publisher.settle()
        publisher.outlet.close()
        publisher.view = View(swarm_of("north", "west"))
        publisher.view.network, publisher.view.name = 1, "shed"
        publisher.outlet.begin(publisher.view)
        publisher.hear(reading(0, 22), reading(1, 23))
        publisher.settle()
        retained = site.retained()
    assert [topic for topic in retained if "south" in topic] == []
    assert (retained["sparsemesh/shed/status"], retained["sparsemesh/shed/west/availability"]) == ("online", "online")
    assert json.loads(retained["sparsemesh/shed/west/state"])["reading"] == 23


def test_a_node_that_went_before_the_upgrade_is_deleted(site):
    site.keep_the_second_releases()
    site.watch(swarm_of("north"), 1, path=f"/{FIRST}")
    assert [topic for topic in site.retained() if "south" in topic] == []


def test_a_guess_deletes_no_node_until_the_user_confirms_it(site):
    site.watch(PAIR, 1)
    [said] = site.watch(renamed := swarm_of("north", "west"), 2).said
    assert "south" in said and f"add /{FIRST} to --mqtt" in said
    site.watch(renamed, 2)
    retained = site.retained()
    assert retained[f"sparsemesh/{FIRST}/south/availability"] == "offline"
    assert f"homeassistant/sensor/sparsemesh_{FIRST}_south/reading/config" in retained
    site.watch(renamed, 2, path=f"/{FIRST}")
    assert [topic for topic in site.retained() if "south" in topic] == []


def test_swarms_with_names_or_with_other_nodes_are_never_taken_for_each_other(site):
    assert name_of(site.watch(PAIR, 1, "shed")) == FIRST
    assert name_of(site.watch(PAIR, 2, "barn")) == f"{FIRST}-00000002"
    assert name_of(site.watch(PAIR, 3)) == f"{FIRST}-00000003"
    assert not name_of(site.watch(swarm_of("east", "west"), 4)).startswith(FIRST)
    assert name_of(site.watch(swarm_of("all", "new"), 1, "shed")) == FIRST


@pytest.mark.parametrize("upgraded", [False, True])
def test_the_first_swarm_takes_its_name_back_from_one_that_was_taken_for_it(site, upgraded):
    site.keep_the_second_releases()
    if upgraded:
        site.watch(PAIR, 1)
    with publishing(site.address, swarm_of("north", "south", "door"), 2) as second:
        second.hear(reading(2, 5))
        second.settle()
        assert name_of(second) == FIRST
        with publishing(site.address, PAIR, 1) as first:
            first.until(lambda: name_of(second) != FIRST, second)
            second.settle(first)
            retained = site.retained()
    assert name_of(first) == FIRST
    assert retained[f"sparsemesh/{FIRST}/status"] == retained[f"sparsemesh/{name_of(second)}/status"] == "online"
    assert retained[f"sparsemesh/{FIRST}/door/availability"] == "offline"
    assert retained[f"sparsemesh/{name_of(second)}/door/availability"] == "online"


def test_two_swarms_that_are_given_one_name_are_told_so_and_lose_nothing(site):
    with publishing(f"{site.address}/shed", swarm_of("north", "south", alarms=["frost"]), 1) as first:
        first.settle()
        before = site.retained()
        [said] = site.watch(swarm_of("north"), 2, path="/shed").said
    assert "Give each its own name" in said
    assert set(before) <= set(site.retained())


def test_the_will_is_under_the_name_that_the_swarm_has_got(site):
    site.watch(PAIR, 1, "shed")
    with publishing(site.address, PAIR, 2) as second:
        second.settle()
        second.outlet.connection.client.socket().shutdown(2)
        until(lambda: site.retained()[f"sparsemesh/{FIRST}-00000002/status"] == "offline", 10)


@pytest.mark.parametrize("fault", [{"nodes": ["#"]}, {"nodes": "north"}, {"nodes": [1]}, {"id": None}, {"earlier": 0}])
def test_a_broken_claim_is_ignored(fault):
    whole = {"id": "00000001", "name": None, "nodes": ["north"], "earlier": [], "missing": []}
    assert claim_in(json.dumps(whole))
    assert claim_in(json.dumps(whole | fault)) is None
