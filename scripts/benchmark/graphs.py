"""The graphs to time on. All libraries get the same arcs: no parallel ones, and ids from 0 with no gaps."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import numpy.typing as npt

from benchmark import roads

Array: TypeAlias = npt.NDArray[Any]

EDGES_A_VERTEX = 16
A, B, C = 0.57, 0.19, 0.19
SMALL_VERTICES, SMALL_ARCS = 1000, 10_000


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


class Drawn(NamedTuple):
    """Arcs in any order, with ids below `2**scale`. Without weights, they may repeat and get random ones."""

    sources: Array
    targets: Array
    weights: Array | None = None


def rmat(scale: int, chance: np.random.Generator) -> Drawn:
    sources, targets = _rmat_ends(scale, chance)
    shuffled = chance.permutation(1 << scale)
    return Drawn(shuffled[sources], shuffled[targets])


def grid(scale: int, chance: np.random.Generator) -> Drawn:
    """Numbered row by row, with arcs both ways between neighbors."""
    rows, columns = _sides(scale)
    ids = np.arange(rows * columns).reshape(rows, columns)
    near = np.concatenate([ids[:, :-1].ravel(), ids[:-1].ravel()])
    far = np.concatenate([ids[:, 1:].ravel(), ids[1:].ravel()])
    return Drawn(np.concatenate([near, far]), np.concatenate([far, near]))


def road(scale: int, chance: np.random.Generator) -> Drawn:
    near, far, lengths = roads.network(*_sides(scale), chance)
    return Drawn(np.concatenate([near, far]), np.concatenate([far, near]), np.tile(lengths, 2))


GENERATORS: dict[str, Callable[[int, np.random.Generator], Drawn]] = {
    "rmat": rmat,
    "grid": grid,
    "road": road,
}


@functools.lru_cache(1)
def generate(kind: str, scale: int, seed: int) -> Arcs:
    chance = np.random.default_rng(seed)
    sources, targets, weights = GENERATORS[kind](scale, chance)
    is_used = np.zeros(1 << scale, np.bool_)
    is_used[sources] = is_used[targets] = True
    ranks = np.cumsum(is_used) - 1
    if weights is None:
        return _weighted(ranks[sources] << scale | ranks[targets], scale, chance)
    order = np.lexsort([targets, sources])
    return Arcs(ranks[sources[order]], ranks[targets[order]], weights[order])


def unshuffled_rmat(scale: int, seed: int) -> Arcs:
    """Three arcs in four leave an even id. Unused ids stay as gaps, since closing them would hide that."""
    sources, targets = _rmat_ends(scale, chance := np.random.default_rng(seed))
    return _weighted(sources.astype(np.int64) << scale | targets, scale, chance)


def small_graph(seed: int) -> Arcs:
    """Its arcs are drawn uniformly, and it has the same size at every scale."""
    chance, bits = np.random.default_rng(seed), SMALL_VERTICES.bit_length()
    sources, targets = np.divmod(chance.choice(SMALL_VERTICES**2, SMALL_ARCS, replace=False), SMALL_VERTICES)
    return _weighted(sources << bits | targets, bits, chance)


def scaled(size: int, scale: int) -> int:
    """`size` at scale 20, and half as much for each scale below, down to 1,000."""
    return max(int(size * 2.0 ** (scale - 20)), 1000)


def _rmat_ends(scale: int, chance: np.random.Generator) -> tuple[Array, Array]:
    """Each edge picks one quadrant of the adjacency matrix for each bit of its ends."""
    sources, targets = np.zeros((2, EDGES_A_VERTEX << scale), np.int32)
    for _ in range(scale):
        draws = chance.random(len(sources), np.float32)
        sources = 2 * sources + (draws >= A + B)
        targets = 2 * targets + (((draws >= A) & (draws < A + B)) | (draws >= A + B + C))
    return sources, targets


def _sides(scale: int) -> tuple[int, int]:
    """Scale 20 is 1000 by 1000."""
    rows, columns = (round(2**bits * 1000 / 1024) for bits in (scale // 2, scale - scale // 2))
    return rows, columns


def _weighted(pairs: Array, bits: int, chance: np.random.Generator) -> Arcs:
    """Each of `pairs` has the target in its low `bits`. They are sorted in place."""
    pairs.sort()
    pairs = pairs[np.diff(pairs, prepend=-1) > 0]
    weights = chance.integers(1, 255, len(pairs), endpoint=True).astype(np.float64)
    return Arcs(pairs >> bits, pairs & ((1 << bits) - 1), weights)
