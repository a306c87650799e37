"""Components, cores and triangles by plain serial code, to check the libraries' answers against."""

import numpy as np

from benchmark.graphs import Arcs, Array


def smallest_members(labels: Array) -> Array:
    """Labels each group with its first vertex, since each library numbers groups differently."""
    _, firsts, groups = np.unique(labels, return_index=True, return_inverse=True)
    return firsts[groups]


def weak_components(arcs: Arcs, count: int) -> Array:
    """Hooks the ends of every arc together until none is left between two groups."""
    labels, (some, others) = np.arange(count), arcs[:2]
    while len(some):
        np.minimum.at(labels, np.maximum(some, others), np.minimum(some, others))
        while not np.array_equal(labels, labels[labels]):
            labels = labels[labels]
        some, others = labels[some], labels[others]
        some, others = some[some != others], others[some != others]
    return labels


def strong_components(arcs: Arcs, count: int) -> Array:
    """No arc of a component joins vertices that differ in their least ancestor or least descendant."""
    sources, targets = arcs[:2]
    while True:
        ancestors, descendants = (
            _least_reaching(sources, targets, count),
            _least_reaching(targets, sources, count),
        )
        is_inner = (ancestors[sources] == ancestors[targets]) & (descendants[sources] == descendants[targets])
        if is_inner.all():
            return ancestors
        sources, targets = sources[is_inner], targets[is_inner]


def _least_reaching(sources: Array, targets: Array, count: int) -> Array:
    least = np.arange(count)
    while (least[sources] < least[targets]).any():
        np.minimum.at(least, targets, least[sources])
        least = least[least]
    return least


def core_numbers(edges: Arcs, count: int) -> Array:
    ends, others = np.concatenate(edges[:2]), np.concatenate(edges[1::-1])
    degrees = np.bincount(ends, minlength=count)
    neighbors = np.split(others[np.argsort(ends)], np.cumsum(degrees)[:-1])
    cores, left, level = np.zeros(count, np.int64), np.arange(count), 0
    while len(left):
        level = max(level, degrees[left].min())
        leaving, left = left[degrees[left] <= level], left[degrees[left] > level]
        cores[leaving] = level
        np.subtract.at(degrees, np.concatenate([neighbors[vertex] for vertex in leaving]), 1)
    return cores


def triangle_counts(edges: Arcs, count: int) -> Array:
    import numba  # Late, to keep it out of the peers' memory.

    offsets = edges.sources.searchsorted(np.arange(count + 1))
    counts: Array = numba.njit(_count_triangles)(offsets, edges.targets)
    return counts


def _count_triangles(offsets: Array, later: Array) -> Array:
    counts, marks = np.zeros(len(offsets) - 1, np.int64), np.full(len(offsets) - 1, -1)
    for first in range(len(counts)):
        marks[later[offsets[first] : offsets[first + 1]]] = first
        for second in later[offsets[first] : offsets[first + 1]]:
            for third in later[offsets[second] : offsets[second + 1]]:
                if marks[third] == first:
                    counts[first] += 1
                    counts[second] += 1
                    counts[third] += 1
    return counts
