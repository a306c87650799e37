"""The versions that questions read: each is whole, never changes, and shares what it can with the last."""

import asyncio
import gc
import random
import weakref

import numpy as np
import pyarrow as pa
import pytest
from live.model import Model

import asyncgraph as ag
from asyncgraph.graph.data import LocalGraph
from asyncgraph.live.store import current, row_editing

pytestmark = pytest.mark.in_process

RING = [(id, (id + 1) % 200, 1.0) for id in range(200)]


class Sums(ag.Vertex[tuple[int, int], int]):
    """Each sum depends on the order of the edges."""

    def compute(self, ctx, messages):
        out, into = 0, 0
        for edge in self.edges:
            out = (3 * out + edge.target + int(10 * edge.value)) % 1009
        for in_edge in self.in_edges:
            into = (3 * into + in_edge.source + int(10 * in_edge.value)) % 1009
        self.value = out, into
        self.vote_to_halt()


def rows_in(model):
    """By vertex: its value, its out-edges in the order of their adding, and its in-edges by source."""
    rows = {id: (value, [], []) for id, value in model.vertices.items()}
    for source, target, value in sorted(model.arcs, key=lambda arc: arc[0]):
        rows[source][1].append((target, value))
        rows[target][2].append((source, value))
    return rows


def rows_of(version):
    rows = {}
    for partition in version.partitions:
        for slot in partition.live_slots().tolist():
            both = (edges.listed_row(slot) for edges in (partition.out, partition.into))
            edges = [list(zip(partition.id_map.ids_at(ends), values, strict=True)) for ends, values in both]
            rows[partition.id_in(slot)] = (partition.values.item(slot), *edges)
    assert (version.stats.vertices, version.stats.edges) == (len(rows), sum(len(r[1]) for r in rows.values()))
    return rows


def sum_of(edges):
    total = 0
    for neighbor, value in edges:
        total = (3 * total + neighbor + int(10 * value)) % 1009
    return total


@pytest.fixture
def no_compacting(monkeypatch):
    def refuse(graph, workers):
        raise AssertionError("the graph was compacted")

    monkeypatch.setattr(LocalGraph, "repartitioned", refuse)


async def random_versions(ids, workers, seed, batches=40):
    """Returns some old versions, each with the rows that it should have."""
    chance, model, held = random.Random(seed), Model(), []
    model.random_batch(chance, ids[::2], 60)
    async with ag.LiveGraph(await model.load(workers)) as live:
        await live.apply(model.random_batch(chance, ids, 5))
        await live._current(None)
        for number in range(batches):
            batch = model.random_batch(chance, ids + ids[:2] * 20, chance.choice([1, 3, 8, 8, 20]))
            if number == 20:
                batch += model.random_batch(chance, ids, 600)
            values = [ag.AddVertex(chance.choice(ids), chance.choice([0.5, 7, "text", [1]]))] * (number % 2)
            model.apply(values)
            await live.apply(batch + values)
            with pytest.raises(ag.UpdateError):
                await live.apply([ag.RemoveVertex(ids[0]), ag.SetEdgeValue(ids[0], ids[1], 1.0)])
            assert rows_of(live._at_hand(None)) == rows_in(model)
            if number % 7 == 0:
                held.append((live._at_hand(None), rows_in(model)))
    return held


@pytest.mark.parametrize("compacts", [False, True])
@pytest.mark.parametrize(("id_type", "workers"), [(int, 1), (int, 3), (str, 2)])
async def test_every_version_is_at_hand_and_stays_as_it_was(id_type, workers, compacts, request, monkeypatch):
    monkeypatch.setattr(row_editing, "_HUB", 8)
    request.getfixturevalue("early_compaction" if compacts else "no_compacting")
    held = await random_versions(list(map(id_type, range(90))), workers, seed=workers)
    assert all(rows_of(version) == rows for version, rows in held)


@pytest.mark.parametrize("mode", ["python", pytest.param("compiled", marks=pytest.mark.long)])
@pytest.mark.usefixtures("no_compacting")
async def test_seeded_jobs_read_old_versions_in_both_directions(mode):
    for version, rows in await random_versions(list(range(150)), 2, seed=0):
        result = await ag.Job(Sums, seeds=list(rows)).run(ag.Graph(version), mode=mode)
        assert result.values == {id: (sum_of(out), sum_of(into)) for id, (_, out, into) in rows.items()}


async def test_snapshots_keep_in_edges_once_a_job_has_read_them(request):
    model, job = Model(RING), ag.Job(Sums)
    async with ag.LiveGraph(await model.load(workers=2)) as live:
        await live.apply(model.random_batch(random.Random(0), range(210), 9))
        await job.run(await live.snapshot())
        request.getfixturevalue("no_compacting")
        await live.apply(model.random_batch(random.Random(1), range(210), 9))
        values = (await job.run(await live.snapshot())).values
    assert values == {id: (sum_of(out), sum_of(into)) for id, (_, out, into) in rows_in(model).items()}


async def test_a_job_that_edits_a_version_disturbs_no_other():
    class Linking(ag.Vertex):
        def compute(self, ctx, messages):
            if ctx.superstep == 0:
                self.add_edge(1000 + self.id, 5.0)
                ctx.send(1000 + self.id, None)
            self.vote_to_halt()

    chance, model = random.Random(0), Model(RING)
    async with ag.LiveGraph(await model.load(workers=2)) as live:
        await live._current(None)
        await live.apply(model.random_batch(chance, range(300), 30))
        old, linked = await live.snapshot(), Model(model.arcs, model.vertices)
        linked.apply([ag.AddEdge(id, 1000 + id, 5.0) for id in model.vertices])
        first = await ag.Job(Linking, on_missing="create").run(old)
        await live.apply(model.random_batch(chance, range(900, 1300), 30))
        second = await ag.Job(Linking, on_missing="create").run(old)
        assert rows_of(live._at_hand(None)) == rows_in(model)
    assert rows_of(first.graph._data) == rows_of(second.graph._data) == rows_in(linked)


async def test_what_has_not_changed_is_the_same_object():
    async with ag.LiveGraph(await ag.load(RING, workers=2)) as live:
        await live.apply([ag.AddEdge(0, 500), ag.SetVertexValue(1, 2.0)])
        old = await live._current(None)
        await live.apply([ag.AddEdge(0, 1)])
        new = live._at_hand(None)
    assert new.pools is old.pools
    for before, after in zip(old.partitions, new.partitions, strict=True):
        for name in "values", "members", "alive", "id_map", "properties":
            assert getattr(after, name) is getattr(before, name)
        assert (after.out is before.out, after.into is before.into) == (after.worker == 1, after.worker == 0)
        assert after.id_map is new.partitions[0].id_map


async def test_pools_are_freed_with_the_versions_and_without_the_collector():
    gc.disable()
    try:
        async with ag.LiveGraph(await ag.load(RING, workers=2)) as live:
            await live.apply([ag.AddEdge(0, 500), ag.SetVertexValue(1, 2.0)])
            (await live._current(None)).pools["scratch"] = scratch = np.zeros(1)
            await live.apply([ag.AddEdge(0, 1)])
        scratch = weakref.ref(scratch)
        await asyncio.sleep(0.01)  # An idle thread lets go of its last call.
        assert scratch() is None
    finally:
        gc.enable()


async def test_adding_to_a_hub_does_not_copy_its_edges_each_time():
    model = Model([(0, id, 1.0) for id in range(1, 1001)])
    async with ag.LiveGraph(await model.load(workers=1)) as live:
        await live._current(None)
        for id in range(1, 51):
            model.apply(batch := [ag.AddEdge(0, id, 2.0)])
            await live.apply(batch)
        version = live._at_hand(None)
    assert version.partitions[0].out.extra_values.size < 1200
    assert rows_of(version) == rows_in(model)


async def test_new_vertex_values_reuse_the_memory_of_versions_that_are_gone():
    async with ag.LiveGraph(await ag.load(RING, workers=1)) as live:
        await live._current(None)
        addresses = set()
        for id in range(20):
            await live.apply([ag.SetVertexValue(id, id)])
            addresses.add(live._at_hand(None).partitions[0].values._arrays[-1].words.ctypes.data)
        assert live._at_hand(None).partitions[0].values.tolist() == [*range(20), *[None] * 180]
    assert len(addresses) == 2


async def test_one_float_makes_the_values_of_every_partition_floats():
    async with ag.LiveGraph(await ag.load([(0, 1, 4), (1, 2, 5), (2, 3, 6), (3, 0, 7)], workers=2)) as live:
        await live._current(None)
        await live.apply([ag.AddEdge(0, 2, 0.5)])
        rows = rows_of(live._at_hand(None))
    assert {type(value) for _, out, into in rows.values() for _, value in out + into} == {float}


async def test_versions_are_prepared_only_while_questions_come(monkeypatch):
    async with ag.LiveGraph(await ag.load(RING, workers=2)) as live:
        await live.apply([ag.AddEdge(0, 2)])
        assert live._at_hand(None) is None
        versions = await asyncio.gather(*(live._current(None) for _ in range(5)))
        assert set(versions) == {live._at_hand(None)}
        monkeypatch.setattr(current, "IDLE_SECONDS", -1)
        await live.apply([ag.AddEdge(0, 3)])
        assert live._at_hand(None) is None
        assert rows_of(await live._current(None)) == rows_in(Model([*RING, (0, 2, 1.0), (0, 3, 1.0)]))
    assert live._at_hand(None) is None


@pytest.mark.usefixtures("early_compaction")
async def test_prepared_queries_have_their_version_at_hand_after_any_pause(monkeypatch):
    async def skip(*arguments, **options):
        await live._current(options.get("weight"))

    monkeypatch.setattr(ag.Job, "run", skip)  # Compiling takes long.
    async with ag.LiveGraph(await ag.load(roads(range(200)), workers=2)) as live:
        await ag.queries.prepare(live, weight="km")
        monkeypatch.setattr(current, "IDLE_SECONDS", -1)
        for id in range(40):
            await live.apply([ag.RemoveEdge(id, id + 1)])
            assert [live._at_hand(weight).stats.edges for weight in (None, "km")] == [199 - id] * 2


async def test_a_question_neither_waits_for_a_batch_nor_sees_it():
    is_running, may_end = asyncio.Event(), asyncio.Event()

    class Refusing(ag.Vertex):
        async def compute(self, ctx, messages):
            if self.id == 500:
                is_running.set()
                await may_end.wait()
                raise ValueError("no")
            self.vote_to_halt()

    model = Model([*RING, (0, 2, 1.0)])
    async with ag.LiveGraph(await ag.load(RING, workers=2)) as live:
        await live.watch(ag.Job(Refusing))
        await live.apply([ag.AddEdge(0, 2)])
        applying = asyncio.create_task(live.apply([ag.RemoveVertex(1), ag.AddEdge(0, 500)]))
        await is_running.wait()
        assert rows_of(await live._current(None)) == rows_in(model)
        may_end.set()
        with pytest.raises(ag.ProgramError):
            await applying
        model.apply(batch := [ag.AddEdge(0, 501)])
        await live.apply(batch)
        assert rows_of(live._at_hand(None)) == rows_in(model)


def roads(km):
    sources, targets, _ = zip(*RING, strict=True)
    return pa.table({"source": sources, "target": targets, "weight": [1.5] * 200, "km": km})


@pytest.mark.parametrize("compacts", [False, True])
async def test_weighted_versions_follow_removals_and_ignore_values(compacts, request):
    graph = await ag.load(roads(range(200)), workers=2)
    request.getfixturevalue("early_compaction" if compacts else "no_compacting")
    model = Model([(source, target, source) for source, target, _ in RING])
    async with ag.LiveGraph(graph) as live:
        first, held = await live._current("km"), []
        for id in range(0, 120, 4):
            model.apply(batch := [ag.RemoveEdge(id, id + 1), ag.RemoveVertex(id + 2), ag.AddVertex(-id - 1)])
            await live.apply([*batch, ag.SetEdgeValue(id + 3, id + 4, 9.0)])
            held.append((live._at_hand("km"), rows_in(model)))
        assert compacts or live._at_hand("km").pools is first.pools is not live._at_hand(None).pools
    assert all(rows_of(version) == rows for version, rows in held)


@pytest.mark.usefixtures("no_compacting")
async def test_an_added_edge_lacks_the_weight_until_it_is_removed():
    async with ag.LiveGraph(await ag.load(roads(range(200)), workers=2)) as live:
        await live._current("km")
        await live.apply([ag.RemoveEdge(0, 1), ag.AddEdge(7, 500)])
        assert live._at_hand("km") is None
        with pytest.raises(ag.InputError, match="the weight 'km' of the edge from 7 to 500 is missing"):
            await live._current("km")
        await live.apply([ag.RemoveVertex(500)])
        assert rows_of(live._at_hand("km"))[7] == (None, [(8, 7)], [(6, 6)])
        with pytest.raises(ag.InputError, match="no edge property 'miles'"):
            await live._current("miles")


async def test_a_loaded_edge_that_lacks_the_weight_can_be_removed():
    async with ag.LiveGraph(await ag.load(roads([None, *range(1, 200)]), workers=2)) as live:
        with pytest.raises(ag.InputError, match="the weight 'km' of the edge from 0 to 1 is missing"):
            await live._current("km")
        await live.apply([ag.RemoveEdge(0, 1)])
        assert (await live._current("km")).first_arcs(1) == [(1, 2, 1)]
