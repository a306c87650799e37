"""What `apply` does to the graph, and what it refuses."""

import asyncio
import math
import pickle
from decimal import Decimal

import msgspec
import numpy as np
import pytest
from engine.support import arcs_of
from live.model import Model, Widest

import asyncgraph as ag
from asyncgraph.live.store import log, store

ARCS = [(1, 2, 1.0), (1, 2, 4.0), (2, 3, 2.0), (3, 1, 3.0), (3, 3, 5.0)]


@pytest.fixture
async def live():
    async with ag.LiveGraph(await ag.load(ARCS, workers=2)) as live:
        yield live


async def values_of(graph):
    return dict((await graph.to_networkx()).nodes(data="value"))


@pytest.mark.parametrize(
    ("batch", "arcs"),
    [
        ([], ARCS),
        ([ag.AddEdge(3, 9)], [*ARCS, (3, 9, 1.0)]),
        ([ag.AddEdge(np.int32(3), np.int64(1), np.float32(0.5))], [*ARCS, (3, 1, 0.5)]),
        ([ag.RemoveEdge(1, 2)], ARCS[2:]),
        ([ag.RemoveEdge(2, 1), ag.RemoveEdge(8, 9), ag.RemoveVertex(9)], ARCS),
        ([ag.SetEdgeValue(1, 2, 7.0)], [(1, 2, 7.0), (1, 2, 7.0), *ARCS[2:]]),
        ([ag.RemoveVertex(3)], ARCS[:2]),
        ([ag.RemoveVertex(3), ag.AddVertex(3)], ARCS[:2]),
        ([ag.RemoveEdge(1, 2), ag.AddEdge(1, 2, 6.0)], [(1, 2, 6.0), *ARCS[2:]]),
        ([ag.AddEdge(1, 2, 6.0), ag.RemoveEdge(1, 2)], ARCS[2:]),
        ([ag.AddEdge(4, 1), ag.SetEdgeValue(4, 1, 0.0)], [*ARCS, (4, 1, 0.0)]),
    ],
)
async def test_updates_apply_in_order(live, batch, arcs):
    assert await live.apply(iter(batch)) == live.version == 1
    assert await arcs_of(await live.snapshot()) == arcs


async def test_vertex_values(live):
    tags = ["new"]
    await live.apply(
        [ag.AddVertex(1, "one"), ag.AddVertex(2, "two"), ag.AddVertex(3, 3), ag.AddVertex(4, tags)]
    )
    tags.append("too late")
    await live.apply([ag.AddVertex(1), ag.SetVertexValue(2, None), ag.RemoveVertex(3), ag.AddEdge(3, 1)])
    assert await values_of(await live.snapshot()) == {1: "one", 2: None, 3: None, 4: ["new"]}


@pytest.mark.parametrize(
    ("bad", "problem"),
    [
        (ag.AddEdge(1, "2"), "'2'"),
        (ag.AddEdge(1.0, 2), "1.0"),
        (ag.AddVertex(True), "True cannot be a vertex id"),
        (ag.RemoveVertex(None), "None"),
        (ag.RemoveEdge(2**63, 1), str(2**63)),
        (ag.AddEdge(1, 2, math.nan), "NaN"),
        (ag.SetEdgeValue(2, 3, np.float32("nan")), "NaN"),
        (ag.SetVertexValue(1, math.nan), "NaN"),
        (ag.AddVertex(1, Decimal("sNaN")), "NaN"),
        (ag.AddEdge(1, 2, "far"), "'far' is neither"),
        (ag.AddVertex(1, object()), "object"),
        (ag.SetEdgeValue(2, 1, 1.0), "no such edge"),
        (ag.SetEdgeValue(1, 2, 1.0), "no such edge"),
        (ag.SetVertexValue(8, 1.0), "no such vertex"),
        ((1, 2), "not an update"),
    ],
)
async def test_a_bad_update_is_named_and_changes_nothing(live, bad, problem):
    labels = await live.watch(ag.algorithms.wcc())
    batch = [ag.RemoveEdge(1, 2), ag.RemoveVertex(3), *[ag.AddEdge(7, 1)] * 600, bad, ag.AddVertex(5)]
    with pytest.raises(ag.UpdateError) as caught:
        await live.apply(batch)
    assert (caught.value.index, caught.value.update) == (602, bad)
    assert str(caught.value).startswith(f"update 602, {bad!r}: ")
    assert problem in caught.value.problem
    assert (live.version, labels.version, dict(labels.values)) == (0, 0, {1: 1, 2: 1, 3: 1})
    await live.apply([])
    await Model(ARCS).assert_is(await live.snapshot())


@pytest.mark.parametrize("cycle", [ag.AddEdge(2, 1, -1.5), ag.SetEdgeValue(3, 3, -1e-9)])
async def test_a_negative_cycle_is_refused_while_distances_are_watched(live, cycle):
    distances = await live.watch(ag.algorithms.sssp(1))
    with pytest.raises(ag.UpdateError, match="negative cycle") as caught:
        await live.apply([ag.AddEdge(3, 4, -2.0), cycle, ag.AddEdge(4, 5)])
    assert caught.value.update == cycle
    await live.apply([ag.AddEdge(3, 4, -2.0)])
    assert dict(distances.values) == {1: 0, 2: 1, 3: 3, 4: 1}
    distances.close()
    assert await live.apply([cycle]) == 2


async def test_only_the_end_of_a_batch_need_suit_a_watch(live):
    distances = await live.watch(ag.algorithms.sssp(1))
    await live.apply([ag.AddEdge(2, 1, -5.0), ag.SetEdgeValue(1, 2, 5.0)])
    assert dict(distances.values) == {1: 0, 2: 5, 3: 7}


async def test_an_error_survives_pickling(live):
    with pytest.raises(ag.UpdateError) as caught:
        await live.apply([ag.AddVertex(5), ag.SetVertexValue(8, 1.0)])
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


def test_updates_decode_from_json():
    text = '[{"type": "AddEdge", "source": 1, "target": 2}, {"type": "RemoveVertex", "id": "a"}]'
    assert msgspec.json.decode(text, type=list[ag.Update]) == [ag.AddEdge(1, 2, 1.0), ag.RemoveVertex("a")]
    with pytest.raises(msgspec.ValidationError, match="weight"):
        msgspec.json.decode('{"type": "AddEdge", "source": 1, "target": 2, "weight": 3}', type=ag.Update)


@pytest.mark.parametrize(("first", "other"), [("a", 1), (1, "a")])
async def test_an_empty_graph_takes_the_type_of_its_first_id(first, other):
    async with ag.LiveGraph(await ag.load([])) as live:
        hops = await live.watch(ag.algorithms.bfs(first))
        with pytest.raises(ag.UpdateError):
            await live.apply([ag.AddVertex(other), ag.AddVertex(first)])
        await live.apply([ag.AddVertex(first)])
        with pytest.raises(ag.UpdateError):
            await live.apply([ag.AddVertex(other)])
        assert dict(hops.values) == {first: 0}


async def test_concurrent_callers_are_served_in_turn(live):
    await live.watch(ag.algorithms.sssp(1))
    batches = [[ag.AddEdge(3, 4, float(-number))] * (1500 if number % 3 else 1) for number in range(9)]
    assert await asyncio.gather(*map(live.apply, batches)) == list(range(1, 10))
    added = [(3, 4, update.value) for batch in batches for update in batch]
    assert await arcs_of(await live.snapshot()) == ARCS + added


@pytest.mark.in_process
async def test_a_job_runs_on_a_snapshot_while_updates_go_on(live):
    started, updated = asyncio.Event(), asyncio.Event()

    class Degree(ag.Vertex):
        async def compute(self, ctx, messages):
            started.set()
            await updated.wait()
            self.value = self.in_degree, self.out_degree
            self.vote_to_halt()

    await live.apply([ag.AddEdge(4, 1)])
    running = asyncio.create_task(ag.Job(Degree).run(await live.snapshot()))
    await started.wait()
    await live.apply([ag.RemoveVertex(1), ag.AddEdge(2, 4)])
    updated.set()
    assert dict((await running).values) == {1: (2, 2), 2: (2, 1), 3: (2, 2), 4: (0, 1)}


async def test_a_result_seeds_a_live_graph_and_stays_as_it_is():
    class Rewire(ag.Vertex):
        def compute(self, ctx, messages):
            self.value = self.id * 10
            self.remove_edges(2)
            if self.id == 1 and ctx.superstep == 0:
                ctx.add_edge(1, 6)
            self.vote_to_halt()

    seed = (await ag.Job(Rewire).run(await ag.load(ARCS, workers=2))).graph
    async with ag.LiveGraph(seed) as live:
        hops = await live.watch(ag.algorithms.bfs(1))
        await live.apply([ag.AddEdge(6, 2), ag.RemoveEdge(3, 3)])
        assert (hops.method, dict(hops.values)) == ("repair", {1: 0, 2: 2, 3: 3, 6: 1})
        assert await values_of(await live.snapshot()) == {1: 10, 2: 20, 3: 30, 6: 60}
    assert await arcs_of(seed) == [(1, 6, 1.0), *ARCS[2:]]


async def test_it_is_open_only_inside_its_block():
    live = ag.LiveGraph(await ag.load(ARCS))
    with pytest.raises(ag.AsyncGraphError, match="is not open"):
        await live.apply([])
    async with live:
        labels = await live.watch(ag.algorithms.wcc())
        snapshot = await live.snapshot()
    for call in live.apply([]), live.snapshot(), live.watch(ag.algorithms.wcc()):
        with pytest.raises(ag.AsyncGraphError, match="has been closed"):
            await call
    with pytest.raises(ag.AsyncGraphError, match="only once"):
        await live.__aenter__()
    assert (labels.values[3], await arcs_of(snapshot)) == (1, ARCS)


async def test_wrong_arguments(live):
    async def stream():
        yield ag.AddVertex(1)

    with pytest.raises(ag.InputError, match="a live graph starts from"):
        ag.LiveGraph(ARCS)
    for call, advice in [
        (live.apply(ag.AddVertex(1)), r"Put it in \[ \]"),
        (live.apply(stream()), "Use `consume`"),
        (live.consume([ag.AddVertex(1)]), "Use `apply`"),
        (live.consume(stream(), batch_size=0), "batch_size"),
        (live.consume(stream(), max_delay=math.nan), "max_delay"),
        (live.consume(stream(), on_error="skip"), "on_error"),
        (live.watch(ag.algorithms.wcc), "Call it"),
        (live.watch(Widest), r"ag.Job\(Widest\)"),
        (live.watch(ag.algorithms.wcc(), mode="fast"), "mode"),
        (live.watch(ag.algorithms.sssp("1")), "the source"),
    ]:
        with pytest.raises(ag.InputError, match=advice):
            await call


@pytest.mark.in_process
@pytest.mark.parametrize("is_outgoing", [True, False])
async def test_removing_a_vertex_again_and_again_reads_each_entry_once(live, monkeypatch, is_outgoing):
    read, at = [], log.UpdateLog.at
    monkeypatch.setattr(
        log.UpdateLog, "at", lambda self, positions: read.extend(positions) or at(self, positions)
    )
    edges = [ag.AddEdge(3, id) if is_outgoing else ag.AddEdge(id, 3) for id in range(10, 310)]
    await live.apply(batch := [update for edge in edges for update in (edge, ag.RemoveVertex(3))])
    assert 0 < len(read) <= len(batch)
    (model := Model(ARCS)).apply(batch)
    await model.assert_is(await live.snapshot())


async def test_a_removal_that_was_refused_does_not_count_as_one(live):
    await live.apply(first := [ag.AddEdge(3, 7)])
    with pytest.raises(ag.UpdateError):
        await live.apply([ag.RemoveVertex(3), ag.SetVertexValue(3, 0)])
    await live.apply(second := [ag.AddEdge(8, 3), ag.RemoveVertex(3), ag.AddVertex(3)])
    (model := Model(ARCS)).apply(first + second)
    await model.assert_is(await live.snapshot())


@pytest.mark.in_process
async def test_setting_the_edges_of_a_hub_does_not_scan_them_for_each(monkeypatch):
    class Counted(np.ndarray):
        def __contains__(self, item):
            scanned.append(len(self))
            return super().__contains__(item)

    scanned, neighbors = [], store.LiveStore._loaded_neighbors
    monkeypatch.setattr(store.LiveStore, "_loaded_neighbors", lambda *args: neighbors(*args).view(Counted))
    targets = range(10_000, 0, -2)
    async with ag.LiveGraph(await ag.load([(1, 0, 1.0), *((0, id, 1.0) for id in targets)])) as live:
        await live.apply([ag.SetEdgeValue(1, 0, 0.0), *(ag.SetEdgeValue(0, id, id / 2) for id in targets)])
        for absent in 0, 1, 77, 10_001:
            with pytest.raises(ag.UpdateError, match="no such edge"):
                await live.apply([ag.SetEdgeValue(0, absent, 0.0)])
        arcs = (await (await live.snapshot()).to_arrow()).to_pylist()
    assert sum(scanned) == 1
    assert {arc["target"]: arc["value"] for arc in arcs} == {id: id / 2 for id in (0, *targets)}
