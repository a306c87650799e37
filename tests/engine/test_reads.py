"""The plain reads, against NetworkX and the whole edge table. They are here so that they also run on Ray."""

import asyncio
import random
import threading

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest

import asyncgraph as ag
from asyncgraph.concurrency import chunks
from asyncgraph.graph import neighborhood

NAMES = {"dense": lambda n: n + 3, "sparse": lambda n: (n - 4) * 10**17, "strings": lambda n: f"é{n * 7}"}
SIDES = "out", "in", "both"


async def random_graph(name):
    """It has parallel edges, loops, properties and a vertex without edges. Odd numbers are left free."""
    rng = random.Random(1)
    pairs = [(0, 0), (0, 2), (0, 2), *((rng.randrange(0, 9, 2), rng.randrange(0, 9, 2)) for _ in range(9))]
    sources, targets = ([name(n) for n in ends] for ends in zip(*pairs, strict=True))
    edges = {
        "source": sources,
        "target": targets,
        "weight": [n / 2 for n in range(12)],
        "kind": list("aab") * 4,
    }
    ids = [name(n) for n in range(0, 11, 2)]
    vertices = pa.table({"id": ids, "value": [n / 4 for n in range(6)], "age": range(6)})
    return await ag.load(pa.table(edges), vertices=vertices, workers=2)


async def check_reads(readable, graph, ids):
    """`graph` is the version that `readable` has. `ids` include some that are no vertices."""
    edges, vertices = (
        (await graph.to_arrow(properties=True)).to_pylist(),
        (await graph.vertices()).to_pylist(),
    )
    known, model = [row["id"] for row in vertices], nx.MultiDiGraph((e["source"], e["target"]) for e in edges)
    model.add_nodes_from(known)
    assert [id for id in ids if id in readable] == [id for id in ids if id in known]
    for id in known:
        near = {"out": model.succ[id], "in": model.pred[id], "both": set(nx.all_neighbors(model, id))}
        ends = {"out": ["source"], "in": ["target"], "both": ["source", "target"]}
        for side in SIDES:
            assert await readable.neighbors(id, side) == sorted(near[side])
            rows = [edge for edge in edges if any(edge[end] == id for end in ends[side])]
            assert (await readable.edges_of(id, side, properties=True)).to_pylist() == rows
    chosen = known[:1] + known[2:]
    subgraph = await readable.subgraph(chosen[::-1] * 2)
    inside = [edge for edge in edges if edge["source"] in chosen and edge["target"] in chosen]
    assert (await subgraph.to_arrow(properties=True)).to_pylist() == inside
    assert (await subgraph.vertices()).to_pylist() == [row for row in vertices if row["id"] in chosen]
    for id in set(ids) - set(known):
        with pytest.raises(ag.InputError, match="is not a vertex"):
            await readable.neighbors(id)
        with pytest.raises(ag.InputError, match="is not a vertex"):
            await readable.subgraph([*known, id])


@pytest.mark.parametrize("name", NAMES.values(), ids=NAMES)
async def test_reads_of_a_loaded_graph(name):
    graph = await random_graph(name)
    await check_reads(graph, graph, [name(n) for n in (-1, 0, 1, 10, 11)])


class Edits(ag.Vertex):
    def compute(self, ctx, messages):
        first, new, removed, missing = ctx.params.ids
        if self.id == first:
            self.add_edge(missing, 7.0)
            ctx.add_edge(new, first, 8.0)
            ctx.add_edge(first, new, 9.0)
            ctx.remove_vertex(removed)


class EditsWithInEdges(Edits):
    def cleanup(self, ctx):
        self.value = float(self.in_degree)


@pytest.mark.parametrize(("vertex", "name"), [(Edits, NAMES["strings"]), (EditsWithInEdges, NAMES["sparse"])])
async def test_reads_of_a_graph_that_a_job_has_edited(vertex, name):
    ids = [name(n) for n in (0, 1, 2, 3)]
    graph = (await ag.Job(vertex, params={"ids": ids}, max_supersteps=1).run(await random_graph(name))).graph
    await check_reads(graph, graph, ids)


@pytest.mark.parametrize("name", [NAMES["dense"], NAMES["strings"]])
async def test_reads_of_a_live_graph(name):
    ids = [name(n) for n in range(5)]
    async with ag.LiveGraph(await random_graph(name)) as live:
        assert await live.neighbors(name(10), "in") == []
        await live.apply(
            [ag.AddEdge(ids[1], ids[0], 7.0), ag.AddEdge(ids[0], ids[1]), ag.RemoveVertex(ids[4])]
        )
        await live.apply(
            [ag.SetEdgeValue(ids[0], ids[2], 9.0), ag.AddVertex(ids[3], 0.5), ag.AddEdge(ids[0], ids[2])]
        )
        await check_reads(live, await live.snapshot(), ids)
    with pytest.raises(ag.AsyncGraphError, match="has been closed"):
        await live.neighbors(ids[0])


@pytest.mark.in_process
@pytest.mark.parametrize("name", NAMES.values(), ids=NAMES)
async def test_long_rows_are_read_in_chunks(name, monkeypatch):
    async with ag.LiveGraph(await random_graph(name)) as live:
        await live.apply([ag.AddEdge(name(0), name(n)) for n in (7, 1, 7, 5)])
        monkeypatch.setattr(neighborhood, "_FEW_EDGES", 0)
        for size in "OBJECTS", "RECORDS", "MESSAGES":
            monkeypatch.setattr(chunks, size, 2)
        await check_reads(live, await live.snapshot(), [name(3)])


@pytest.mark.in_process
async def test_reads_of_derived_graphs():
    graph = await random_graph(NAMES["dense"])
    weighted = await (
        await ag.load([(1, 2, 3, 4), (2, 1, 5, 6)], names=["source", "target", "a", "b"])
    ).select(weight="b")
    in_doubt = await ag.load(pa.table({"source": [1, 2], "target": [2, 1], "a": [3, 5], "b": [4, 6]}))
    seeded = await ag.Job(Edits, params={"ids": [3, 4, 5, 6]}, seeds=[7], max_supersteps=1).run(graph)
    for own in weighted, in_doubt, seeded.graph, await graph.select(vertices=pa.compute.field("age") > 0):
        await check_reads(own, own, [1, 3])


async def test_edges_have_the_columns_of_the_whole_table():
    graph = await random_graph(NAMES["strings"])
    for properties in False, True:
        schema = (await graph.to_arrow(properties=properties)).schema
        for id in "é0", "é70":
            assert (await graph.edges_of(id, "both", properties=properties)).schema == schema


async def test_a_subgraph_is_a_graph_like_any_other():
    graph = await ag.load([("a", "b"), ("b", "c"), ("c", "d"), ("a", "d")], workers=2)
    subgraph = await graph.subgraph([*(await graph.edges_of("a"))["target"].chunk(0).to_pylist(), "c"])
    assert dict((await ag.algorithms.bfs("b").run(subgraph)).values) == {"b": 0, "c": 1, "d": 2}
    assert (await graph.subgraph((await graph.edges_of("a"))["target"])).num_vertices == 2
    empty = await graph.subgraph([])
    assert (empty.num_vertices, empty.id_type, empty.num_workers, "a" in empty) == (0, str, 2, False)


@pytest.mark.parametrize("id", [7, "7"])
async def test_only_a_vertex_is_in_a_graph(id):
    graph, wrong = await ag.load([(id, id)]), 7 if id == "7" else "7"
    others = wrong, None, 7.5, [7], b"7", 2**70, "\ud800", threading.Lock(), np.array([7, 7])
    async with ag.LiveGraph(graph) as live:
        for own in graph, live:
            assert np.array([id])[0] in own
            assert [other for other in others if other in own] == []
            for read in own.neighbors, own.edges_of, lambda id, own=own: own.subgraph([id]):
                with pytest.raises(ag.InputError, match=f"Did you mean {id!r}"):
                    await read(wrong)


async def test_bad_arguments_are_named():
    graph = await ag.load([("ab", "c")])
    for read in graph.neighbors, graph.edges_of:
        with pytest.raises(ag.InputError, match="`direction` must be one of 'out', 'in', 'both'"):
            await read("c", "up")
    with pytest.raises(ag.InputError, match="`properties` must be"):
        await graph.edges_of("c", properties=["km"])
    with pytest.raises(ag.InputError, match="`ids` must be a collection"):
        await graph.subgraph("ab")


@pytest.mark.in_process
async def test_reads_do_not_see_a_batch_in_progress():
    has_begun, may_end = asyncio.Event(), asyncio.Event()

    class Waits(ag.Vertex):
        async def compute(self, ctx, messages):
            if self.id == 3:
                has_begun.set()
                await may_end.wait()
            self.vote_to_halt()

    async with ag.LiveGraph(await ag.load([(1, 2)])) as live:
        await live.watch(ag.Job(Waits))
        applying = asyncio.create_task(
            live.apply([ag.RemoveVertex(2), ag.AddEdge(1, 3), ag.SetVertexValue(1, 0)])
        )
        await has_begun.wait()
        before = [id for id in (1, 2, 3) if id in live], await live.neighbors(1)
        may_end.set()
        await applying
        assert before == ([1, 2], [2])
        assert ([id for id in (1, 2, 3) if id in live], await live.neighbors(1)) == ([1, 3], [3])


@pytest.mark.in_process
@pytest.mark.parametrize("read", ["neighbors", "edges_of"])
async def test_a_loop_of_reads_can_be_cancelled(read):
    graph = await ag.load([(1, 2)])
    with pytest.raises(TimeoutError):  # noqa: PT012
        async with asyncio.timeout(0):
            for _ in range(10**6):
                await getattr(graph, read)(1)
