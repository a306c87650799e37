"""Every release opens what earlier ones have stored. Never make these samples anew: add a migration."""

import shutil

import pytest
from engine.support import bits
from live.model import Model
from storage.sampled import ARCS, SAMPLES, STOP, UPDATES, graph_for, jobs

import asyncgraph as ag
from asyncgraph.storage.records import VERSION


@pytest.fixture(params=range(1, VERSION + 1))
def samples(request, tmp_path):
    return shutil.copytree(SAMPLES / f"version-{request.param}", tmp_path / "samples")


@pytest.mark.parametrize(("name", "job"), list(jobs()))
async def test_a_stored_checkpoint_resumes(samples, name, job):
    """A built-in algorithm is known by its name alone, so this is what notices a change of its state."""
    graph = await graph_for(name)
    async with job.start(graph, checkpoint=ag.Checkpoint(samples / name)) as run:
        resumed = [step.superstep async for step in run]
        result = await run.result()
    assert resumed == list(range(STOP, result.supersteps)) != []
    assert repr(result.values) == repr((await job.run(graph)).values)
    if earlier := vars(job._program.vertex).get("__predecessor__"):
        aggregators = {name: job._program.aggregators[name] for name in result.aggregated}
        job = ag.Job(
            earlier, combiner=job._program.combiner, aggregators=aggregators, params=job._program.params
        )
    assert await bits(result) == await bits(await job.run(graph))


async def test_a_stored_live_graph_opens(samples):
    model = Model(ARCS)
    for batch in UPDATES:
        model.apply(batch)
    async with ag.LiveGraph.open(samples / "live") as live:
        await model.assert_is(await live.snapshot())
        assert await live.apply([]) == len(UPDATES) + 1
