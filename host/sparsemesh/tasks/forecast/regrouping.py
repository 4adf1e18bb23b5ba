"""A forecaster's keys about other nodes, once some have joined or retired. They start from those of the founders."""

import zlib
from collections.abc import Collection
from typing import Any

from sparsemesh.common.types import Label
from sparsemesh.emulator.topology import Topology
from sparsemesh.firmware.jobs import digest, indices
from sparsemesh.tasks.forecast.features import Features, chance_of_news, copies_of_news
from sparsemesh.tasks.forecast.settings import silence_for
from sparsemesh.tasks.roster import Member, Roster
from sparsemesh.tasks.vetting import guessed_vetting
from sparsenode.screening.vetting import WITNESSES

Keys = dict[str, Any]


def newcomers_listening(member: Member, features: Features, room: int, model: int) -> Keys:
    """It listens to its best links, and to founders first, since those stay in its home whoever else comes or goes."""
    home, node, founders = member.home, member.place, features.topology.labels
    unusable = {name for name, reads in zip(founders, features.reads, strict=True) if not reads}
    chances = {
        other: chance_of_news(home, other, node)
        for other in home.neighbours[node]
        if home.labels[other] not in unusable and home.delivery[other].get(node)
    }

    def rank(other: int) -> tuple[bool, float, int]:
        return home.labels[other] not in founders, -chances[other], other

    listens = sorted(chances, key=rank)[:room]
    return {
        "listens": indices(listens),
        "silence": silence_for([chances[other] for other in listens]),
        "model": digest({"model": model, "listens": [home.labels[other] for other in listens]}),
    }


def newcomers_vetting(network: Topology, node: int, step: float, silent: Collection[Label], quantity: int) -> Keys:
    """It learns its offsets by itself. In a checkpoint they go by its peers' names, since places shift."""
    places = {place for place, name in enumerate(network.labels) if name in silent}
    keys = guessed_vetting(network, step, places, quantity)[node]
    peers = [network.labels[other] for other in keys["peers"]]
    return {**keys, "vets": f"n{quantity}{zlib.crc32(repr(peers).encode()):08x}"}


def in_network(keys: Keys, roster: Roster, node: int) -> Keys:
    """From places in the node's home to those that the nodes have now."""
    moved: Keys = {"listens": indices(roster.places_now(node, keys["listens"]))}
    if "peers" in keys:
        moved["peers"] = roster.places_now(node, keys["peers"])
    return keys | moved | {"copies": copies_of_news(roster.topology, node)}


def has_lost_its_peers(keys: Keys, neighbours: Collection[int]) -> bool:
    """So many of them that it could not tell a stuck sensor any more."""
    if not keys.get("peers"):
        return False
    left = [share for peer, share in zip(keys["peers"], keys["shares"], strict=True) if peer in neighbours]
    return len(left) < len(keys["peers"]) and sum(left) <= 1 / WITNESSES
