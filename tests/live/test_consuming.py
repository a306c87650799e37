"""How a stream becomes batches."""

import asyncio
import math

import pytest
from engine.support import still_working

import asyncgraph as ag

BAD = ag.AddEdge(0, 1, math.nan)


@pytest.fixture
async def live():
    async with ag.LiveGraph(await ag.load([], vertices=[0], workers=2)) as live:
        yield live


async def stream(items):
    for item in items:
        if isinstance(item, Exception):
            raise item
        yield item


def vertices(*ids):
    return [ag.AddVertex(id) for id in ids]


async def ids_in(live):
    return sorted(await (await live.snapshot()).to_networkx())


async def test_batches_end_by_size(live):
    assert await live.consume(stream([])) == 0
    assert await live.consume(stream(vertices(*range(25))), batch_size=10, max_delay=math.inf) == 3
    assert await ids_in(live) == list(range(25))


async def test_a_batch_ends_by_delay_while_the_stream_is_idle(live):
    labels = await live.watch(ag.algorithms.wcc())

    async def hesitant():
        async with labels.changes() as changes:
            yield ag.AddVertex(1)
            yield ag.AddVertex(2 + len((await anext(changes)).values))

    async with asyncio.timeout(60):
        assert await live.consume(hesitant(), max_delay=0.001) == 2
    assert await ids_in(live) == [0, 1, 3]


async def test_reading_waits_for_applying(live):
    labels, leads = await live.watch(ag.algorithms.wcc()), []

    async def eager():
        for id in range(1, 200):
            leads.append(id - len(labels.values))
            yield ag.AddEdge(0, id)

    await live.consume(eager(), batch_size=10)
    assert len(labels.values) == 200
    assert max(leads) <= 20


async def test_a_list_is_never_split(live):
    labels, sizes = await live.watch(ag.algorithms.wcc()), set()

    async def triples():
        for first in range(1, 30, 3):
            sizes.add(len(labels.values))
            yield vertices(first, first + 1, first + 2)

    await live.consume(triples(), batch_size=2)
    assert {size % 3 for size in sizes} == {1}
    assert len(sizes) > 3


def reraise(error):
    raise error


@pytest.mark.parametrize("on_error", [None, reraise])
@pytest.mark.parametrize("batch_size", [1, 2, 100])
async def test_all_before_a_bad_item_is_applied_and_the_rest_is_handed_back(live, batch_size, on_error):
    items = [*vertices(1, 2), [ag.AddVertex(3), BAD], *vertices(4, 5, 6, 7)]
    source = stream(items)
    with pytest.raises(ag.UpdateError, match="NaN") as caught:
        await live.consume(source, batch_size=batch_size, on_error=on_error)
    assert (caught.value.index, caught.value.update, await ids_in(live)) == (2, BAD, [0, 1, 2])
    assert caught.value.unapplied + [item async for item in source] == items[2:]


@pytest.mark.parametrize("is_async", [False, True])
async def test_on_error_skips_only_the_bad_items(live, is_async):
    errors, cycle = asyncio.Queue(), ag.AddEdge(1, 0, -2.0)
    await live.watch(ag.algorithms.sssp(0))
    items = [BAD, ag.AddEdge(0, 1), cycle, [ag.AddVertex(2), BAD], (1, 2), ag.AddVertex(3)]
    await live.consume(stream(items), on_error=errors.put if is_async else errors.put_nowait)
    seen = [errors.get_nowait() for _ in range(errors.qsize())]
    assert [(error.index, error.unapplied) for error in seen] == [(at, [items[at]]) for at in (0, 2, 3, 4)]
    assert await ids_in(live) == [0, 1, 3]


async def test_what_came_before_the_streams_own_error_is_applied(live):
    with pytest.raises(ConnectionResetError):
        await live.consume(stream([*vertices(1, 2), ConnectionResetError()]), max_delay=math.inf)
    assert await ids_in(live) == [0, 1, 2]
    assert still_working() == []


async def await_what_was_cancelled(*_):
    future = asyncio.Future()
    future.cancel()
    await future


async def test_somebody_elses_cancellation_is_an_error(live):
    async def orphaned():
        yield ag.AddVertex(1)
        await await_what_was_cancelled()

    with pytest.raises(ag.AsyncGraphError, match="the stream awaited something that was cancelled"):
        await live.consume(orphaned())
    with pytest.raises(ag.AsyncGraphError, match="`on_error` awaited") as caught:
        await live.consume(stream([BAD, ag.AddVertex(2)]), on_error=await_what_was_cancelled)
    assert (await ids_in(live), caught.value.unapplied) == ([0, 1], [BAD, ag.AddVertex(2)])


async def test_a_failing_job_hands_the_items_back(live):
    class Reciprocal(ag.Vertex):
        def compute(self, ctx, messages):
            self.value = 1 / (self.id - 2)
            self.vote_to_halt()

    await live.watch(ag.Job(Reciprocal))
    with pytest.raises(ag.ProgramError) as caught:
        await live.consume(stream([*vertices(1, 2, 3), OSError("gone")]), max_delay=math.inf)
    assert caught.value.unapplied == vertices(1, 2, 3)
    assert "gone" in caught.value.__notes__[0]


@pytest.mark.parametrize("items", [[], vertices(1)])
async def test_closing_ends_a_idle_stream(items):
    is_idle = asyncio.Event()

    async def idle():
        for item in items:
            yield item
        is_idle.set()
        await asyncio.Future()

    async with ag.LiveGraph(await ag.load([])) as live:
        consuming = asyncio.create_task(live.consume(idle(), max_delay=math.inf))
        await is_idle.wait()
    with pytest.raises(ag.AsyncGraphError, match="has been closed") as caught:
        await asyncio.wait_for(consuming, 60)
    assert caught.value.unapplied == items


async def test_a_stream_that_never_waits_can_be_cancelled(live):
    async def endless():
        while True:
            yield ag.RemoveEdge(0, 0)

    with pytest.raises(TimeoutError):
        async with asyncio.timeout(0.02):
            await live.consume(endless(), batch_size=10**9, max_delay=math.inf)
    assert still_working() == []
