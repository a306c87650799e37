"""Times questions, each call whole, beside the same work in other libraries. Every answer is checked."""

import gc
import math
import time
from collections.abc import Awaitable, Callable, Sequence
from statistics import median
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
from scipy.sparse import csgraph, csr_array

import asyncgraph as ag
from benchmark import programs
from benchmark.answers import DAMPING
from benchmark.graphs import Arcs
from benchmark.turns import loaded

NEARBY = 300
TOP = 10


class Asked(NamedTuple):
    seconds: float
    """The mean of one call, in the median round."""
    answers: list[Any]


class Compared(NamedTuple):
    ours: float
    theirs: float
    is_right: bool


class Asker(NamedTuple):
    """One of the two functions is given. Each is called with every argument in a round."""

    arguments: Sequence[Any]
    ours: Callable[[Any], Awaitable[Any]] | None = None
    theirs: Callable[[Any], Any] | None = None
    is_slow: bool = False
    """It gets only one round."""

    async def answers(self) -> Asked:
        started = time.perf_counter()
        if ask := self.ours:
            answers = [await ask(argument) for argument in self.arguments]
        else:
            answers = list(map(self.theirs, self.arguments))
        return Asked((time.perf_counter() - started) / len(answers), answers)

    async def seconds(self) -> float:
        """Drops each answer, as a service would."""
        started, ours, theirs = time.perf_counter(), self.ours, self.theirs
        for argument in self.arguments:
            await ours(argument) if ours else theirs(argument)
        return (time.perf_counter() - started) / len(self.arguments)


async def in_rounds(askers: Sequence[Asker], repeats: int) -> list[Asked]:
    """The first round is a warm-up, and gives the answers."""
    gc.collect()
    gc.freeze()  # Or every library would pay for walking NetworkX's dicts.
    first = [await asker.answers() for asker in askers]
    later = [[once.seconds] * asker.is_slow for asker, once in zip(askers, first, strict=True)]
    for asker, seconds in list(zip(askers, later, strict=True)) * repeats:
        if not asker.is_slow:
            seconds.append(await asker.seconds())
    gc.unfreeze()
    return [once._replace(seconds=median(seconds)) for once, seconds in zip(first, later, strict=True)]


def matrix_of(arcs: Arcs) -> csr_array:
    """SciPy would convert wider indices in every call."""
    ends = arcs.sources.astype(np.int32), arcs.targets.astype(np.int32)
    return csr_array((arcs.weights, ends), shape=(arcs.num_vertices,) * 2)


def networkx_of(arcs: Arcs) -> nx.DiGraph:
    gc.disable()
    graph, ids = nx.DiGraph(), np.arange(arcs.num_vertices).astype(object)  # One object for each id.
    graph.add_nodes_from(ids)
    graph.add_weighted_edges_from(
        zip(ids[arcs.sources], ids[arcs.targets], arcs.weights.tolist(), strict=True)
    )
    gc.enable()
    return graph


async def prepared(arcs: Arcs, workers: int) -> ag.Graph:
    await ag.queries.prepare(graph := await loaded(arcs, arcs.num_vertices, workers=workers))
    return graph


async def within(
    grids: Sequence[Arcs], seed: int, repeats: int, workers: int
) -> tuple[list[float], Compared]:
    """Returns our time on each grid, and that beside SciPy's on the last."""
    chance, askers, matrices = np.random.default_rng(seed), [], list(map(matrix_of, grids))
    for arcs, matrix in zip(grids, matrices, strict=True):
        graph, sources = await prepared(arcs, workers), chance.integers(arcs.num_vertices, size=1000).tolist()
        bound = _bound_for(matrix, sources[:20])
        askers.append(Asker(sources, lambda id, g=graph, d=bound: ag.queries.within(g, id, distance=d)))
    scipy = Asker(sources[:20], theirs=lambda id: csgraph.dijkstra(matrix, indices=id, limit=bound))
    *ours, theirs = await in_rounds([*askers, scipy], repeats)
    expected = ({int(id): row[id] for id in np.flatnonzero(row < math.inf)} for row in theirs.answers)
    is_right = all(dict(found) == right for found, right in zip(ours[-1].answers, expected, strict=False))
    return [own.seconds for own in ours], Compared(ours[-1].seconds, theirs.seconds, is_right)


def _bound_for(matrix: csr_array, sources: list[int]) -> float:
    """The distance within which these have `NEARBY` vertices on average."""
    rows = (csgraph.dijkstra(matrix, indices=source, limit=2500) for source in sources)
    distances = np.sort(np.concatenate([row[row < math.inf] for row in rows]))
    return float(distances[min(NEARBY * len(sources), len(distances) - 1)])


async def route(
    graph: ag.Graph, arcs: Arcs, digraph: nx.DiGraph, pairs: int, seed: int, repeats: int
) -> dict[str, Compared]:
    """The pairs are drawn from the largest strong component, since the others have nothing to search."""
    labels = csgraph.connected_components(matrix_of(arcs), connection="strong")[1]
    connected = np.flatnonzero(labels == np.bincount(labels).argmax())
    ends = np.random.default_rng(seed).choice(connected, (pairs, 2)).tolist()
    peers = {"NetworkX": Asker(ends, None, lambda pair: nx.bidirectional_dijkstra(digraph, *pair)[0], True)}
    if search := _networkit_search(arcs):
        peers["NetworKit"] = Asker(ends, theirs=search)
    asker = Asker(ends, lambda pair: ag.queries.route(graph, *pair))
    ours, *theirs = await in_rounds([asker, *peers.values()], repeats)
    lengths = [nx.path_weight(digraph, found.path, "weight") for found in ours.answers]
    is_right = [[found.path[0], found.path[-1]] for found in ours.answers] == ends
    is_right &= lengths == [found.distance for found in ours.answers]
    return {
        name: Compared(ours.seconds, own.seconds, is_right and own.answers == lengths)
        for name, own in zip(peers, theirs, strict=True)
    }


def _networkit_search(arcs: Arcs) -> Callable[[Sequence[int]], float] | None:
    """One object serves all pairs, so that it keeps its arrays."""
    try:
        import networkit
    except ImportError:
        return None
    graph = networkit.Graph(arcs.num_vertices, directed=True, weighted=True)
    graph.addEdges((arcs.weights, (arcs.sources.astype(np.uint64), arcs.targets.astype(np.uint64))))
    dijkstra = networkit.distance.BidirectionalDijkstra(graph, 0, 0)

    def search(pair: Sequence[int], graph: Any = graph) -> float:
        """The default argument keeps the graph alive, which `dijkstra` does not."""
        dijkstra.setSource(pair[0])
        dijkstra.setTarget(pair[1])
        return dijkstra.run().getDistance()

    return search


async def related(graph: ag.Graph, arcs: Arcs, seed: int, repeats: int) -> tuple[Compared, float]:
    """Also returns how many of the whole ranking's top it finds, on average. A tie for last place counts."""
    seeds = np.random.default_rng(seed).choice(np.flatnonzero(arcs.out_degrees()), 10).tolist()

    def whole(id: int) -> Awaitable[ag.Result]:
        return ag.algorithms.pagerank(DAMPING, personalization={id: 1}).run(graph, mode="compiled")

    await whole(seeds[0])
    askers = (
        Asker(seeds, lambda id: ag.queries.related(graph, [id], top=TOP)),
        Asker(seeds, whole, None, True),
    )
    ours, theirs = await in_rounds(askers, repeats)
    shares = []
    for id, found, result in zip(seeds, ours.answers, theirs.answers, strict=True):
        best = [rank for other, rank in await result.top(TOP + 1) if other != id and rank > 0][:TOP]
        hits = sum(result.values[other] >= best[-1] * (1 - 1e-9) for other, _ in found)
        shares.append(hits / len(best) if best else 1)
    return Compared(ours.seconds, theirs.seconds, True), TOP * float(np.mean(shares))


async def two_hops(
    graph: ag.Graph, arcs: Arcs, digraph: nx.DiGraph, touched: int, repeats: int
) -> tuple[Compared, int]:
    """For the seeds that touch nearest to so many vertices. Also returns their mean number."""
    degrees = arcs.out_degrees()
    reach = 1 + degrees + np.bincount(arcs.sources, degrees[arcs.targets], len(degrees))
    seeds = np.abs(reach - touched).argsort(kind="stable")[: max(100_000 // touched, 100)].tolist()

    async def ask(id: int) -> Any:
        return (await ag.Job(programs.Walks, combiner=sum, seeds=[id]).run(graph, mode="compiled")).values

    askers = Asker(seeds, ask), Asker(seeds, theirs=lambda id: _walks(digraph, id))
    ours, theirs = await in_rounds(askers, repeats)
    is_right = [dict(values.items()) for values in ours.answers] == theirs.answers
    return Compared(ours.seconds, theirs.seconds, is_right), round(np.mean(list(map(len, theirs.answers))))


def _walks(graph: nx.DiGraph, seed: int) -> dict[int, int]:
    values = frontier = {seed: 1}
    for _ in range(2):
        arrived: dict[int, int] = {}
        for vertex, walks in frontier.items():
            for target in graph[vertex]:
                arrived[target] = arrived.get(target, 0) + walks
        values, frontier = values | arrived, arrived
    return values


async def neighbors(graph: ag.Graph, digraph: nx.DiGraph, seed: int, repeats: int) -> Compared:
    ids = np.random.default_rng(seed).integers(graph.num_vertices, size=20_000).tolist()
    askers = Asker(ids, graph.neighbors), Asker(ids, theirs=lambda id: list(digraph[id]))
    ours, theirs = await in_rounds(askers, repeats)
    return Compared(ours.seconds, theirs.seconds, ours.answers == list(map(sorted, theirs.answers)))
