"""Which swarm holds which name on a broker, by a claim that each retains there. There is no I/O here.

A swarm with a `network.name` is known by its id. One without gets a new id with each job, so it is guessed to be the
swarm that had most of its nodes and is no longer watched. A guess deletes no node, and is undone if that swarm returns.
"""

import json
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace

from sparsemesh.watch.topics import ONLINE, ROOT, Topics, derived_name, slug
from sparsemesh.watch.view import View

_VERSION = 1
_MOST_EARLIER = 16
_UNKNOWN = "unknown"  # the id of a swarm that an earlier release published, which made no claims
_DERIVED = re.compile(r"([a-z]+)(-[0-9a-f]{8}){1,2}")
_SLUG = re.compile(r"[a-zA-Z0-9_-]+")


@dataclass(frozen=True)
class Claim:
    id: str
    name: str | None  # its `network.name`
    nodes: list[str]  # and places, as in their topics
    earlier: list[str] = field(default_factory=list)  # the ids that it is guessed to have had, oldest first
    missing: list[str] = field(default_factory=list)  # the nodes that only those had

    def payload(self) -> str:
        return json.dumps({"version": _VERSION, **asdict(self)})


@dataclass(frozen=True)
class Settlement:
    topics: Topics
    claim: Claim
    removed: list[str] = field(default_factory=list)  # nodes that were this swarm's, and are to be deleted
    absent: list[str] = field(default_factory=list)  # nodes that may be another's, and are only made unavailable
    is_shared: bool = False  # whether another swarm is being published under the same name
    note: str = ""  # for the user


def claim_in(payload: str) -> Claim | None:
    """Anyone may have written it."""
    with suppress(ValueError, LookupError, TypeError):
        found = json.loads(payload)
        claim = Claim(found["id"], found["name"], found["nodes"], found["earlier"], found["missing"])
        words = [claim.id] + claim.nodes + claim.earlier + claim.missing
        return claim if all(map(_SLUG.fullmatch, words)) else None
    return None


def _claims(retained: Mapping[str, str]) -> dict[str, Claim]:
    """By the name in the topics. The nodes of an earlier release are found by their availability."""
    claims, unclaimed = {}, dict[str, Claim]()
    for topic, payload in sorted(retained.items()):
        root, *levels = topic.split("/")
        match levels if root == ROOT and payload and all(map(_SLUG.fullmatch, levels)) else []:
            case [swarm, "swarm"] if claim := claim_in(payload):
                claims[swarm] = claim
            case [swarm, node, "availability"]:
                unclaimed.setdefault(swarm, Claim(_UNKNOWN, None, [])).nodes.append(node)
    return unclaimed | claims


class Claimant:
    def __init__(self, view: View, given: str) -> None:
        """`given` is the name in the broker's address, if any."""
        legend = view.legend
        self.task, self.derived, self.given = legend.task, derived_name(legend), given and slug(given)
        self.own = Claim(f"{view.network:08x}", view.name, sorted({*map(slug, [*legend.labels, *legend.places])}))

    def settle(self, retained: Mapping[str, str], so_far: str | None) -> Settlement:
        """`so_far` is the name that this run of `watch` has used."""
        claims = _claims(retained)
        watched = {swarm for swarm in claims if retained.get(Topics(swarm).status) == ONLINE}
        swarm = self.given or self._choose(claims, watched, so_far)
        if swarm in claims:
            return self._follow(swarm, claims[swarm], swarm in watched)
        is_second = not self.given and swarm != self.derived
        note = f"Another swarm on the broker has the same nodes' names, so this one is published as {swarm}."
        return Settlement(Topics(swarm), self.own, note=note * is_second)

    def _choose(self, claims: dict[str, Claim], watched: set[str], so_far: str | None) -> str:
        if so_far and (so_far not in claims or self._has_held(so_far, claims[so_far])):
            return so_far
        derived = {swarm: claim for swarm, claim in claims.items() if _DERIVED.fullmatch(swarm) and swarm != so_far}
        if held := [swarm for swarm, claim in derived.items() if self._has_held(swarm, claim)]:
            return max(held, key=lambda swarm: claims[swarm].id == self.own.id)
        free = [swarm for swarm in derived if swarm not in watched and swarm.startswith(f"{self.task}-")]
        if alike := [swarm for swarm in free if self._may_follow(claims[swarm])]:
            # Of two that are as alike, the first to come has the shorter name.
            return max(alike, key=lambda swarm: (self._likeness(claims[swarm]), swarm == self.derived, -len(swarm)))
        return f"{self.derived}-{self.own.id}" if self.derived in claims else self.derived

    def _has_held(self, swarm: str, claim: Claim) -> bool:
        ids = [*claim.earlier, claim.id]
        return self.own.id in ids or (_UNKNOWN in ids and swarm == self.derived)

    def _likeness(self, claim: Claim) -> float:
        return len({*claim.nodes} & {*self.own.nodes}) / len({*claim.nodes, *self.own.nodes})

    def _may_follow(self, claim: Claim) -> bool:
        """Whether it could be this swarm's, from before a new job: they share half the nodes of the smaller."""
        common = len({*claim.nodes} & {*self.own.nodes})
        return claim.name in (None, self.own.name) and 2 * common >= min(len(claim.nodes), len(self.own.nodes))

    def _others(self, nodes: list[str]) -> list[str]:
        return sorted({*nodes} - {*self.own.nodes})

    def _follow(self, swarm: str, before: Claim, is_watched: bool) -> Settlement:
        """Take over from the claim that is there."""
        topics, gone = Topics(swarm), self._others(before.nodes)
        if self.given:
            if before.id == self.own.id or (self._may_follow(before) and not is_watched):
                return Settlement(topics, self.own, removed=self._others(before.nodes + before.missing))
            if before.id == _UNKNOWN and not gone:
                return Settlement(topics, self.own)
            note = f"Another swarm has used the name {swarm} on the broker. Give each its own name in --mqtt."
            return Settlement(topics, self.own, absent=[] if is_watched else gone, is_shared=is_watched, note=note)
        if before.id == self.own.id:
            claim = replace(self.own, earlier=before.earlier, missing=self._others(before.missing))
            return Settlement(topics, claim, removed=gone)
        ids = [*before.earlier, before.id]
        if self._has_held(swarm, before):  # those that came after it were guessed wrongly
            ids = ids[: ids.index(self.own.id if self.own.id in ids else _UNKNOWN)]
        claim = replace(self.own, earlier=ids[-_MOST_EARLIER:], missing=self._others(before.nodes + before.missing))
        note = (
            f"These nodes on the broker are not in this job, so they are now unavailable: {', '.join(gone)}. "
            f"If they were this swarm's, add /{swarm} to --mqtt, and they will be deleted."
        )
        return Settlement(topics, claim, absent=gone, note=note * bool(gone))
