"""Random numbers from a hash, which do not depend on the number of workers."""

import numpy as np
from numpy.typing import NDArray

PRIME = 2**31 - 1


def uniform(seed: int, draw: int, point: NDArray[np.float64]) -> float:
    """Returns a hash strictly between 0 and 1. It hashes the coordinates, since an id may be a string."""
    state = mix(mix(0, seed), draw)
    for bits in point.view(np.int64):
        state = mix(mix(state, int(bits) >> 32), int(bits) & 0xFFFFFFFF)
    return (state + 0.5) / PRIME


def mix(state: int, word: int) -> int:
    state = (state + word % PRIME + 1) * 1_583_458_089 % PRIME
    return (state ^ state >> 15) * 784_588_716 % PRIME
