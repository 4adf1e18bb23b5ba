"""The network key on the host. It goes into the jobs of boards that run alone, and nowhere else."""

import hashlib
import hmac

import numpy as np

from sparsemesh.common.text import read_text
from sparsemesh.scenario import Scenario
from sparsemesh.scenario.files import complaint
from sparsemesh.scenario.keys import WITHHELD

_SHORTEST = 16
_PURPOSE = b"sparsemesh frames"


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


def swarm_key(scenario: Scenario, network: int, alone: bool, encrypts: bool) -> np.ndarray:
    """One swarm's key. Emulation uses a stand-in, so that a capture tells nothing of the secret."""
    secret = secret_of(scenario)
    if secret == WITHHELD and alone:
        raise complaint(scenario, "network.key", "a saved scenario does not hold the key. Put the real one back.")
    text = network.to_bytes(4, "little") + (secret if alone else WITHHELD).encode()
    key = hmac.digest(text, _PURPOSE, "sha256") if encrypts else hashlib.sha256(text).digest()[:16]
    return np.frombuffer(key, np.uint16)
