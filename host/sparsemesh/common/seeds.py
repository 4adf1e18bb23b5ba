"""One stream of random numbers for each purpose, so that changing one thing moves no other."""

import zlib

import numpy as np


def stream(seed: int, purpose: str) -> np.random.Generator:
    return np.random.default_rng([seed, zlib.crc32(purpose.encode())])


def integer(seed: int, purpose: str) -> int:
    return int(stream(seed, purpose).integers(2**30))
