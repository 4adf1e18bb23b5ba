"""What a stolen board, or a recording of the air, can make a node install: nothing.

The attacker here has the link key, and so stands in the host's place. That is all that a stolen board could do.
"""

from dataclasses import replace

import pytest

from sparsemesh.updating.campaign import UPDATED
from sparsemesh.updating.parcel import Change, commit_of, parcel_of
from sparsenode.board.courier import ENTRY, ID_BYTES
from sparsenode.board.slots import READY, SWITCH_TICKET, TAG
from standin.chip import SENSOR
from standin.updating import Swarm, files_of, slot_of
from standin.world import SECOND

EVIL = SENSOR + 'open("owned", "w").close()\n'


class Attack:
    """On node b, with the keys of node a."""

    def __init__(self, world):
        self.world, self.swarm = world, Swarm(world)
        self.victim = self.swarm.chips["b"]
        self.listen_in()

    def listen_in(self):
        self.campaign = self.swarm.campaign()
        self.campaign.run(dry_run=True)
        self.card, self.own_key = self.campaign.boards["b"].card, self.campaign.boards["a"].card.key
        self.before, self.boots = files_of(self.victim), self.victim.counts["boot"]

    def change(self, key, sensor=EVIL):
        return Change(1, replace(self.card, key=key), self.before | {"sensor.py": sensor.encode()})

    def with_ticket(self, parcel):
        """That of the next true update, which anyone with the link key can read once that is on the air."""
        at = ID_BYTES + ENTRY
        return parcel[:at] + self.card.tag(SWITCH_TICKET) + parcel[at + TAG :]

    def spread(self, parcel):
        def holds():
            return self.campaign.boards["b"].holds(parcel)

        self.campaign.dispatcher.spread(parcel, holds)
        assert holds()

    def push(self, parcel):
        self.spread(parcel)
        self.campaign.dispatcher.switch()
        self.campaign.dispatcher.listen(6)

    def assert_failed(self):
        self.world.run(25 * SECOND)
        assert self.swarm.is_running("b")
        assert files_of(self.victim) == self.before
        assert not (self.victim.folder / "owned").exists()


@pytest.fixture
def attack(world):
    return Attack(world)


def test_the_attackers_means_do_work_with_the_right_key(attack):
    attack.push(parcel_of([attack.change(attack.card.key)]))
    assert (attack.victim.folder / "owned").exists()


def test_a_parcel_made_with_another_boards_key_does_not_even_restart_a_node(attack):
    attack.push(parcel_of([attack.change(attack.own_key)]))
    attack.assert_failed()
    assert attack.victim.counts["boot"] == attack.boots


def test_an_overheard_ticket_opens_no_forged_manifest_and_works_only_once(attack):
    parcel = attack.with_ticket(parcel_of([attack.change(attack.own_key)]))
    attack.push(parcel)
    attack.assert_failed()
    assert "was not made with this board's key" in (attack.victim.folder / "sparsemesh/error").read_text()
    boots = attack.victim.counts["boot"]
    attack.listen_in()
    attack.push(parcel)
    assert attack.victim.counts["boot"] == boots


def test_an_old_update_that_is_replayed_is_refused_even_with_a_new_ticket(attack):
    old = parcel_of([attack.change(attack.card.key)])  # the owner's own, with a fault that has since been mended
    attack.swarm.write_sensor(SENSOR + "# mended\n")
    assert attack.swarm.update()["b"] == UPDATED
    attack.listen_in()
    attack.push(old)
    assert attack.victim.counts["boot"] == attack.boots
    attack.push(attack.with_ticket(old))
    attack.assert_failed()


@pytest.mark.parametrize("place", [ID_BYTES + ENTRY + TAG, 40, -60, -1], ids=["entry", "part", "manifest", "tag"])
def test_a_damaged_parcel_installs_nothing(attack, place):
    parcel = bytearray(parcel_of([attack.change(attack.card.key)]))
    parcel[place] ^= 1
    attack.push(bytes(parcel))
    attack.assert_failed()


def test_a_board_that_knows_the_key_of_the_shared_parts_cannot_swap_a_file(attack):
    """Every board that a parcel is for has that key. The manifest's digest is what stops it."""
    change = attack.change(attack.card.key, SENSOR + "# true\n")
    change.__dict__["new_files"] = {"sensor.py": EVIL.encode()}
    attack.push(parcel_of([change]))
    attack.assert_failed()
    assert "not those that the manifest names" in (attack.victim.folder / "sparsemesh/error").read_text()


def test_a_forged_commit_keeps_nothing(attack):
    change = attack.change(attack.card.key, SENSOR + "# true\n")
    attack.campaign.boards["b"].next_card = change.next_card
    attack.push(parcel_of([change]))
    attack.spread(commit_of({1: replace(change.next_card, key=attack.own_key)}))
    assert attack.campaign.boards["b"].stage == READY
    attack.assert_failed()


def test_neither_the_secret_nor_an_update_key_is_in_a_job_or_a_parcel(attack):
    keys = [(slot_of(chip) / "update-key").read_bytes() for chip in attack.world.chips]
    on_boards = b"".join(content for chip in attack.world.chips for content in files_of(chip).values())
    parcel = parcel_of([attack.change(attack.card.key)])
    assert len(set(keys)) == 2
    for secret in (*keys, b"only the tests know"):
        assert secret not in on_boards + parcel
        assert secret.hex().encode() not in on_boards + parcel
