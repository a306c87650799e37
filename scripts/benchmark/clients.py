"""Many clients ask small questions of a live grid, while updates arrive and PageRank runs on snapshots."""

import asyncio
import random
import time
from collections import deque
from collections.abc import Iterator, Mapping
from statistics import median
from typing import NamedTuple

import numpy as np
import psutil
from scipy.sparse import csgraph, csr_array

import asyncgraph as ag
from benchmark.answers import ITERATIONS, Judge
from benchmark.graphs import Arcs, generate
from benchmark.turns import loaded, values_of

CLIENTS, CALLS_A_SECOND, REACHED = 200, 2000, 300
UPDATES_A_SECOND, BATCH = 5000, 50
IDLE_CALLS, CHECKED_CALLS = 2000, 20

_CLOSURES = 16
"""In each batch, so many arcs are removed, and as many come back."""
_BATCHES_AWAY = 50
"""So long an arc stays away, and a new vertex stays."""


class Load(NamedTuple):
    """Times are in seconds."""

    idle: float
    """The median call, with nothing else going on."""
    middle: float
    slow: float
    """The 99th percentile, from `await` to answer."""
    slow_since_due: float
    """The same from the end of the client's pause, so it includes the wait for the event loop."""
    worst: float
    calls_a_second: float
    updates_a_second: float
    rankings: int
    early_bytes: float
    late_bytes: float
    """The median resident memory in the second tenth of the calls, and in the last."""
    is_right: bool


class Traffic:
    """A stream of updates that is the same for the same seed, and the graph that it has led to."""

    def __init__(self, grid: Arcs, seed: int) -> None:
        self.version = 0
        self.touched = 0
        """A vertex whose edges the last batch has changed."""
        self._grid, self._count, self._chance = grid, grid.num_vertices, random.Random(seed)
        self._weights = grid.weights.copy()  # 0 while an arc is away.
        self._away: deque[int] = deque()
        self._most_away = min(_CLOSURES * _BATCHES_AWAY, len(grid.sources) // 8)
        self._visitors: deque[tuple[int, int]] = deque()

    def next_batch(self) -> list[ag.Update]:
        batch: list[ag.Update] = []
        for _ in range(_CLOSURES):
            self._away.append(arc := self._any_arc())
            self._weights[arc] = 0
            batch.append(ag.RemoveEdge(*self._ends(arc)))
            if len(self._away) > self._most_away:
                batch.append(ag.AddEdge(*self._reweighted(self._away.popleft())))
        new, self.touched = self._count + self.version, self._chance.randrange(self._count)
        self._visitors.append((new, self.touched))
        batch += [ag.AddEdge(self.touched, new, 1.0), ag.AddEdge(new, self.touched, 1.0)]
        if len(self._visitors) > _BATCHES_AWAY:
            batch.append(ag.RemoveVertex(self._visitors.popleft()[0]))
        batch += [ag.SetEdgeValue(*self._reweighted(self._any_arc())) for _ in range(BATCH - len(batch))]
        self.version += 1
        return batch

    def arcs_at(self, version: int) -> Arcs:
        """Versions must be asked for in their order."""
        while self.version < version:
            self.next_batch()
        new, old = np.array(self._visitors, np.int64).reshape(-1, 2).T
        added = np.concatenate([new, old]), np.concatenate([old, new]), np.ones(2 * len(new))
        kept = (column[self._weights > 0] for column in self._grid._replace(weights=self._weights))
        return Arcs(*map(np.concatenate, zip(kept, added, strict=True)))

    def _any_arc(self) -> int:
        while not self._weights.item(arc := self._chance.randrange(len(self._weights))):
            pass
        return arc

    def _ends(self, arc: int) -> tuple[int, int]:
        return self._grid.sources.item(arc), self._grid.targets.item(arc)

    def _reweighted(self, arc: int) -> tuple[int, int, float]:
        self._weights[arc] = weight = float(self._chance.randint(1, 255))
        return *self._ends(arc), weight


class Sample(NamedTuple):
    version: int
    source: int
    answer: Mapping[ag.Id, float]


class Service:
    def __init__(self, live: ag.LiveGraph, grid: Arcs, seed: int, calls: int) -> None:
        self._live, self._grid, self._seed = live, grid, seed
        self._traffic, self._chance = Traffic(grid, seed), random.Random(seed)
        self._count, self._distance = grid.num_vertices, _distance_for(grid, seed)
        self._asked = self._answered = self._rankings = self._touched = 0
        self._is_done = asyncio.Event()
        self._times = np.ones((calls, 2))  # Not zeros, whose pages would become resident call by call.
        self._resident: list[tuple[int, int]] = []
        self._samples: list[Sample] = []

    async def measure(self) -> Load:
        await ag.queries.prepare(self._live)
        await self._live.apply(self._traffic.next_batch())  # An edited graph takes other kernels.
        await self._rank("compiled")
        idle = median([await self._ask(self._chance.randrange(self._count)) for _ in range(IDLE_CALLS)])
        started, calls = time.perf_counter(), len(self._times)
        async with asyncio.TaskGroup() as group:
            works = self._update, self._keep_ranking, self._weigh, *[self._client] * CLIENTS
            tasks = [group.create_task(work()) for work in works]
            await self._is_done.wait()
            seconds, batches = time.perf_counter() - started, self._live.version - 1
            for task in tasks:
                task.cancel()
        (middle, _), (slow, slow_since_due), (worst, _) = np.percentile(self._times, [50, 99, 100], axis=0)
        at, sizes = np.array(self._resident).T
        early, late = np.interp(np.linspace([0.1, 0.9], [0.2, 1], 99).T * calls, at, sizes)
        rates = calls / seconds, batches * BATCH / seconds, self._rankings
        is_right = (
            are_right(self._samples, self._grid, self._seed, self._distance) and await self._ranks_right()
        )
        return Load(idle, middle, slow, slow_since_due, worst, *rates, median(early), median(late), is_right)

    async def _ask(self, source: int, *, is_checked: bool = False) -> float:
        version, started = self._live.version, time.perf_counter()
        answer = await ag.queries.within(self._live, source, distance=self._distance)
        seconds = time.perf_counter() - started
        if is_checked:
            self._samples.append(Sample(version, source, dict(answer)))
        return seconds

    async def _client(self) -> None:
        """Calls are due at random moments, however long the earlier ones have taken."""
        due, calls = time.perf_counter(), len(self._times)
        while self._asked < calls:
            due += self._chance.expovariate(CALLS_A_SECOND / CLIENTS)
            await asyncio.sleep(due - time.perf_counter())
            if (number := self._asked) < calls:
                self._asked += 1
                is_checked = number % (calls // CHECKED_CALLS) == 0
                source = self._touched if is_checked else self._chance.randrange(self._count)
                late = time.perf_counter() - due
                seconds = await self._ask(source, is_checked=is_checked)
                self._times[number] = seconds, late + seconds
                self._answered += 1
        if self._answered == calls:
            self._is_done.set()

    async def _update(self) -> None:
        due = time.perf_counter()
        while True:
            await self._live.apply(self._traffic.next_batch())
            self._touched = self._traffic.touched
            due += BATCH / UPDATES_A_SECOND
            await asyncio.sleep(due - time.perf_counter())

    async def _rank(self, mode: str) -> None:
        version, snapshot = self._live.version, await self._live.snapshot()
        self._ranked = version, await ag.algorithms.pagerank(iterations=ITERATIONS).run(snapshot, mode=mode)

    async def _keep_ranking(self) -> None:
        while True:
            await self._rank("auto")
            self._rankings += 1

    async def _ranks_right(self) -> bool:
        version, result = self._ranked
        arcs = Traffic(self._grid, self._seed).arcs_at(version)
        ids = np.union1d(np.arange(self._count), arcs.sources)
        order = arcs.sources.argsort(kind="stable")
        dense = Arcs(*(ids.searchsorted(ends[order]) for ends in arcs[:2]), arcs.weights[order])
        return Judge(dense, len(ids)).accepts("pagerank", await values_of(result))

    async def _weigh(self) -> None:
        process = psutil.Process()
        while True:
            self._resident.append((self._asked, process.memory_info().rss))
            await asyncio.sleep(0.1)


def under_load(scale: int, seed: int, workers: int, calls: int) -> Load:
    async def measure() -> Load:
        async with ag.LiveGraph(await loaded(grid, grid.num_vertices, workers=workers)) as live:
            return await Service(live, grid, seed, calls).measure()

    grid = generate("grid", scale, seed)
    return asyncio.run(measure())


def memory_of_calls(scale: int, seed: int, workers: int, calls: int) -> tuple[int, int]:
    """The resident memory after a tenth of the calls, and after all. The clients do not pause.

    Updates take memory until a compaction. So there are only enough for a new version every 100 calls.
    """

    async def client(live: ag.LiveGraph, numbers: Iterator[int]) -> None:
        for number in numbers:
            await ag.queries.within(live, chance.randrange(count), distance=distance)
            if number % 100 == 0:
                await live.apply([ag.SetEdgeValue(0, 1, float(chance.randint(1, 255)))])

    async def measure() -> tuple[int, int]:
        async with ag.LiveGraph(await loaded(grid, count, workers=workers)) as live:
            await ag.queries.prepare(live)
            sizes = []
            for numbers in iter(range(calls // 10)), iter(range(calls // 10, calls)):
                await asyncio.gather(*(client(live, numbers) for _ in range(CLIENTS)))
                sizes.append(psutil.Process().memory_info().rss)
        return sizes[0], sizes[1]

    grid, chance = generate("grid", scale, seed), random.Random(seed)
    count, distance = grid.num_vertices, _distance_for(grid, seed)
    return asyncio.run(measure())


def are_right(samples: list[Sample], grid: Arcs, seed: int, distance: float) -> bool:
    """Whether each answer is SciPy's for the version that was current at the call."""
    traffic = Traffic(grid, seed)
    for version, source, answer in sorted(samples, key=lambda sample: sample.version):
        distances = csgraph.dijkstra(_matrix(traffic.arcs_at(version)), indices=source, limit=distance)
        if answer != {id: distances[id] for id in np.flatnonzero(np.isfinite(distances)).tolist()}:
            return False
    return True


def _distance_for(grid: Arcs, seed: int) -> float:
    """The distance within which a typical vertex has `REACHED` others."""
    matrix, last = _matrix(grid), min(REACHED, grid.num_vertices // 2)
    sources = np.random.default_rng(seed).integers(grid.num_vertices, size=15)
    bounds = [np.partition(csgraph.dijkstra(matrix, indices=one, limit=4000), last)[last] for one in sources]
    return float(median(bounds))


def _matrix(arcs: Arcs) -> csr_array:
    return csr_array((arcs.weights, arcs[:2]), shape=(arcs.num_vertices,) * 2)
