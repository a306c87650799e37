"""Python mode, compiled mode and a serial oracle give the same result, however the messages travel."""

import asyncio
import operator
from unittest import mock

import pytest
from engine.gossip import BACK, OUT, OUT_TWICE, PER_EDGE, assert_as_oracle, gossip
from engine.support import bits
from engine.transports import kernels_connected, recording, relaying
from hypothesis import given, settings
from hypothesis import strategies as st

import asyncgraph as ag
from asyncgraph.concurrency import chunks

IDS = {
    "int": st.integers(-3, 20) | st.integers(-(2**63), 2**63 - 1),
    "str": st.text("ab7é \U0001f600", min_size=1, max_size=3),
}


@st.composite
def graphs(draw, ids):
    """With loops, parallel edges and isolated vertices."""
    ids = draw(st.lists(ids, min_size=1, max_size=12, unique=True))
    ends = st.sampled_from(ids)
    size = draw(st.integers(0, 40))
    arcs = draw(st.lists(st.tuples(ends, ends, st.floats(0.1, 9)), min_size=size, max_size=size))
    return {id: float(number) for number, id in enumerate(ids)}, arcs


async def check(values, arcs, workers, params, combiner, mode):
    graph = await ag.load(arcs, vertices=list(values.items()), workers=workers)
    result = await gossip(params, combiner).run(graph, mode=mode)
    assert_as_oracle(result, values, arcs, params, combiner)
    if mode == "compiled":
        assert await bits(result) == await bits(await gossip(params, combiner).run(graph, mode="python"))


@pytest.mark.parametrize("mode", ["python", pytest.param("compiled", marks=pytest.mark.long)])
@pytest.mark.parametrize("combiner", [None, operator.add, min])
@pytest.mark.parametrize("id_type", IDS)
@settings(derandomize=True, database=None, deadline=None, max_examples=25)
@given(
    data=st.data(),
    workers=st.integers(1, 5),
    ways=st.sampled_from([OUT, BACK, PER_EDGE, OUT | BACK, PER_EDGE | OUT | BACK, OUT | OUT_TWICE]),
    talkative=st.sampled_from([12, 4, 1]),
    batch=st.sampled_from([chunks.MESSAGES, 1, 5]),
    relayed=st.sampled_from([0, 3, 1000]),
)
def test_random_graphs(id_type, combiner, mode, data, workers, ways, talkative, batch, relayed):
    values, arcs = data.draw(graphs(IDS[id_type]))
    with mock.patch.multiple(chunks, MESSAGES=batch, BATCH=batch), relaying(relayed):
        asyncio.run(check(values, arcs, workers, {"ways": ways, "talkative": talkative}, combiner, mode))


@pytest.mark.in_process
@pytest.mark.parametrize("ways", [OUT, BACK, PER_EDGE | OUT | BACK])
@pytest.mark.parametrize(("talkative", "loop"), [(16, "push"), (18, "pull_some"), (32, "pull_all")])
async def test_either_side_of_the_pull_threshold(mode, ways, talkative, loop):
    # Each worker has 16 vertices of one degree, so 8 of them are exactly half of its edges.
    values = {id: float(id) for id in range(32)}
    arcs = [(id, (id + step) % 32, 1.0) for id in values for step in (1, 2, 5)]
    with kernels_connected() as loops:
        await check(values, arcs, 2, {"ways": ways, "talkative": talkative}, operator.add, mode)
    loop = (
        "pull_some" if loop == "pull_all" and ways & PER_EDGE else loop
    )  # It goes on from earlier messages.
    assert loops & {"push", "pull_some", "pull_all"} == ({loop} if mode == "compiled" else set())


@pytest.mark.parametrize(("degree", "sizes"), [(63, {64}), (64, {64, 1}), (65, {65, 1})])
async def test_a_batch_leaves_as_soon_as_it_is_full(mode, degree, sizes):
    values = {0: 0.0, 1: 5.0, 2: 0.0, 3: 5.0}
    arcs = [(0, 1, 1.0)] * degree + [(2, 3, 1.0)]
    with mock.patch.object(chunks, "BATCH", 64), recording() as batches:
        await check(values, arcs, 2, {"ways": OUT, "talkative": 1}, None, mode)
    assert {batch.shape[0] for batch in batches} == sizes


@pytest.mark.parametrize(("combiner", "workers"), [(None, 1), (operator.add, 2)])
async def test_supersteps_large_enough_for_threads_and_several_batches(mode, combiner, workers, monkeypatch):
    monkeypatch.setattr(chunks, "BATCH", chunks.MESSAGES)
    values = {id: float(id) for id in range(40)}
    arcs = [(number % 40, number * number % 37, 1.0) for number in range(chunks.MESSAGES // 2 + 1000)]
    await check(values, arcs, workers, {"ways": OUT | BACK, "talkative": 40}, combiner, mode)


class Fidgets(ag.Vertex[float, float]):
    """One vertex makes edits that have no effect, unless on an edge to 5. Then sums show their order."""

    def compute(self, ctx, messages):
        if ctx.superstep == 0 and self.id == ctx.params.fidget:
            self.remove_edges(1)
            for edge in self.edges:
                if ctx.params.assigns:
                    edge.value = edge.value if edge.target != 5 else 2.0
        elif ctx.superstep == 1:
            ctx.send_to_neighbors(self, self.value)
            ctx.send_to_in_neighbors(self, self.value)
        for message in messages:
            self.value = message


@pytest.mark.parametrize("mode", ["python", pytest.param("compiled", marks=pytest.mark.long)])
@pytest.mark.parametrize(
    ("arcs", "fidget", "assigns"),
    [
        ([(2, 0), (3, 0), (4, 0)], 4, False),
        ([(2, 0), (3, 0), (4, 0)], 4, True),
        ([(0, 2), (0, 3), (0, 4), (6, 4), (6, 5)], 6, True),
    ],
)
async def test_an_edit_that_changes_nothing_keeps_the_order_of_combining(mode, arcs, fidget, assigns):
    values = {2: 1.0, 3: 2.0**53, 4: -(2.0**53)}
    graph = await ag.load([(*arc, 0.5) for arc in arcs], vertices=list(values.items()), workers=1)
    params = {"fidget": fidget, "assigns": assigns}
    result = await ag.Job(Fidgets, combiner=sum, params=params, max_supersteps=3).run(graph, mode=mode)
    assert result.values[0] == 1.0 + 2.0**53 - 2.0**53
