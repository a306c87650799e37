"""Messages that are pulled arrive as those that are pushed would."""

import operator

import numpy as np
import pyarrow as pa
import pytest

import asyncgraph as ag


class Announces(ag.Vertex[int, int]):
    """In each superstep, the vertices whose id has a given remainder send nothing."""

    def compute(self, ctx, messages):
        for total in messages:
            self.value += total
        if ctx.superstep == len(ctx.params.quiet):
            self.vote_to_halt()
        elif self.id % 5 != ctx.params.quiet[ctx.superstep]:
            ctx.send_to_neighbors(self, self.id + ctx.superstep)


async def check(size, quiet, mode):
    sources = np.repeat(np.arange(size), np.arange(size) % 3 + 1)
    targets = np.random.default_rng(0).integers(0, size, len(sources))
    graph = await ag.load(pa.table({"source": sources, "target": targets}), workers=2)
    result = await ag.Job(Announces, combiner=operator.add, params={"quiet": quiet}).run(graph, mode=mode)
    expected = np.zeros(size, np.int64)
    for superstep, remainder in enumerate(quiet):
        np.add.at(expected, targets, (sources + superstep) * (sources % 5 != remainder))
    assert list(result.values.values()) == expected.tolist()
    assert [step.messages for step in result.stats[:-1]] == [(sources % 5 != r).sum() for r in quiet]


async def test_the_senders_stay_the_same_and_then_change_to_as_many_others(mode):
    await check(100, (0, 0, 1, 1, 0, -1, -1, 2), mode)


@pytest.mark.parametrize("size", [64**3, 64**3 + 1])
async def test_either_side_of_a_full_word_at_the_top_of_the_bitmap(size):
    await check(size, (-1, 3), "compiled")
