"""The workloads that run beside the heartbeat. Each phase sets up untimed, and then yields its work."""

import asyncio
import operator
import os
import tempfile
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa

import asyncgraph as ag
from benchmark import overheads, programs
from benchmark.graphs import SMALL_VERTICES, generate, scaled

SMALLER_BY = 4

Work: TypeAlias = Callable[[], Awaitable[Any]]


class Fixture(NamedTuple):
    folder: Path
    scale: int
    workers: int

    async def load(self, name: str = "large.parquet") -> ag.Graph:
        return await ag.load(self.folder / name, workers=self.workers)

    def scratch(self) -> Path:
        return Path(tempfile.mkdtemp(dir=self.folder))


class Phase(NamedTuple):
    ready: Callable[[Fixture], AbstractAsyncContextManager[Work]]
    is_first_use: bool
    """Whether only a new process can do it again."""
    needs: str | None


PHASES: dict[str, Phase] = {}


def phase(name: str, *, is_first_use: bool = False, needs: str | None = None) -> Callable[..., None]:
    def add(ready: Callable[[Fixture], AsyncIterator[Work]]) -> None:
        PHASES[name] = Phase(asynccontextmanager(ready), is_first_use, needs)

    return add


def prepare(fixture: Fixture, kind: str, seed: int) -> None:
    from pyarrow import csv, parquet

    leaves = np.arange(1, 2 << fixture.scale)
    hub = np.zeros_like(leaves)
    graphs = {
        "large": generate(kind, fixture.scale, seed),
        "small": generate(kind, max(fixture.scale - SMALLER_BY, 4), seed),
        "star": (np.concatenate([hub, leaves]), np.concatenate([leaves, hub]), np.ones(2 * len(leaves))),
    }
    for name, columns in graphs.items():
        parquet.write_table(
            pa.table(list(columns), names=["source", "target", "value"]), fixture.folder / f"{name}.parquet"
        )
    csv.write_csv(parquet.read_table(fixture.folder / "large.parquet"), fixture.folder / "large.csv")


async def compiled(*jobs: ag.Job) -> list[ag.Job]:
    for job in jobs:
        # Large enough for every kernel to be needed: for pushing and for pulling.
        await job.run(await ag.load([(n // 3, n % 50, 1.0) for n in range(150)]), mode="compiled")
    return list(jobs)


async def run_all(jobs: list[ag.Job], graph: ag.Graph, mode: Any) -> list[ag.Result]:
    return [await job.run(graph, mode=mode) for job in jobs]


@phase("nothing")
async def _(fixture: Fixture) -> AsyncIterator[Work]:
    yield lambda: asyncio.sleep(fixture.scale**2 / 200)


@phase("loading text, in a new process", is_first_use=True)
async def _(fixture: Fixture) -> AsyncIterator[Work]:
    yield lambda: fixture.load("large.csv")


@phase("importing Numba, and a first compile", is_first_use=True)
async def _(fixture: Fixture) -> AsyncIterator[Work]:
    os.environ["ASYNCGRAPH_CACHE_DIR"] = str(fixture.scratch())  # So that no kernel is cached.
    yield lambda: compiled(programs.pagerank())


@phase("compiled PageRank, SSSP and WCC")
async def _(fixture: Fixture) -> AsyncIterator[Work]:
    jobs, graph = (
        await compiled(programs.pagerank(), programs.sssp(0), ag.algorithms.wcc()),
        await fixture.load(),
    )
    yield lambda: run_all(jobs, graph, "compiled")


@phase("PageRank and SSSP in Python mode")
async def _(fixture: Fixture) -> AsyncIterator[Work]:
    graph = await fixture.load("small.parquet")
    yield lambda: run_all([programs.pagerank(), programs.sssp(0)], graph, "python")


@phase("a token ring, compiled")
async def _(fixture: Fixture) -> AsyncIterator[Work]:
    graph, length = await overheads.ring_of(SMALL_VERTICES, fixture.workers), scaled(1_000_000, fixture.scale)
    await programs.token_ring(overheads.SHORT_RING).run(graph, mode="compiled")
    results = []

    async def work() -> None:
        results.append(await programs.token_ring(length).run(graph, mode="compiled"))

    yield work
    for result in results:  # A run that was cancelled has none.
        if not await overheads.has_gone_round(length, result):
            raise RuntimeError("the token ring has given a wrong answer")


class Greet(ag.Vertex[float, float]):
    def compute(self, ctx: ag.Context[float], messages: Any) -> None:
        for message in messages:
            self.value += message
        if ctx.superstep == 0:
            for edge in self.edges:
                ctx.send(edge.target, edge.value)
        self.vote_to_halt()


@phase("a hub of a star, compiled")
async def _(fixture: Fixture) -> AsyncIterator[Work]:
    jobs, graph = (
        await compiled(ag.Job(Greet), ag.Job(Greet, combiner=operator.add)),
        await fixture.load("star.parquet"),
    )
    yield lambda: run_all(jobs, graph, "compiled")


@phase("a hub of a star, in Python mode")
async def _(fixture: Fixture) -> AsyncIterator[Work]:
    graph = await fixture.load("star.parquet")
    yield lambda: ag.Job(Greet).run(graph, mode="python")


@phase("checkpoints, and resuming")
async def _(fixture: Fixture) -> AsyncIterator[Work]:
    [job], graph, checkpoint = (
        await compiled(programs.pagerank()),
        await fixture.load(),
        ag.Checkpoint(fixture.scratch(), 2),
    )

    async def work() -> None:
        for _ in range(2):
            await job.run(graph, mode="compiled", checkpoint=checkpoint)

    yield work


@phase("saving a result as CSV, and the graph")
async def _(fixture: Fixture) -> AsyncIterator[Work]:
    [result] = await run_all(await compiled(programs.pagerank()), await fixture.load(), "compiled")

    async def work() -> None:
        await result.save(fixture.folder / "ranks.csv")
        await result.graph.save(fixture.folder / "saved.parquet")

    yield work


@phase("a durable live graph, with a watch")
async def _(fixture: Fixture) -> AsyncIterator[Work]:
    [job], graph, folder = await compiled(ag.algorithms.bfs(0)), await fixture.load(), fixture.scratch()
    ends = np.random.default_rng(0).integers(graph.num_vertices, size=(graph.num_edges // 24, 2))

    async def updates() -> AsyncIterator[ag.Update]:
        for source, target in ends:
            yield ag.AddEdge(int(source), int(target))

    async def work() -> None:
        async with ag.LiveGraph(graph, path=folder) as live:
            await live.watch(job, mode="compiled")
            await live.consume(updates())  # Enough for a compaction.
        async with ag.LiveGraph.open(folder):
            pass

    yield work


async def _arcs(fixture: Fixture, name: str) -> np.ndarray:
    table = await (await fixture.load(name)).to_arrow()
    return np.column_stack([table["source"], table["target"]])


@phase("NetworkX: building, and PageRank", needs="networkx")
async def _(fixture: Fixture) -> AsyncIterator[Work]:
    import networkx

    arcs = (await _arcs(fixture, "small.parquet")).tolist()
    yield lambda: asyncio.to_thread(lambda: networkx.pagerank(networkx.DiGraph(arcs)))


@phase("igraph: building, and PageRank", needs="igraph")
async def _(fixture: Fixture) -> AsyncIterator[Work]:
    import igraph

    arcs = await _arcs(fixture, "large.parquet")
    yield lambda: asyncio.to_thread(lambda: igraph.Graph(edges=arcs, directed=True).pagerank())
