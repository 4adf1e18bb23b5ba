"""The swarm's secret, and the keys that are derived from it. Boards get those keys, and never the secret."""

import hashlib
import hmac

import numpy as np

from sparsemesh.common.text import read_text
from sparsemesh.scenario import Scenario
from sparsemesh.scenario.files import complaint
from sparsemesh.scenario.keys import WITHHELD

_SHORTEST = 16
_PURPOSE, _NEW_KEY, _UPDATES = b"sparsemesh frames", b"sparsemesh new key", b"sparsemesh updates"


def has_key(scenario: Scenario) -> bool:
    return scenario.network.key is not None or scenario.network.key_file is not None


def secret_of(scenario: Scenario) -> str:
    spec = scenario.network
    typed = spec.key.get_secret_value() if spec.key is not None else ""
    secret = (read_text(spec.key_file) if spec.key_file else typed).strip()
    if secret != WITHHELD and len(secret) < _SHORTEST:
        advice = "`openssl rand -hex 16` makes a good one."
        raise complaint(scenario, "network.key", f"it needs at least {_SHORTEST} characters. {advice}")
    return secret


def _real_secret(scenario: Scenario) -> str:
    secret = secret_of(scenario)
    if secret == WITHHELD:
        raise complaint(scenario, "network.key", "a saved scenario does not hold the key. Put the real one back.")
    return secret


def swarm_key(scenario: Scenario, network: int, alone: bool, encrypts: bool, salt: str = "") -> np.ndarray:
    """One swarm's link key. Emulation uses a stand-in, so that a capture tells nothing of the secret."""
    secret_of(scenario)  # which refuses one that is too short
    text = network.to_bytes(4, "little") + (_real_secret(scenario) if alone else WITHHELD).encode()
    if salt:
        text = hmac.digest(text, _NEW_KEY + salt.encode(), "sha256")
    key = hmac.digest(text, _PURPOSE, "sha256") if encrypts else hashlib.sha256(text).digest()[:16]
    return np.frombuffer(key, np.uint16)


def update_key(scenario: Scenario, node: str, serial: bytes) -> bytes:
    """Of the one board that was flashed as this node with this serial number."""
    return hmac.digest(_real_secret(scenario).encode(), _UPDATES + serial + node.encode(), "sha256")
