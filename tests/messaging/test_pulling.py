"""Messages that are pulled arrive as those that are pushed would."""

import operator

import numpy as np
import pyarrow as pa
import pytest
from engine.drivers import SOLO, WORKERS, driving
from engine.support import bits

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


class Gossips(ag.Vertex[float, float]):
    """One vertex in `every` sends, both ways, and some listeners halt for good."""

    def compute(self, ctx, messages):
        for message in messages:
            self.value = message
        if ctx.superstep == 0 and ctx.params.finals and self.id % 3 == 1:
            self.vote_to_halt(final=True)
            return
        if ctx.superstep == 1 and self.id % ctx.params.every == 0:
            ctx.send_to_neighbors(self, -0.0 if self.id % 2 else self.id % 11 * 0.1)
            if ctx.params.both_ways:
                ctx.send_to_in_neighbors(self, self.id % 7 * 0.3)
        if ctx.superstep > 0:
            self.vote_to_halt()


def larger(a, b):
    return a if abs(a) >= abs(b) else b


@pytest.mark.in_process
@pytest.mark.parametrize(
    "combiner", [max, *(pytest.param(one, marks=pytest.mark.long) for one in (sum, larger))]
)
async def test_long_and_short_rows_give_the_bits_of_python_mode(combiner):
    """Rows fill several blocks and take several rounds. Only the first ids are consecutive."""
    chance = np.random.default_rng(1)
    for ids, workers in (np.arange(700) - 8, 3), (np.arange(700) ** 2, 2):
        ends = ids[(chance.random((6000, 2)) ** 3 * 700).astype(int)]
        graph = await ag.load(np.concatenate([ends, np.column_stack([ids, ids])]), workers=workers)
        for every, finals, both_ways in (
            (1, False, False),
            (1, False, True),
            (1, True, True),
            (4, False, False),
        ):
            params = {"every": every, "finals": finals, "both_ways": both_ways}
            job = ag.Job(Gossips, combiner=combiner, params=params)
            expected = await bits(await job.run(graph, mode="python"))
            for switches in WORKERS, SOLO:
                with driving(switches):
                    assert await bits(await job.run(graph, mode="compiled")) == expected, params


class LosesEdges(ag.Vertex[int, int]):
    def compute(self, ctx, messages):
        self.value += sum(messages)
        if ctx.superstep == 0 and self.id == 0:
            self.remove_edges(1)
        if ctx.superstep == 1:
            ctx.send_to_neighbors(self, 1)
        if ctx.superstep > 0:
            self.vote_to_halt()


@pytest.mark.in_process
async def test_a_pull_leaves_out_a_sender_that_has_lost_all_its_edges():
    graph = await ag.load([(n, (n + 1) % 9) for n in range(9)], workers=1)
    for switches in WORKERS, SOLO:
        with driving(switches):
            result = await ag.Job(LosesEdges, combiner=sum).run(graph, mode="compiled")
        assert result.values == {id: int(id != 1) for id in range(9)}
