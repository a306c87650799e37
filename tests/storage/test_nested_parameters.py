"""A graph or a job among the parameters is identified by its contents, which every release agrees on."""

import shutil
from pathlib import Path

import pytest

import asyncgraph as ag

pytestmark = pytest.mark.in_process

SAMPLE = Path(__file__).parent / "samples" / "nested-parameters-538e629"
"""Written by that release, with `run(SAMPLE, 3)`."""


class Counting(ag.Vertex[int, None]):
    def compute(self, ctx, messages):
        self.value += ctx.worker_value


class Increment(ag.WorkerComputer):
    """Its attributes are no part of a job's identity, so the values show where a run has started."""

    def __init__(self, by):
        self.by = by

    def setup(self, ctx):
        return self.by


async def run(folder, supersteps, by=1, edge=(5, 6), source=5, plain=0):
    params = {"graphs": [await ag.load([edge], workers=2)], "job": ag.algorithms.bfs(source), "plain": plain}
    job = ag.Job(Counting, params=params, worker_computer=Increment(by), max_supersteps=supersteps)
    result = await job.run(await ag.load([(0, 1)], workers=2), checkpoint=ag.Checkpoint(folder, every=1))
    return result.values[0]


async def test_a_checkpoint_of_the_release_resumes(tmp_path):
    folder = shutil.copytree(SAMPLE, tmp_path / "job")
    with pytest.raises(ag.CheckpointError, match="the parameter 'plain' differs"):
        await run(folder, 4, plain=1)
    assert await run(folder, 4, by=100) == 103


@pytest.mark.parametrize(("change", "name"), [({"edge": (5, 7)}, "graphs"), ({"source": 6}, "job")])
async def test_other_contents_are_refused(tmp_path, change, name):
    assert await run(tmp_path, 3) == 3
    with pytest.raises(ag.CheckpointError, match=f"the parameter '{name}' differs"):
        await run(tmp_path, 4, **change)
    assert await run(tmp_path, 4, by=100) == 103
