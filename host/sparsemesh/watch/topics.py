"""A swarm's MQTT topics."""

import re
import zlib

from sparsemesh.deployment.legend import Legend

ROOT = "sparsemesh"
ONLINE, OFFLINE = "online", "offline"
OF_A_DEVICE = ("state", "change", "estimate", "availability")  # the last level of a node's or a place's topics
_LONGEST_SLUG = 48


def slug(name: object) -> str:
    """With only what a discovery topic allows. A name that had more gets a checksum, to keep it apart from others."""
    text = str(name)
    plain = re.sub(r"[^a-zA-Z0-9_-]", "_", text)[:_LONGEST_SLUG]
    return plain if plain and plain == text else f"{plain}-{zlib.crc32(text.encode()):08x}"


def derived_name(legend: Legend) -> str:
    """The name that a swarm gets from its nodes' names. Earlier releases knew no other."""
    return f"{legend.task}-{zlib.crc32(repr(legend.labels).encode()):08x}"


class Topics:
    def __init__(self, swarm: str) -> None:
        """All names are given as slugs."""
        self.swarm = swarm
        self.status = self.of("status")
        self.claim = self.of("swarm")

    def of(self, *levels: str) -> str:
        return "/".join([ROOT, self.swarm, *levels])
