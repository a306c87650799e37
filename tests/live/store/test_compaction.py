"""Cancelling, compacting and running for long leave nothing half done, and nothing behind."""

import asyncio
import gc
import itertools
import os
import random
import sys
import threading

import pytest
from engine.support import still_working
from live.model import Model, l1

import asyncgraph as ag
from asyncgraph.live.store import compaction
from asyncgraph.live.store.log import pair_key

RING = [(id, (id + 1) % 6, 1.0) for id in range(6)]


async def cancelled_after(yields, call):
    task = asyncio.create_task(call)
    for _ in range(yields):
        await asyncio.sleep(0)
    task.cancel()
    await asyncio.wait([task])
    return task.cancelled() or not task.result()


@pytest.mark.parametrize(
    ("job", "expected_for"),
    [
        (ag.algorithms.sssp(0), lambda model: model.distances(0)),
        (ag.algorithms.pagerank(0.001), lambda model: model.ranks(0.001)),
        (ag.algorithms.cdlp(0), lambda model: {id: id for id in model.vertices}),
    ],
    ids=["monotone", "walk", "run"],
)
@pytest.mark.in_process
async def test_an_apply_that_is_cancelled_at_any_point_is_wholly_in_or_out(job, expected_for):
    model, batch = Model(RING), [ag.RemoveVertex(4), ag.AddEdge(1, 9), ag.AddEdge(9, 5)]
    async with ag.LiveGraph(await model.load(workers=2)) as live:
        watch = await live.watch(job)
        for yields in itertools.count():
            await cancelled_after(yields, live.apply(batch))
            model.apply(batch * live.version)
            assert watch.version == live.version
            assert l1(watch.values, expected_for(model)) < 1e-8
            await model.assert_is(await live.snapshot())
            assert still_working() == []
            if live.version:
                break
    assert yields > 5


@pytest.mark.in_process
async def test_a_watch_that_is_cancelled_at_any_point_does_no_harm():
    async with ag.LiveGraph(await ag.load(RING[:2], workers=2)) as live:
        yields = 0
        while await cancelled_after(yields, live.watch(ag.algorithms.bfs(0))):
            assert still_working() == []
            yields += 1 + yields // 50
        assert (yields > 5, await live.apply([ag.AddEdge(2, 3)])) == (True, 1)


async def test_closing_is_finished_although_it_is_cancelled():
    is_leaving, others = asyncio.Event(), []

    async def read(watch):
        return [change.version async for change in watch.changes()]

    async def own():
        async with ag.LiveGraph(await ag.load(RING, workers=2)) as live:
            others.append(asyncio.create_task(read(await live.watch(ag.algorithms.scc()))))
            others.append(asyncio.create_task(live.apply([ag.AddVertex(9)])))
            await asyncio.sleep(0)
            is_leaving.set()

    owner = asyncio.create_task(own())
    await is_leaving.wait()
    owner.cancel()
    assert await asyncio.wait_for(asyncio.gather(*others), 60) == [[1], 1]
    await asyncio.wait([owner])
    assert owner.cancelled()


@pytest.fixture
def held_compaction(early_compaction, monkeypatch):
    """Each compaction waits for the event that this gives."""
    released, compact = threading.Event(), compaction.Compaction._compact
    monkeypatch.setattr(compaction.Compaction, "_compact", lambda *args: released.wait(60) and compact(*args))
    return released


@pytest.mark.in_process
async def test_updates_go_on_during_a_compaction_and_are_carried_over(held_compaction):
    chance, model = random.Random(0), Model(RING)
    async with ag.LiveGraph(await model.load(workers=2)) as live:
        labels, first = await live.watch(ag.algorithms.wcc()), live._versions._store
        for newest in range(10, 30):
            await live.apply(model.random_batch(chance, range(newest), 5))
        assert live._versions._store is first
        held_compaction.set()
        while live._versions._store is first:
            await live.apply(model.random_batch(chance, range(40), 2))
            assert (labels.method, dict(labels.values)) == ("repair", model.labels())
        await model.assert_is(await live.snapshot())
    assert still_working() == []


@pytest.mark.in_process
async def test_a_log_that_is_done_with_leaves_no_chains_for_the_collector(held_compaction):
    async def linked_log():
        await live.apply([ag.AddEdge(0, 3), ag.SetEdgeValue(0, 3, 2.0)])
        return live._versions._store.edges

    async with ag.LiveGraph(await ag.load(RING, workers=2)) as live:
        first, pair = await linked_log(), pair_key(0, 3)
        assert first.by_pair.last(pair) == 0
        held_compaction.set()
        while (second := await linked_log()) is first:
            await asyncio.sleep(0.001)
        assert (first.by_pair.last(pair), second.by_pair.last(pair) is None) == (None, False)
    assert second.by_pair.last(pair) is None


@pytest.mark.usefixtures("early_compaction")
@pytest.mark.in_process
async def test_a_failed_compaction_loses_nothing(monkeypatch, caplog):
    def run_out_of_memory(graph):
        raise MemoryError

    monkeypatch.setattr(compaction, "LiveStore", run_out_of_memory)
    chance, model = random.Random(0), Model(RING)
    async with ag.LiveGraph(await model.load(workers=2)) as live:
        while caplog.text.count("compacting a live graph failed") < 2:
            await live.apply(model.random_batch(chance, range(9), 5))
            await asyncio.sleep(0.001)
        await model.assert_is(await live.snapshot())


@pytest.mark.skipif(not os.path.isdir("/dev/fd"), reason="counts the open files in /dev/fd")
@pytest.mark.long
async def test_rounds_of_update_and_run_leak_nothing(monkeypatch):
    """Each round brings a new id and drops an old one, so whatever is kept for an id would show."""
    monkeypatch.setattr(compaction, "FEWEST_ENTRIES", 64)
    rounds, counts, job = 10_000, [], ag.algorithms.bfs(0)
    async with ag.LiveGraph(await ag.load([(0, 1)], workers=2)) as live:
        hops = await live.watch(job)
        async with hops.changes():
            for id in range(2, rounds + 2):
                await live.apply([ag.AddEdge(0, id), ag.RemoveVertex(id - 1)])
                assert (await job.run(await live.snapshot())).values == hops.values == {0: 0, id: 1}
                if id % (rounds // 6) == 0:
                    gc.collect()
                    held = len(asyncio.all_tasks()), len(os.listdir("/dev/fd")), threading.active_count()
                    counts.append((*held, sys.getallocatedblocks()))
    tasks, files, threads, blocks = zip(*counts[1:], strict=True)
    assert len(set(tasks)) == len(set(files)) == 1
    assert max(threads) - min(threads) <= 3  # A compaction and idle pool threads come and go.
    assert blocks[-1] - blocks[0] < 400, blocks
