"""The same work with no engine at all, as a lower bound on its cost."""

import itertools
import math
from collections.abc import Collection
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from benchmark.answers import DAMPING, ITERATIONS
from benchmark.contenders import Contender
from benchmark.graphs import Arcs, Array


def _gather(offsets: Array, sources: Array, shares: Array, base: float, ranks: Array) -> None:
    for vertex in range(len(ranks)):
        total = 0.0
        for edge in range(offsets[vertex], offsets[vertex + 1]):
            total += shares[sources[edge]]
        ranks[vertex] = base + DAMPING * total


class NumbaLoop(Contender):
    """Each thread gathers along the in-edges of its own range of vertices."""

    modules = ("numba",)
    tasks = ("pagerank",)

    def load(self, arcs: Arcs, tasks: Collection[str]) -> None:
        threads, degrees = self._settings.workers, arcs.out_degrees()
        self._sources = (np.sort(arcs.targets << 32 | arcs.sources) & 2**32 - 1).astype(np.uint32)
        counts = np.bincount(arcs.targets, minlength=self._count)
        self._offsets = np.concatenate([[0], np.cumsum(counts)]).astype(np.uint64)
        cuts = self._offsets.searchsorted(np.arange(threads) * len(self._sources) // threads)
        self._spans = list(itertools.pairwise([*cuts, self._count]))
        self._sinks, self._fractions = np.flatnonzero(degrees == 0), 1 / np.maximum(degrees, 1)
        self._gather, self._pool = self._library.njit(nogil=True)(_gather), ThreadPoolExecutor(threads)

    def pagerank(self) -> Any:
        ranks = np.full(self._count, 1 / self._count)
        for _ in range(ITERATIONS):
            base = (1 - DAMPING + DAMPING * ranks[self._sinks].sum()) / self._count
            common = self._sources, ranks * self._fractions, base
            calls = [
                self._pool.submit(self._gather, self._offsets[first:], *common, ranks[first:stop])
                for first, stop in self._spans
            ]
            for call in calls:
                call.result()
        return ranks


class _Vertex:
    __slots__ = ("edges", "id", "value")

    def __init__(self, id: int) -> None:
        self.id, self.value, self.edges = id, 0.0, list[tuple[int, float]]()


class PythonLoop(Contender):
    """Pregel in one loop: an object a vertex, and a `send` that combines into a dict."""

    modules = ("math",)
    tasks = ("pagerank", "sssp")

    def load(self, arcs: Arcs, tasks: Collection[str]) -> None:
        self._vertices = list(map(_Vertex, range(self._count)))
        for source, target, weight in zip(*(column.tolist() for column in arcs), strict=True):
            self._vertices[source].edges.append((target, weight))

    def pagerank(self) -> Any:
        count, in_sinks = self._count, [0.0] * (ITERATIONS + 1)

        def compute(vertex: _Vertex, superstep: int, messages: list[float], send: Any) -> bool:
            received = in_sinks[superstep - 1] / count + sum(messages)
            vertex.value = (1 - DAMPING) / count + DAMPING * received if superstep else 1 / count
            if superstep == ITERATIONS:
                return False
            if vertex.edges:
                share = vertex.value / len(vertex.edges)
                for target, _ in vertex.edges:
                    send(target, share)
            else:
                in_sinks[superstep] += vertex.value
            return True

        return self._run(compute, float.__add__)

    def sssp(self) -> Any:
        def compute(vertex: _Vertex, superstep: int, messages: list[float], send: Any) -> bool:
            vertex.value = vertex.value if superstep else math.inf
            best = 0.0 if vertex.id == self._source else math.inf
            for distance in messages:
                best = min(best, distance)
            if best < vertex.value:
                vertex.value = best
                for target, weight in vertex.edges:
                    send(target, best + weight)
            return False

        return self._run(compute, min)

    def _run(self, compute: Any, combine: Any) -> list[float]:
        """`compute` returns whether the vertex stays active."""
        vertices, outbox, frontier = self._vertices, dict[int, float](), set(range(self._count))

        def send(target: int, message: float) -> None:
            outbox[target] = combine(outbox[target], message) if target in outbox else message

        for superstep in itertools.count():
            inbox, outbox = outbox, {}
            if not (due := frontier | inbox.keys()):
                break
            frontier = {
                id for id in due if compute(vertices[id], superstep, [inbox[id]] if id in inbox else [], send)
            }
        return [vertex.value for vertex in vertices]
