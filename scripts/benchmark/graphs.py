"""The graphs to time on. All libraries get the same arcs: no parallel ones, and ids from 0 with no gaps."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import numpy.typing as npt

Array: TypeAlias = npt.NDArray[Any]

EDGES_A_VERTEX = 16
A, B, C = 0.57, 0.19, 0.19


class Arcs(NamedTuple):
    """Sorted by source, then by target."""

    sources: Array
    targets: Array
    weights: Array

    @property
    def num_vertices(self) -> int:
        return int(max(self.sources.max(), self.targets.max())) + 1

    def out_degrees(self) -> Array:
        return np.bincount(self.sources, minlength=self.num_vertices)

    def degrees(self, count: int) -> Array:
        return np.bincount(np.concatenate([self.sources, self.targets]), minlength=count)

    def simple_edges(self) -> "Arcs":
        """One for each pair of neighbors, from the smaller id to the larger."""
        pairs = np.sort(np.minimum(self.sources, self.targets) << 32 | np.maximum(self.sources, self.targets))
        pairs = pairs[(np.diff(pairs, prepend=-1) > 0) & (pairs >> 32 != pairs & 2**32 - 1)]
        return Arcs(pairs >> 32, pairs & 2**32 - 1, np.ones(len(pairs)))

    def busiest(self) -> int:
        """The source for shortest paths: most vertices of an R-MAT graph can be reached from it."""
        return int(self.out_degrees().argmax())


def rmat(scale: int, chance: np.random.Generator) -> tuple[Array, Array]:
    """Each edge picks one quadrant of the adjacency matrix for each bit of its ends."""
    sources, targets = np.zeros((2, EDGES_A_VERTEX << scale), np.int32)
    for _ in range(scale):
        draws = chance.random(len(sources), np.float32)
        sources = 2 * sources + (draws >= A + B)
        targets = 2 * targets + (((draws >= A) & (draws < A + B)) | (draws >= A + B + C))
    shuffled = chance.permutation(1 << scale)
    return shuffled[sources], shuffled[targets]


def grid(scale: int, chance: np.random.Generator) -> tuple[Array, Array]:
    """Numbered row by row, with arcs both ways between neighbors. Scale 20 is 1000 by 1000."""
    rows, columns = (round(2**bits * 1000 / 1024) for bits in (scale // 2, scale - scale // 2))
    ids = np.arange(rows * columns).reshape(rows, columns)
    near = np.concatenate([ids[:, :-1].ravel(), ids[:-1].ravel()])
    far = np.concatenate([ids[:, 1:].ravel(), ids[1:].ravel()])
    return np.concatenate([near, far]), np.concatenate([far, near])


GENERATORS: dict[str, Callable[[int, np.random.Generator], tuple[Array, Array]]] = {
    "rmat": rmat,
    "grid": grid,
}


@functools.lru_cache(1)
def generate(kind: str, scale: int, seed: int) -> Arcs:
    chance = np.random.default_rng(seed)
    sources, targets = GENERATORS[kind](scale, chance)
    is_used = np.zeros(1 << scale, np.bool_)
    is_used[sources] = is_used[targets] = True
    ranks = np.cumsum(is_used) - 1
    pairs = np.sort(ranks[sources] << scale | ranks[targets])
    pairs = pairs[np.diff(pairs, prepend=-1) > 0]
    weights = chance.integers(1, 255, len(pairs), endpoint=True).astype(np.float64)
    return Arcs(pairs >> scale, pairs & ((1 << scale) - 1), weights)
