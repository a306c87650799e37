"""Other libraries, each used as well as we know how."""

import itertools
from collections.abc import Collection, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from benchmark.answers import DAMPING, ITERATIONS
from benchmark.contenders import Contender
from benchmark.graphs import Arcs, Array


class SciPy(Contender):
    modules = ("scipy.sparse", "scipy.sparse.csgraph")
    tasks = ("pagerank", "sssp", "bfs", "wcc", "scc")

    def load(self, arcs: Arcs, tasks: Collection[str]) -> None:
        degrees, shape = arcs.out_degrees(), (self._count,) * 2
        sources, targets = arcs.sources.astype(np.int32), arcs.targets.astype(np.int32)
        self._weighted = self._library.csr_array((arcs.weights, (sources, targets)), shape)
        if "pagerank" in tasks:
            self._transitions = self._library.csr_array((1 / degrees[sources], (targets, sources)), shape)
            self._sinks = np.flatnonzero(degrees == 0)

    def pagerank(self) -> Any:
        ranks = np.full(self._count, 1 / self._count)
        for _ in range(ITERATIONS):
            for_everyone = (1 - DAMPING + DAMPING * ranks[self._sinks].sum()) / self._count
            ranks = DAMPING * self._propagate(ranks) + for_everyone
        return ranks

    def sssp(self) -> Any:
        return self._library.csgraph.dijkstra(self._weighted, indices=self._source)

    def bfs(self) -> Any:
        """SciPy returns a tree and no hop counts, which is less work."""
        return self._library.csgraph.breadth_first_order(self._weighted, self._source)

    def wcc(self) -> Any:
        return self._library.csgraph.connected_components(self._weighted, connection="weak")[1]

    def scc(self) -> Any:
        return self._library.csgraph.connected_components(self._weighted, connection="strong")[1]

    def as_array(self, task: str, answer: Any) -> Array:
        if task != "bfs":
            return super().as_array(task, answer)
        hops, (order, parents) = [np.inf] * self._count, answer
        hops[self._source] = 0
        for vertex, parent in zip(order[1:].tolist(), parents[order[1:]].tolist(), strict=True):
            hops[vertex] = hops[parent] + 1
        return np.array(hops)

    def _propagate(self, ranks: Array) -> Any:
        return self._transitions @ ranks


class ThreadedSciPy(SciPy):
    """SciPy uses one core, but its product releases the GIL, so a user can give each thread some rows."""

    tasks = ("pagerank",)

    def load(self, arcs: Arcs, tasks: Collection[str]) -> None:
        super().load(arcs, tasks)
        matrix, threads = self._transitions, self._settings.workers
        cuts = matrix.indptr.searchsorted(np.arange(threads) * matrix.nnz // threads)
        self._blocks = [matrix[first:stop] for first, stop in itertools.pairwise([*cuts, self._count])]
        self._pool = ThreadPoolExecutor(threads)
        del self._weighted, self._transitions

    def _propagate(self, ranks: Array) -> Any:
        return np.concatenate(list(self._pool.map(lambda block: block @ ranks, self._blocks)))


class NetworKit(Contender):
    modules = ("networkit",)

    def load(self, arcs: Arcs, tasks: Collection[str]) -> None:
        # Its PageRank would follow weights, and its parallel components need an undirected graph.
        self._plain = self._built(arcs, directed=True)
        self._weighted = self._built(arcs, directed=True, weighted=True) if "sssp" in tasks else None
        self._both_ways = self._built(arcs) if "wcc" in tasks else None

    def load_undirected(self, edges: Arcs) -> None:
        self._undirected, self._degrees = self._built(edges), edges.degrees(self._count)

    def pagerank(self) -> Any:
        centrality = self._library.centrality
        sinks = centrality.SinkHandling.DistributeSinks
        ranking = centrality.PageRank(self._plain, damp=DAMPING, tol=0, distributeSinks=sinks)
        ranking.maxIterations = ITERATIONS
        return ranking.run().scores

    def sssp(self) -> Any:
        return self._library.distance.Dijkstra(self._weighted, self._source, False).run().getDistances

    def bfs(self) -> Any:
        return self._library.distance.BFS(self._plain, self._source, False).run().getDistances

    def wcc(self) -> Any:
        found = self._library.components.ParallelConnectedComponents(self._both_ways).run()
        return lambda: found.getPartition().getVector()

    def scc(self) -> Any:
        found = self._library.components.StronglyConnectedComponents(self._plain).run()
        return lambda: found.getPartition().getVector()

    def kcore(self) -> Any:
        return self._library.centrality.CoreDecomposition(self._undirected).run().scores

    def triangles(self) -> Any:
        found = self._library.centrality.LocalClusteringCoefficient(self._undirected, turbo=True).run()
        return lambda: _triangles_from(found.scores(), self._degrees)

    def as_array(self, task: str, answer: Any) -> Array:
        numbers = np.array(answer(), np.float64)
        return np.where(numbers == np.finfo(np.float64).max, np.inf, numbers)

    def _built(self, arcs: Arcs, **kind: bool) -> Any:
        self._library.setNumberOfThreads(self._settings.workers)
        ends = arcs.sources.astype(np.uint64), arcs.targets.astype(np.uint64)
        graph = self._library.Graph(self._count, **kind)
        graph.addEdges((arcs.weights, ends) if graph.isWeighted() else ends)
        return graph


class IGraph(Contender):
    modules = ("igraph",)
    converges = True

    def load(self, arcs: Arcs, tasks: Collection[str]) -> None:
        self._graph = self._library.Graph(self._count, np.column_stack(arcs[:2]), directed=True)
        self._graph.es["weight"] = arcs.weights.tolist()

    def load_undirected(self, edges: Arcs) -> None:
        self._undirected = self._library.Graph(self._count, np.column_stack(edges[:2]))
        self._degrees = edges.degrees(self._count)

    def pagerank(self) -> Any:
        return self._graph.pagerank(damping=DAMPING)

    def sssp(self) -> Any:
        return self._graph.distances(self._source, weights="weight", algorithm="dijkstra")[0]

    def bfs(self) -> Any:
        return self._graph.distances(self._source)[0]

    def wcc(self) -> Any:
        return self._library.GraphBase.connected_components(self._graph, "weak")

    def scc(self) -> Any:
        return self._library.GraphBase.connected_components(self._graph, "strong")

    def kcore(self) -> Any:
        return self._undirected.coreness()

    def triangles(self) -> Any:
        return self._undirected.transitivity_local_undirected(mode="zero")

    def as_array(self, task: str, answer: Any) -> Array:
        return _triangles_from(answer, self._degrees) if task == "triangles" else np.array(answer, float)


class Rustworkx(Contender):
    modules = ("rustworkx",)
    tasks = ("pagerank", "sssp", "bfs", "wcc", "scc", "kcore")
    converges = True

    def load(self, arcs: Arcs, tasks: Collection[str]) -> None:
        self._graph = self._filled(self._library.PyDiGraph(), arcs)

    def load_undirected(self, edges: Arcs) -> None:
        self._undirected = self._filled(self._library.PyGraph(), edges)

    def pagerank(self) -> Any:
        return self._library.pagerank(self._graph, DAMPING, tol=1e-9 / self._count, max_iter=1000)

    def sssp(self) -> Any:
        return self._library.digraph_dijkstra_shortest_path_lengths(self._graph, self._source, float)

    def bfs(self) -> Any:
        return self._library.bfs_layers(self._graph, [self._source])

    def wcc(self) -> Any:
        return self._library.weakly_connected_components(self._graph)

    def scc(self) -> Any:
        return self._library.strongly_connected_components(self._graph)

    def kcore(self) -> Any:
        return self._library.core_number(self._undirected)

    def as_array(self, task: str, answer: Any) -> Array:
        if isinstance(answer, list):
            answer = {vertex: number for number, group in enumerate(answer) for vertex in group}
        return _by_vertex([(self._source, 0), *answer.items()], self._count)

    def _filled(self, graph: Any, arcs: Arcs) -> Any:
        graph.add_nodes_from(range(self._count))
        graph.extend_from_weighted_edge_list(zip(*(column.tolist() for column in arcs), strict=True))
        return graph


class GraphBLAS(Contender):
    """Holds both orientations of the matrix, so that it can push or pull."""

    modules = ("graphblas",)
    tasks = ("pagerank", "sssp", "bfs", "wcc", "triangles")

    def load(self, arcs: Arcs, tasks: Collection[str]) -> None:
        self._weighted = self._matrix(*arcs)
        self._out, self._in = self._matrix(*arcs[:2], True), self._matrix(*arcs[1::-1], True)
        self._both_ways = self._library.monoid.any(self._out | self._in).new() if "wcc" in tasks else None
        self._incoming = self._matrix(*arcs[1::-1], 1.0)
        self._degrees = arcs.out_degrees()

    def load_undirected(self, edges: Arcs) -> None:
        self._ranks = np.argsort(np.argsort(edges.degrees(self._count), kind="stable"))
        ends = self._ranks[edges.sources], self._ranks[edges.targets]
        self._upward = self._matrix(np.minimum(*ends), np.maximum(*ends), 1)

    def pagerank(self) -> Any:
        gb, sinks, degrees = self._library, np.flatnonzero(self._degrees == 0), np.maximum(self._degrees, 1)
        ranks = np.full(self._count, 1 / self._count)
        for _ in range(ITERATIONS):
            shares = gb.Vector.ss.import_full(DAMPING * ranks / degrees, take_ownership=True)
            total = gb.Vector.from_scalar(
                (1 - DAMPING + DAMPING * ranks[sinks].sum()) / self._count, len(ranks)
            )
            total(gb.binary.plus) << self._incoming.mxv(shares, gb.semiring.plus_second)
            ranks = total.to_dense()
        return ranks

    def sssp(self) -> Any:
        gb = self._library
        distances = gb.Vector.from_scalar(np.inf, self._count)
        frontier = gb.Vector.from_coo([self._source], [0.0], size=self._count)
        while frontier.nvals:
            distances(gb.binary.min) << frontier
            offers = frontier.vxm(self._weighted, gb.semiring.min_plus).new()
            frontier = offers.dup(mask=gb.binary.lt(offers & distances).new().V)
        return distances

    def bfs(self) -> Any:
        gb = self._library
        hops, frontier = (
            gb.Vector(float, self._count),
            gb.Vector.from_coo([self._source], True, size=self._count),
        )
        for level in itertools.count():
            if not frontier.nvals:
                break
            hops(frontier.S) << level
            pulls, step = frontier.nvals > self._count // 50, gb.semiring.any_pair[bool]
            frontier(~hops.S, replace=True) << (
                self._in.mxv(frontier, step) if pulls else frontier.vxm(self._out, step)
            )
        return hops

    def wcc(self) -> Any:
        """FastSV."""
        gb, parents = self._library, np.arange(self._count)
        while True:
            above = parents[parents]
            least = gb.Vector.from_dense(above)
            least(gb.binary.min) << self._both_ways.mxv(least, gb.semiring.min_second[int])
            np.minimum.at(parents, parents.copy(), heard := least.to_dense())
            np.minimum(parents, heard, out=parents)
            if np.array_equal(parents[parents], above):
                return gb.Vector.from_dense(above)

    def triangles(self) -> Any:
        """One product counts the lowest and middle corners, and another the highest."""
        up, pairs = self._upward, self._library.semiring.plus_pair[int]
        low_middle, low_high = up.mxm(up.T, pairs).new(mask=up.S), up.mxm(up, pairs).new(mask=up.S)
        corners = low_middle.reduce_rowwise(), low_middle.reduce_columnwise(), low_high.reduce_columnwise()
        return sum(corner.new().to_dense(0) for corner in corners)[self._ranks]

    def as_array(self, task: str, answer: Any) -> Array:
        return super().as_array(task, answer if isinstance(answer, np.ndarray) else answer.to_dense(np.inf))

    def _matrix(self, rows: Array, columns: Array, values: Any) -> Any:
        self._library.ss.config["nthreads"] = self._settings.workers
        return self._library.Matrix.from_coo(rows, columns, values, nrows=self._count, ncols=self._count)


class NetworkX(Contender):
    modules = ("networkx", "scipy.sparse")
    tasks = ("pagerank", "sssp")
    converges = True

    def load(self, arcs: Arcs, tasks: Collection[str]) -> None:
        self._graph = self._library.DiGraph()
        self._graph.add_weighted_edges_from(zip(*(column.tolist() for column in arcs), strict=True))

    def pagerank(self) -> Any:
        tolerance = 1e-9 / len(self._graph)  # NetworkX's tolerance is for each vertex.
        return self._library.pagerank(self._graph, DAMPING, weight=None, tol=tolerance, max_iter=1000)

    def sssp(self) -> Any:
        return self._library.single_source_dijkstra_path_length(self._graph, self._source)

    def as_array(self, task: str, answer: Any) -> Array:
        return _by_vertex(answer.items(), self._count)


def _by_vertex(pairs: Iterable[tuple[int, float]], count: int) -> Array:
    numbers = dict(pairs)
    return np.array([numbers.get(vertex, np.inf) for vertex in range(count)], np.float64)


def _triangles_from(clustering: Any, degrees: Array) -> Array:
    return np.rint(np.asarray(clustering) * degrees * (degrees - 1) / 2)
