"""Properties, weights and selections on the actors are what they are in one process."""

import collections
import logging
import os
import signal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest
from cluster import twins
from cluster.support import places_of
from engine.support import bits
from graph.derived.cases import check_selections, contents, edited, tables

import asyncgraph as ag
from asyncgraph.cluster.actors.serialization import pack, unpack
from asyncgraph.columns.properties import Properties
from asyncgraph.concurrency.threads import offload


async def both(runtime, id_of=int, workers=3):
    edges, vertices = map(pa.table, tables(id_of))
    return [await ag.load(edges, vertices=vertices, workers=workers, runtime=at) for at in (runtime, None)]


@pytest.mark.parametrize("id_of", [int, str])
async def test_selections_before_and_after_edits(runtime, id_of):
    there, here = await both(runtime, id_of)
    assert await offload(twins.contents, there) == await offload(twins.contents, here)
    await check_selections(there)
    there, here = await edited(there), await edited(here)
    assert await contents(there) == await contents(here)
    await check_selections(there)
    for workers in 1, 2:
        moved = [ag.Graph(await offload(graph._data.repartitioned, workers)) for graph in (there, here)]
        assert await offload(twins.contents, moved[0]) == await offload(twins.contents, moved[1])


class Prunes(ag.Vertex[float, float]):
    """Reads its in-edges before and after the edits."""

    def compute(self, ctx, messages):
        self.value = (self.value or 0.0) * 100 + sum([edge.value for edge in self.in_edges], 0.0)
        for edge in self.edges:
            if (self.id + edge.target + ctx.superstep) % 5 == 0:
                self.remove_edges(edge.target)


async def test_weights_on_in_edges_through_jobs_that_edit(runtime):
    outcomes, job = [], ag.Job(Prunes, max_supersteps=2)
    for graph in await both(runtime):
        graph = await graph.select(edges=pc.field("km").is_valid())
        first = await job.run(graph, weight="km", mode="python")
        second = await job.run(first.graph, weight="toll ($)", mode="python")
        unweighted = await job.run(graph, mode="python")
        outcomes.append([(await bits(one), await contents(one.graph)) for one in (first, second, unweighted)])
    assert outcomes[0] == outcomes[1]


class Tolls(ag.Vertex[float, float]):
    def compute(self, ctx, messages):
        self.value = 1000.0 * (self["country"] == "Peru") + (self["seen"] or 0.0)
        for edge in self.in_edges:
            if edge["kind"] == "lane":
                self.value += edge["toll ($)"]
        self.vote_to_halt()


@pytest.mark.parametrize("mode", ["python", "compiled"])
async def test_a_program_reads_properties_of_in_edges_that_an_earlier_job_kept(runtime, mode):
    outcomes = []
    for graph in await both(runtime, workers=2):
        graph = await graph.with_properties(seen={3: 0.5})
        graph = (await ag.Job(Prunes, max_supersteps=1).run(graph, weight="toll ($)", mode="python")).graph
        outcomes.append(dict((await ag.Job(Tolls).run(graph, mode=mode)).values))
        async with ag.LiveGraph(graph) as live:
            outcomes.append(dict((await live.watch(ag.Job(Tolls), mode=mode)).values))
    vertices, edges = await contents(graph)
    expected = {one["id"]: 1000.0 * (one["country"] == "Peru") + (one["seen"] or 0.0) for one in vertices}
    for edge in edges:
        expected[edge["target"]] += edge["toll ($)"] * (edge["kind"] == "lane")
    assert outcomes == [expected] * 4


async def test_derived_graphs_are_made_again_after_a_loss(runtime):
    derived = []
    for graph in await both(runtime, workers=2):
        graph = await edited(graph)
        ranks = await ag.algorithms.pagerank().run(await graph.select(undirected=True), mode="python")
        graph = await graph.with_properties(rank=ranks, name={101: "new", 2: "old"})
        derived.append(
            await graph.select(vertices=pc.field("rank") > 0.02, edges=pc.field("km") > 1, reverse=True)
        )
    there, here = derived
    job = ag.algorithms.sssp(2)
    await job.run(there, weight="km")
    os.kill((await places_of(there))[0][0], signal.SIGKILL)
    assert await bits(await job.run(there, weight="km")) == await bits(await job.run(here, weight="km"))
    assert await contents(there) == await contents(here)


async def test_a_live_snapshot(runtime):
    outcomes = []
    for graph in await both(runtime):
        async with ag.LiveGraph(graph) as live:
            await live.apply([ag.AddVertex(99), ag.AddEdge(99, 1, 3.0), ag.RemoveVertex(4)])
            graph = await (await live.snapshot()).with_properties(name={99: "new"})
        outcomes.append(await contents(await graph.select(edges=pc.field("value") > 1, undirected=True)))
    assert outcomes[0] == outcomes[1]


async def test_errors_come_from_the_actors(runtime):
    graph = await edited((await both(runtime))[0])
    for call, problem in [
        (lambda: graph.select(edges=pc.field("miles") > 1), "unknown name 'miles'. The names are 'source'"),
        (lambda: graph.select(vertices=pc.field("people"), reverse=True), "not true or false"),
        (lambda: graph.select(weight="km"), "the weight 'km' of the edge from .* is missing"),
        (lambda: graph.with_properties(x={77: 1}), "77, which is not a vertex"),
        (lambda: graph.with_properties(x={5: 1}), "5, which is not a vertex"),
    ]:
        with pytest.raises(ag.InputError, match=problem):
            await call()


def test_a_slice_is_sent_without_the_rest_of_its_buffers():
    numbers = np.arange(100_000)
    columns = {"n": numbers, "name": numbers.astype(str), "kind": (numbers % 20_000).astype("U40")}
    whole = Properties.of({name: pa.array(column) for name, column in columns.items()})
    assert len(sent := pack(whole[500:503])) < 3000
    assert {name: unpack(sent).column(name).to_pylist() for name in columns} == {
        name: column[500:503].tolist() for name, column in columns.items()
    }


class Lanes(ag.Vertex[int, int]):
    def compute(self, ctx, messages):
        self.value = len([1 for edge in self.edges if edge["kind"] == "lane"])
        self.vote_to_halt()


ROWS = 30_000
LAST_ROWS = {
    "another word": ("5,motorway,2020-01-01", 3),
    "missing cells": (",,", 3),
    "a float among integers": ("0.5,lane,2020-01-01", 3),
    "text among integers": ("far,lane,2020-01-01", 1),
    "text among dates": ("5,lane,soon", 1),
}


@pytest.mark.parametrize("name", LAST_ROWS)
async def test_splits_whose_cells_differ(runtime, tmp_path, caplog, name):
    last, readers = LAST_ROWS[name]
    kinds = ["lane", "mews", "road", "street", ""]
    lines = [f"{n % 97},{n % 89},{n % 7},{n % 11},{kinds[5 * n // ROWS]},2021-02-03" for n in range(ROWS)]
    (path := tmp_path / "roads.csv").write_text(
        "\n".join(["source,target,weight,km,kind,opened", *lines, f"1,2,0.5,{last}\n"])
    )
    options = {"workers": 3, "directed": False, "vertices": pa.table(tables()[1])}
    with caplog.at_level(logging.INFO, "asyncgraph"):
        there, here = [await ag.load(path, runtime=at, **options) for at in (runtime, None)]
    assert there.edge_properties == ("weight", "km", "kind", "opened")
    assert await offload(twins.contents, there) == await offload(twins.contents, here)
    assert f"{readers} of 3 workers" in caplog.text
    if name == "another word":  # A live graph gathers partitions whose dictionaries differ.
        async with ag.LiveGraph(there) as live:
            lanes = (await live.watch(ag.Job(Lanes), mode="compiled")).values
        edges = (await contents(here))[1]
        assert lanes == collections.Counter(edge["source"] for edge in edges if edge["kind"] == "lane")


@pytest.mark.parametrize("duplicates", ["keep", "min"])
async def test_row_groups_with_their_own_dictionaries_and_a_host_with_none(
    runtime, tmp_path, caplog, duplicates
):
    edges = pa.table(tables()[0]).sort_by("kind")
    edges = edges.append_column("category", edges["kind"].dictionary_encode())
    pq.write_table(edges, path := tmp_path / "roads.parquet", row_group_size=75)
    with caplog.at_level(logging.INFO, "asyncgraph"):
        there, here = [
            await ag.load(path, workers=3, runtime=at, duplicates=duplicates) for at in (runtime, None)
        ]
    assert await offload(twins.contents, there) == await offload(twins.contents, here)
    assert "2 of 3 workers" in caplog.text


async def test_a_weight_settles_a_value_that_is_in_doubt(runtime):
    edges = pa.table({"source": [1, 1, 2], "target": [2, 2, 3], "km": [4, 3, 2], "minutes": [1.5, 2.5, 3.5]})
    graph = await (await ag.load(edges, workers=3, runtime=runtime)).select(undirected=True)
    with pytest.raises(ag.AsyncGraphError, match="weight"):
        await ag.algorithms.sssp(3).run(graph)
    assert (await ag.algorithms.sssp(3).run(await graph.select(weight="km"))).values == {1: 5, 2: 2, 3: 0}


async def test_a_property_that_has_changed_meanwhile_is_refused(runtime, tmp_path):
    (file := tmp_path / "arcs.csv").write_text("source,target,weight,kind\n0,1,1.5,lane\n")
    graph = await ag.load(file, workers=2, runtime=runtime)
    os.kill((await places_of(graph))[1][0], signal.SIGKILL)
    file.write_text("source,target,weight,kind\n0,1,1.5,road\n")
    with pytest.raises(ag.ClusterError, match="The input has changed"):
        await graph.vertices()
