"""Streams of updates for a graph, and the answers that SciPy gives once all are in."""

from collections.abc import Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from benchmark.answers import DAMPING, Judge
from benchmark.graphs import Arcs, Array, generate

BATCH = 100
TOLERANCE = 1e-6

Row: TypeAlias = tuple[int, int, float]


class Workload(NamedTuple):
    num_vertices: int
    source: int
    before: Arcs
    inserted: Arcs
    deleted: Arcs
    after: Arcs

    def batches(self, size: int = BATCH) -> Iterator[tuple[list[Row], list[Row]]]:
        """Yields the insertions and the deletions of each batch."""
        for first in range(0, len(self.inserted.sources), size // 2):
            inserted, deleted = (
                list(zip(*(column[first : first + size // 2].tolist() for column in arcs), strict=True))
                for arcs in (self.inserted, self.deleted)
            )
            yield inserted, deleted


def workload(kind: str, scale: int, seed: int, updates: int, *, uniform: bool = False) -> Workload:
    """Deletions are drawn from the arcs. So are insertions, held back from loading, unless `uniform`."""
    arcs, chance = generate(kind, scale, seed), np.random.default_rng(seed)
    count, size = min(updates // 2, len(arcs.sources) // 4), arcs.num_vertices
    held_back, deleted = chance.choice(len(arcs.sources), (2, count), replace=False)
    inserted = _at(arcs, held_back)
    if uniform:
        pairs = np.setdiff1d(chance.integers(0, size**2, 2 * count), arcs.sources * size + arcs.targets)
        inserted = Arcs(*np.divmod(chance.permutation(pairs)[:count], size), inserted.weights)
    before, kept = (Arcs(*(np.delete(c, gone) for c in arcs)) for gone in (held_back, [held_back, deleted]))
    after = Arcs(*map(np.concatenate, zip(kept, inserted, strict=True)))
    after = _at(after, np.argsort(after.sources, kind="stable"))
    return Workload(size, arcs.busiest(), before, inserted, _at(arcs, deleted), after)


def is_right(task: str, work: Workload, answer: Array) -> bool:
    """For the graph with all updates in. Any labels will do for components, if they group alike."""
    from scipy.sparse import csgraph, csr_array

    size, (sources, targets, weights) = work.num_vertices, work.after
    matrix: Any = csr_array((weights, (sources.astype(np.int32), targets.astype(np.int32))), (size, size))
    if task == "pagerank":
        # The error bound that a last change of TOLERANCE guarantees, for a fresh run too.
        return Judge(work.after, size).distance_to_limit(answer) < TOLERANCE * DAMPING / (1 - DAMPING)
    if task == "wcc":
        count, labels = csgraph.connected_components(matrix, connection="weak")
        return bool(count == len(np.unique(answer)) == len(np.unique(answer * count + labels)))
    return np.array_equal(answer, csgraph.dijkstra(matrix, indices=work.source, unweighted=task == "bfs"))


def _at(arcs: Arcs, positions: Array) -> Arcs:
    return Arcs(*(column[positions] for column in arcs))
