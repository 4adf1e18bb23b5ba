"""The key with which each file of a board's history begins: all that it takes to read that file later."""

import json
import zlib
from dataclasses import asdict, dataclass, replace

from pydantic import TypeAdapter

from sparsemesh.deployment.legend import Legend

FORMAT = 1
_LONGEST = 1 << 16  # bytes, unpacked


@dataclass
class Key:
    swarm: str | None  # network.name
    status_bytes: int
    legend: Legend  # of a swarm that has this node alone

    @classmethod
    def of(cls, swarm: str | None, status_bytes: int, legend: Legend, node: int) -> "Key":
        own = replace(
            legend,
            labels=[legend.labels[node]],
            readings=[legend.readings[node]],
            centres=[legend.centres[node % len(legend.centres)]],
            forecasters=legend.forecasters[node : node + 1],
            trackers=legend.trackers[node : node + 1],
            quantities=legend.quantities[node : node + 1],
            places=[legend.labels[node]] * bool(legend.places),
            numbers=[0],
            positions=[],
            per_reading=[],
            per_result=[],
            generation=0,
            work=0,
        )
        return cls(swarm, status_bytes, own)

    def as_bytes(self) -> bytes:
        return zlib.compress(json.dumps({"format": FORMAT, **asdict(self)}, separators=(",", ":")).encode(), 9)


_ADAPTER = TypeAdapter(Key)


def split_key(file: bytes) -> tuple[Key, int] | None:
    """With its length; None if the file does not hold all of it yet. Raises ValueError if it is no key of ours."""
    unpacker = zlib.decompressobj()
    try:
        text = unpacker.decompress(file, _LONGEST)
        if not unpacker.eof and len(text) < _LONGEST:
            return None
        tree = json.loads(text)
        if tree["format"] != FORMAT:
            raise ValueError("a newer sparsemesh wrote it")
        return _ADAPTER.validate_python(tree), len(file) - len(unpacker.unused_data)
    except (zlib.error, KeyError, TypeError, RecursionError):
        raise ValueError("it is damaged") from None
