"""Watches of any job, and the readers of their changes."""

import asyncio
import gc
import math
import random
import weakref

import numpy as np
import pytest
from live.model import Model

import asyncgraph as ag


@pytest.fixture
async def live():
    async with ag.LiveGraph(await ag.load([(1, 2), (2, 3)], workers=2)) as live:
        yield live


class Degree(ag.Vertex):
    def compute(self, ctx, messages):
        self.value = np.array([self.in_degree, 6 // (3 - self.out_degree)])
        ctx.count("arcs", self.out_degree)
        self.vote_to_halt()


async def test_any_job_is_run_again(live, mode):
    triangles = await live.watch(ag.algorithms.triangles(), mode=mode)
    await live.apply([ag.AddEdge(3, 1), ag.AddEdge(3, 4)])
    assert (triangles.version, dict(triangles.values)) == (1, {1: 1, 2: 1, 3: 1, 4: 0})
    assert (triangles.method, triangles.result.mode) == ("run", mode)
    assert triangles.reason == "the job declares no `repair`"


async def test_what_a_watched_job_edits_stays_out_of_the_graph(live):
    class Prune(ag.Vertex):
        def compute(self, ctx, messages):
            self.value = "kept"
            if not self.out_degree:
                ctx.remove_vertex(self.id)
            self.vote_to_halt()

    kept = await live.watch(ag.Job(Prune))
    await live.apply([ag.AddEdge(3, 4)])
    assert list(kept.values) == [1, 2, 3]
    await Model([(1, 2, 1.0), (2, 3, 1.0), (3, 4, 1.0)]).assert_is(await live.snapshot())


async def test_a_failing_job_refuses_the_batch_for_every_watch(live):
    hops, degrees = await live.watch(ag.algorithms.bfs(1)), await live.watch(ag.Job(Degree))
    with pytest.raises(ag.ProgramError, match="ZeroDivisionError"):
        await live.apply([ag.AddEdge(1, 3), ag.AddEdge(1, 4)])
    assert await live.apply([ag.AddEdge(3, 4)]) == 1
    assert (dict(hops.values), degrees.result.counters) == ({1: 0, 2: 1, 3: 2, 4: 3}, {"arcs": 3})


async def test_readers_see_only_whole_versions(live):
    hops, labels = await live.watch(ag.algorithms.bfs(1)), await live.watch(ag.algorithms.wcc())

    async def grow():
        for last in range(3, 13):
            await live.apply([ag.AddEdge(last, last + 1)])

    growing, looks = asyncio.create_task(grow()), 0
    while not growing.done():
        size, looks = 3 + live.version, looks + 1
        assert hops.version == labels.version == live.version
        assert (list(hops.values.values()), list(labels.values.values())) == ([*range(size)], [1] * size)
        await asyncio.sleep(0)
    assert (await growing, looks > 10) == (None, True)


async def test_a_change_holds_only_what_has_changed(live):
    hops = await live.watch(ag.algorithms.bfs(1))
    async with hops.changes() as changes:
        await live.apply([ag.AddEdge(1, 3), ag.AddVertex(9)])
        assert await anext(changes) == ag.Change(1, {3: 1, 9: math.inf}, frozenset())
        await live.apply([ag.RemoveVertex(2)])
        assert await anext(changes) == ag.Change(2, {}, frozenset({2}))
        await live.apply([ag.AddEdge(3, 1)])
        assert await anext(changes) == ag.Change(3, {}, frozenset())


async def test_arrays_are_compared_by_their_items(live):
    degrees = await live.watch(ag.Job(Degree))
    async with degrees.changes() as changes:
        await live.apply([ag.AddEdge(2, 3)])
        change = await anext(changes)
    assert {id: value.tolist() for id, value in change.values.items()} == {2: [1, 6], 3: [2, 2]}


async def test_a_slow_reader_gets_one_merged_change_and_holds_no_others(live):
    hops, results = await live.watch(ag.algorithms.bfs(1)), []
    async with hops.changes() as changes:
        for id in range(10, 40):
            await live.apply([ag.AddEdge(3, id), ag.RemoveVertex(id - 1)])
            results.append(weakref.ref(hops.values))
        await live.apply([ag.RemoveVertex(2), ag.AddEdge(1, 3, 2.0)])
        gc.collect()
        assert not any(result() for result in results)
        hops.close()
        await live.apply([ag.RemoveVertex(3)])
        assert [change async for change in changes] == [ag.Change(31, {3: 1, 39: 2}, frozenset({2}))]


@pytest.mark.usefixtures("early_compaction")
@pytest.mark.parametrize("algorithm", [ag.algorithms.wcc, ag.algorithms.pagerank, ag.algorithms.kcore])
async def test_readers_of_any_pace_end_with_the_final_state(algorithm):
    chance, model = random.Random(0), Model([("a", "b", 1.0)])

    async def mirror(watch, yields):
        async with watch.changes() as changes:
            known = dict(watch.values)
            async for change in changes:
                assert not any(known.get(id) == value for id, value in change.values.items())
                known |= change.values
                for id in change.removed:
                    del known[id]
                for _ in range(yields):
                    await asyncio.sleep(0)
        return known

    async with ag.LiveGraph(await model.load(workers=2)) as live:
        watch = await live.watch(algorithm())
        mirrors = asyncio.gather(*(mirror(watch, yields) for yields in (0, 30, 1000)))
        for _ in range(25):
            await live.apply(model.random_batch(chance, "abcdefghij", 4))
    assert await mirrors == [dict(watch.values)] * 3


async def test_changes_feed_another_live_graph(live):
    hops = await live.watch(ag.algorithms.bfs(1))
    async with ag.LiveGraph(hops.result.graph) as downstream, hops.changes() as changes:
        feeding = asyncio.create_task(downstream.consume(changes))
        await live.apply([ag.AddEdge(3, 4), ag.AddEdge(1, 3)])
        await live.apply([ag.RemoveVertex(2)])
        hops.close()
        await feeding
        graph = await (await downstream.snapshot()).to_networkx()
    assert dict(graph.nodes(data="value")) == {1: 0, 3: 1, 4: 2}
