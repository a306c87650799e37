"""A live graph keeps its properties, and a watch may take one as its weight."""

import math
import operator
import random

import networkx as nx
import pyarrow as pa
import pytest
from graph.labelled import labelled
from live.model import l1
from storage.listing import rows_of, tables_of
from storage.typed import COLUMNS

import asyncgraph as ag
from asyncgraph.live.durable import archive

ROADS = {"source": [1, 2, 1, 3], "target": [2, 3, 3, 4], "km": [4, 1, 9, 2], "minutes": [1.0, 1.0, 1.5, 3.0]}


def random_roads(chance, size=12):
    def edge(number):
        ends = {"source": chance.randrange(size), "target": chance.randrange(size)}
        return ends | {"value": 1.0 + number, "km": chance.randint(1, 9), "kind": chance.choice(["a", "b"])}

    return list(map(edge, range(6 * size))), [{"id": id, "town": f"t{id}"} for id in range(size)]


def columns(rows):
    return {name: [row[name] for row in rows] for name in rows[0]}


def update_at_random(chance, edges, vertices, kinds):
    """Returns an update, and applies it to the two lists."""
    kind, edge = chance.choice(kinds), chance.choice(edges)
    ends = source, target = edge["source"], edge["target"]
    if kind is ag.RemoveEdge:
        edges[:] = [own for own in edges if (own["source"], own["target"]) != ends]
        return kind(*ends)
    if kind is ag.SetEdgeValue:
        for own in edges:
            own["value"] = 0.25 if (own["source"], own["target"]) == ends else own["value"]
        return kind(*ends, 0.25)
    if kind is ag.RemoveVertex:
        edges[:] = [own for own in edges if target not in (own["source"], own["target"])]
        vertices[:] = [own for own in vertices if own["id"] != target]
        return kind(target)
    target = chance.randrange(14)
    edges.append({"source": source, "target": target, "value": 0.5, "km": None, "kind": None})
    vertices += [{"id": target, "town": None}] * all(own["id"] != target for own in vertices)
    return kind(source, target, 0.5)


@pytest.mark.usefixtures("early_compaction")
async def test_properties_last_through_updates_compactions_and_reopening(tmp_path, monkeypatch):
    monkeypatch.setattr(archive, "FEWEST_BYTES", 200)
    edges, vertices = random_roads(chance := random.Random(1))
    graph = await labelled(columns(edges), columns(vertices))
    kinds = [ag.RemoveVertex] + [ag.RemoveEdge, ag.SetEdgeValue, ag.AddEdge, ag.AddEdge] * 3
    for workers in 2, 3, 1:
        async with ag.LiveGraph.open(tmp_path, default=graph, workers=workers) as live:
            for _ in range(7):
                assert await rows_of(await live.snapshot()) == (
                    sorted(edges, key=lambda edge: edge["source"]),
                    sorted(vertices, key=lambda vertex: vertex["id"]),
                )
                await live.apply([update_at_random(chance, edges, vertices, kinds) for _ in range(3)])
    assert {edge["km"] is None for edge in edges} == {True, False}


async def test_what_is_removed_and_added_in_one_batch_has_no_properties():
    async with ag.LiveGraph(await labelled(ROADS, {"id": [3, 4], "town": ["Cork", "Deal"]})) as live:
        before = await live.snapshot()
        await live.apply([ag.RemoveEdge(1, 2), ag.AddEdge(1, 2), ag.RemoveVertex(4), ag.AddEdge(3, 4)])
        with pytest.raises(ag.UpdateError):
            await live.apply([ag.RemoveVertex(3), ag.SetVertexValue(3, 0)])
        for graph, km, towns in (
            (await live.snapshot(), [9, None, 1, None], [None, None, "Cork", None]),
            (before, [4, 9, 1, 2], [None, None, "Cork", "Deal"]),
        ):
            edges, vertices = await tables_of(graph)
            assert (edges["km"].to_pylist(), vertices["town"].to_pylist()) == (km, towns)


async def test_every_type_is_stored_exactly(tmp_path):
    ids = {"source": [0, 1, 2, 3], "target": [1, 2, 3, 0]}
    graph = await labelled(ids | COLUMNS, {"id": ids["source"]} | COLUMNS)
    loaded = await tables_of(graph)
    async with ag.LiveGraph(graph, path=tmp_path) as live:
        await live.apply([ag.AddEdge(4, 0)])
    async with ag.LiveGraph.open(tmp_path, workers=3) as live:
        for table, before in zip(await tables_of(await live.snapshot()), loaded, strict=True):
            for name, expected in COLUMNS.items():
                assert table[name].type == before[name].type
                assert repr(table[name].to_pylist()) == repr([*expected.to_pylist(), None]), name


async def test_an_empty_graph_keeps_its_names_when_its_ids_turn_out_to_be_strings(tmp_path):
    async with ag.LiveGraph(await labelled(pa.table(ROADS)[:0]), path=tmp_path) as live:
        await live.apply([ag.AddEdge("a", "b")])
    async with ag.LiveGraph.open(tmp_path) as live:
        edges, _ = await rows_of(await live.snapshot())
    assert edges == [{"source": "a", "target": "b", "value": 1.0, "km": None, "minutes": None}]


@pytest.mark.usefixtures("early_compaction")
async def test_watches_are_repaired_by_their_own_weights():
    edges, vertices = random_roads(chance := random.Random(2))
    kinds = [ag.RemoveVertex] + [ag.RemoveEdge, ag.SetEdgeValue] * 6
    async with ag.LiveGraph(await labelled(columns(edges), columns(vertices))) as live:
        routes = {weight: await live.watch(ag.algorithms.sssp(0), weight=weight) for weight in ("km", None)}
        ranks = await live.watch(ag.algorithms.pagerank(0.1, weighted=True), weight="km")
        for _ in range(8):
            await live.apply([update_at_random(chance, edges, vertices, kinds) for _ in range(3)])
            expected = nx.MultiDiGraph([(edge["source"], edge["target"], edge) for edge in edges])
            expected.add_nodes_from(vertex["id"] for vertex in vertices)
            for weight, watch in routes.items():
                reached = {id: distance for id, distance in watch.values.items() if distance < math.inf}
                assert reached == nx.single_source_dijkstra_path_length(expected, 0, weight=weight or "value")
            assert l1(ranks.values, nx.pagerank(expected, 0.1, weight="km", tol=1e-12)) < 1e-8
            assert {watch.method for watch in (*routes.values(), ranks)} == {"repair"}


@pytest.mark.parametrize("source", [1, 7], ids=["reached", "without a source"])
async def test_an_added_edge_lacks_the_weight(source):
    async with ag.LiveGraph(await labelled(ROADS)) as live:
        watch = await live.watch(ag.algorithms.sssp(source), weight="km")
        before = dict(watch.values)
        with pytest.raises(ag.UpdateError, match="weight 'km' of the edge from 4 to 2 is missing") as caught:
            await live.apply([ag.RemoveEdge(2, 3), ag.AddEdge(4, 2, 5.0), ag.AddVertex(8)])
        assert (caught.value.index, live.version, watch.values) == (1, 0, before)
        await live.apply([ag.AddEdge(1, 4, 0.5), ag.RemoveEdge(1, 4)])
        await live.apply([ag.RemoveEdge(2, 3)])
        assert (watch.method, watch.values[4]) == ("repair", 11 if source == 1 else math.inf)


async def test_a_watch_needs_a_weight_that_every_edge_has():
    async with ag.LiveGraph(await labelled(ROADS | {"km": [4, None, 9, 2]})) as live:
        with pytest.raises(ag.InputError, match="no edge property 'miles'; its edge properties are 'km'"):
            await live.watch(ag.algorithms.sssp(1), weight="miles")
        with pytest.raises(ag.InputError, match="weight 'km' of the edge from 2 to 3 is missing"):
            await live.watch(ag.algorithms.sssp(1), weight="km")
        await live.apply([ag.RemoveEdge(2, 3)])
        reached, lost = [await live.watch(ag.algorithms.sssp(source), weight="km") for source in (1, 7)]
        await live.apply([ag.RemoveEdge(1, 2)])
        assert reached.values == {1: 0, 2: math.inf, 3: 9, 4: 11}
        assert set(lost.values.values()) == {math.inf}


class OpenRoads(ag.Vertex[float, float]):
    def compute(self, ctx, messages):
        distance = 0.0 if self.id == 1 else min(messages, default=math.inf)
        if ctx.superstep == 0 or distance < self.value:
            self.value = distance
            for edge in self.edges:
                if edge[ctx.params.gate] is not None:
                    ctx.send(edge.target, distance + edge.value)
        self.vote_to_halt()


def open_roads(gate):
    repair = ag.repairs.Monotone(min, operator.add, start={1: 0.0}, unreached=math.inf)
    return ag.Job(OpenRoads, params={"gate": gate}, repair=repair)


async def test_a_program_that_reads_a_property_is_run_again_unless_it_is_the_weight():
    async with ag.LiveGraph(await labelled(ROADS | {"value": ROADS["km"]})) as live:
        by_weight = await live.watch(open_roads("km"), weight="km")
        await live.apply([ag.RemoveVertex(2)])
        assert (by_weight.method, by_weight.values) == ("repair", {1: 0, 3: 9, 4: 11})
        by_weight.close()
        await live.apply([ag.RemoveVertex(1)])
        watch = await live.watch(open_roads("km"))
        assert watch.values == {3: math.inf, 4: math.inf}
        await live.apply([ag.AddEdge(1, 3)])
        assert (watch.method, watch.values) == ("run", {1: 0, 3: math.inf, 4: math.inf})
        assert "the property 'km'" in watch.reason


async def test_a_job_on_a_snapshot_reads_the_properties_of_vertices_and_in_edges():
    class Lists(ag.Vertex):
        def compute(self, ctx, messages):
            self.value = self["town"], [edge["km"] for edge in self.in_edges]
            self.vote_to_halt()

    async with ag.LiveGraph(await labelled(ROADS, {"id": [3, 4], "town": ["Cork", "Deal"]})) as live:
        watch = await live.watch(ag.Job(Lists), mode="python")
        await live.apply([ag.RemoveVertex(4), ag.AddEdge(4, 3), ag.SetEdgeValue(1, 3, 0.0)])
    assert watch.values == {1: (None, []), 2: (None, [4]), 3: ("Cork", [9, 1, None]), 4: (None, [])}


async def test_no_repair_uses_a_value_that_is_in_doubt(tmp_path):
    async with ag.LiveGraph(await ag.load(pa.table(ROADS)), path=tmp_path) as live:
        await live.apply([ag.AddEdge(4, 5), ag.AddEdge(5, 6, 2.5)])
    async with ag.LiveGraph.open(tmp_path) as live:
        hops, ranks = await live.watch(ag.algorithms.bfs(1)), await live.watch(ag.algorithms.pagerank(0.1))
        distances = await live.watch(ag.algorithms.sssp(7))
        await live.apply([ag.AddVertex(7), ag.AddEdge(2, 5)])
        assert (hops.method, ranks.method, hops.values[6], distances.values[7]) == ("repair", "repair", 3, 0)
        with pytest.raises(ag.UpdateError, match="not clear which column"):
            await live.apply([ag.AddEdge(7, 1, 2.0)])
        with pytest.raises(ag.InputError, match="not clear which column"):
            await live.watch(ag.algorithms.pagerank(weighted=True))


async def test_the_column_that_the_values_came_from_stays_as_it_was_loaded(tmp_path):
    graph = await ag.load(pa.table({"source": [1, 2], "target": [2, 3], "weight": [4, 2**40]}))
    for batch in [], [ag.SetEdgeValue(1, 2, 0.5), ag.AddEdge(3, 1)], []:
        async with ag.LiveGraph.open(tmp_path, default=graph) as live:
            await live.apply(batch)
            edges, _ = await tables_of(await live.snapshot())
    assert edges["value"].to_pylist() == [0.5, 2**40, 1]
    assert edges["weight"] == pa.chunked_array([[4, 2**40, None]])
