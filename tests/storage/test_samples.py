"""Every release opens what earlier ones have stored. Never regenerate these samples: add a migration."""

import asyncio
import enum
import shutil

import pytest
from engine.support import bits
from graph.labelled import labelled
from live.model import Model
from storage import sampled
from storage.listing import rows_of, tables_of
from storage.sampled import ARCS, SAMPLES, STOP, UPDATES, graph_for, jobs
from storage.typed import COLUMNS

import asyncgraph as ag
from asyncgraph.engine.checkpoint.manifest import read_manifest
from asyncgraph.storage.classes import ClassFinder
from asyncgraph.storage.files import reading
from asyncgraph.storage.records import VERSION

VERSIONS = [f"version-{number}" for number in range(1, VERSION + 1)]
RELEASES = ["release-538e629"]
"""Format version 1 again, from after `sssp`, `wcc`, `triangles` and `lcc` had changed their state."""


@pytest.fixture(params=VERSIONS + RELEASES)
def samples(request, tmp_path):
    return shutil.copytree(SAMPLES / request.param, tmp_path / request.param)


def stored_program(folder):
    with reading(max(folder.glob("checkpoint-*/job")), "checkpoint", ClassFinder()) as file:
        return read_manifest(file).program.name


@pytest.mark.parametrize(("name", "job"), list(jobs()))
async def test_a_stored_checkpoint_resumes(samples, name, job):
    """A checkpoint identifies a built-in algorithm by name alone, so only this test sees its state change."""
    graph = await graph_for(name)
    async with job.start(graph, checkpoint=ag.Checkpoint(samples / name)) as run:
        resumed = [step.superstep async for step in run]
        result = await run.result()
    assert resumed == list(range(STOP, result.supersteps)) != []
    assert repr(result.values) == repr((await job.run(graph)).values)
    stored = await asyncio.to_thread(stored_program, SAMPLES / samples.name / name)
    if make_retired := vars(job._program.vertex).get("__retired_jobs__", {}).get(stored):
        job = make_retired(**job._program.params)
    assert await bits(result) == await bits(await job.run(graph))


async def test_a_stored_checkpoint_resumes_on_a_graph_that_has_gained_properties(samples):
    sources, targets, values = zip(*ARCS, strict=True)
    edges = {"source": sources, "target": targets, "value": values, "road": [a + b for a, b, _ in ARCS]}
    graph, job = (
        await labelled(edges, {"id": list("abcdef"), "town": list("ABCDEF")}),
        dict(jobs())["chatter"],
    )
    async with job.start(graph, checkpoint=ag.Checkpoint(samples / "chatter")) as run:
        assert (await anext(run)).superstep == STOP
        edges, vertices = await rows_of((await run.result()).graph)
    assert [edge["road"] for edge in edges] == ["ab", "ac", "bd", "cd", "de", None]
    assert [vertex["town"] for vertex in vertices] == [*"ABCDE", None, None]


@pytest.mark.parametrize("samples", VERSIONS[4:], indirect=True)
async def test_stored_properties_of_each_type_are_read_and_recognized(samples):
    async with ag.LiveGraph.open(samples / "typed") as live:
        edges, vertices = await tables_of(await live.snapshot())
    job, checkpoint = ag.Job(sampled.Renews, max_supersteps=STOP + 1), ag.Checkpoint(samples / "renews")
    async with job.start(await sampled.typed_graph(), checkpoint=checkpoint) as run:
        assert (await anext(run)).superstep == STOP
        renewed_edges, renewed_vertices = await tables_of((await run.result()).graph)
    for name, column in COLUMNS.items():
        a, b, c, d = column.to_pylist()
        assert edges[name].type == vertices[name].type == column.type
        assert (edges[name].to_pylist(), vertices[name].to_pylist()) == ([None, b, c, d], [a, b, c, d])
        assert renewed_edges[name].to_pylist() == [None, b, c, None]
        assert renewed_vertices[name].to_pylist() == [a, b, c, None]


@pytest.mark.parametrize("samples", VERSIONS[4:], indirect=True)
@pytest.mark.parametrize("supersteps", [STOP, STOP + 2])
async def test_a_stored_seeded_job_resumes(samples, supersteps):
    job, graph = sampled.seeded(supersteps), await graph_for("seeded")
    async with job.start(graph, checkpoint=ag.Checkpoint(samples / "seeded")) as run:
        assert [step.superstep async for step in run] == list(range(STOP, supersteps))
        resumed, unbroken = await run.result(), await job.run(graph)
    assert await bits(resumed) == await bits(unbroken)
    nodes = [repr((await result.graph.to_networkx()).nodes(data=True)) for result in (resumed, unbroken)]
    assert nodes[0] == nodes[1]


async def test_a_stored_live_graph_opens(samples):
    model = Model(ARCS)
    for batch in UPDATES:
        model.apply(batch)
    async with ag.LiveGraph.open(samples / "live") as live:
        await model.assert_is(await live.snapshot())
        assert await live.apply([]) == len(UPDATES) + 1


@pytest.mark.in_process
@pytest.mark.parametrize("samples", VERSIONS[3:], indirect=True)
async def test_a_balanced_live_graph_keeps_the_workers_of_its_vertices(samples):
    loaded, model = await ag.load(ARCS, workers=3, partitioner=ag.BalancedPartitioner()), Model(ARCS)
    model.apply(UPDATES[0])
    async with ag.LiveGraph.open(samples / "balanced", partitioner=ag.BalancedPartitioner()) as live:
        await model.assert_is(graph := await live.snapshot())
    assert list(map(graph.worker_of, "abcdefg")) == list(map(loaded.worker_of, "abcdefg"))


@pytest.mark.in_process
@pytest.mark.parametrize("samples", RELEASES + VERSIONS[2:], indirect=True)
async def test_each_kind_of_value_and_update_is_read(samples):
    values = list(enumerate(sampled.VALUES))
    model = Model([(n, n + 1, value) for n, value in values])
    model.vertices |= values
    for batch in sampled.MOVES:
        model.apply(batch)
    async with ag.LiveGraph.open(samples / "values") as live:
        graph = await (await live.snapshot()).to_networkx()
    assert repr(sorted(graph.nodes(data="value"))) == repr(sorted(model.vertices.items()))
    assert repr(sorted(graph.edges(data="weight"))) == repr(sorted(model.arcs))


async def test_a_stored_live_graph_goes_on_in_the_newest_format(samples):
    """An earlier release must refuse the new batches, and not misread them."""
    model, more = Model(ARCS), [ag.AddVertex("i", sampled.Standing.BANNED)]
    for _ in range(2):
        async with ag.LiveGraph.open(samples / "live") as live:
            await live.apply(more)
    for batch in *UPDATES, more:
        model.apply(batch)
    async with ag.LiveGraph.open(samples / "live") as live:
        await model.assert_is(await live.snapshot())
    assert live.version == len(UPDATES) + 2
    assert b"live log" + bytes([VERSION]) in max(samples.glob("live/log-*")).read_bytes()


@pytest.mark.in_process
@pytest.mark.parametrize("samples", VERSIONS[1:], indirect=True)
async def test_stored_members_are_known_by_their_names(samples, monkeypatch):
    monkeypatch.setattr(sampled, "Standing", standing := enum.Enum("Standing", "NEW OK BANNED"))
    monkeypatch.setattr(sampled, "Rights", rights := enum.Flag("Rights", "LIST READ WRITE"))
    async with ag.LiveGraph.open(samples / "members") as live:
        values = dict((await (await live.snapshot()).to_networkx()).nodes(data="value"))
    assert values == {1: standing.BANNED, 2: rights.READ | rights.WRITE, 3: [sampled.Badge("c"), standing.OK]}
