"""Checks results by methods that none of the timed libraries uses."""

import itertools
from collections.abc import Iterator

import numpy as np

from benchmark import structure
from benchmark.graphs import Arcs, Array

DAMPING = 0.85
ITERATIONS = 20


class Judge:
    def __init__(self, arcs: Arcs, num_vertices: int | None = None) -> None:
        self._arcs = arcs
        self._count = num_vertices or arcs.num_vertices
        self._source = arcs.busiest()
        self._ranks: dict[bool, Array] = {}
        self._accepted: dict[str, Array] = {}

    def accepts(self, task: str, answer: Array, *, converged: bool = False) -> bool:
        if task == "pagerank":
            return self.accepts_ranks(answer, converged=converged)
        if task not in self._accepted and task not in ("sssp", "bfs"):
            self._accepted[task] = self._expected(task)
        elif task not in self._accepted and self.accepts_distances(answer, weighted=task == "sssp"):
            self._accepted[task] = answer
        answer = structure.smallest_members(answer) if task in ("wcc", "scc") else answer
        return task in self._accepted and np.array_equal(answer, self._accepted[task])

    def accepts_ranks(self, ranks: Array, *, converged: bool) -> bool:
        """The ranks are those at the limit if `converged`, else those after exactly `ITERATIONS` updates."""
        if converged not in self._ranks:
            self._ranks[converged] = self._expected_ranks(converged)
        expected = self._ranks[converged]
        tolerance = 1e-7 if converged else 1e-11
        return ranks.shape == expected.shape and bool(np.abs(ranks - expected).sum() < tolerance)

    def distance_to_limit(self, ranks: Array) -> float:
        """In L1."""
        return float(np.abs(ranks - self._expected_ranks(converged=True)).sum())

    def accepts_distances(self, distances: Array, *, weighted: bool = True) -> bool:
        """With positive weights, distances are right exactly if each is the minimum over its in-edges."""
        sources, targets, weights = self._arcs
        offered = np.full(self._count, np.inf)
        if distances.shape != offered.shape:
            return False
        offered[self._source] = 0
        np.minimum.at(offered, targets, distances[sources] + (weights if weighted else 1))
        return bool((distances >= 0).all()) and np.array_equal(distances, offered)

    def _expected(self, task: str) -> Array:
        if task in ("wcc", "scc"):
            find = structure.weak_components if task == "wcc" else structure.strong_components
            return find(self._arcs, self._count)
        count = structure.core_numbers if task == "kcore" else structure.triangle_counts
        return count(self._arcs.simple_edges(), self._count)

    def _expected_ranks(self, converged: bool) -> Array:
        if not converged:
            return next(itertools.islice(self._iterates(), ITERATIONS, None))
        steps = itertools.pairwise(self._iterates())
        return next(after for before, after in steps if np.abs(after - before).sum() < 1e-10)

    def _iterates(self) -> Iterator[Array]:
        count, degrees = self._count, np.bincount(self._arcs.sources, minlength=self._count)
        ranks = np.full(count, 1 / count)
        while True:
            yield ranks
            shares = np.repeat(ranks / np.maximum(degrees, 1), degrees)
            received = np.bincount(self._arcs.targets, shares, count) + ranks[degrees == 0].sum() / count
            ranks = (1 - DAMPING) / count + DAMPING * received
