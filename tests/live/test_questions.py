"""Compiled questions follow a live graph from version to version, without the workers."""

import random

import pytest
from live.model import Model

import asyncgraph as ag
from asyncgraph.engine.questions import asking
from asyncgraph.jit.questions import graph as graph_args

pytestmark = [pytest.mark.in_process, pytest.mark.long]


class Doubling(ag.Vertex[float, bool]):
    def compute(self, ctx, messages):
        self.value = 2 * self.value + self.in_degree
        if ctx.superstep == 0:
            ctx.send_to_neighbors(self, True)
        self.vote_to_halt(final=True)


def doubled(model, seed):
    reached = {seed, *(target for source, target, _ in model.arcs if source == seed)}
    return {id: 2 * (model.vertices[id] or 0.0) + sum(arc[1] == id for arc in model.arcs) for id in reached}


async def ask(graph, seed, mode="auto"):
    return (await ag.Job(Doubling, combiner=any, seeds=[seed]).run(graph, mode=mode)).values


@pytest.fixture
def no_workers(monkeypatch):
    def refuse(*arguments):
        raise AssertionError("the workers were started")

    monkeypatch.setattr(asking, "execute", refuse)


async def ask_old_and_new_versions(id_type, batches):
    chance, ids, model, held = random.Random(1), list(map(id_type, range(300))), Model(), []
    model.random_batch(chance, ids[::5], 150)
    async with ag.LiveGraph(await model.load(workers=2)) as live:
        await ask(live, model.arcs[0][0], "compiled")
        for _ in range(batches):
            batch = model.random_batch(chance, ids, 6)
            model.apply(values := [ag.AddVertex(id, chance.random()) for id in chance.sample(ids, 3)])
            await live.apply(batch + values)
            held.append((await live.snapshot(), Model(model.arcs, model.vertices)))
            held[-1][1].vertices = dict(model.vertices)
            for graph, expected in (live, model), chance.choice(held):
                for seed in chance.sample(list(expected.vertices), 8):
                    assert await ask(graph, seed) == doubled(expected, seed)
    return held


@pytest.mark.parametrize("id_type", [int, str])
@pytest.mark.usefixtures("no_workers")
async def test_only_the_values_that_have_changed_are_read_again(id_type, monkeypatch):
    read_whole, all_of = [], graph_args._Part._all_of
    monkeypatch.setattr(graph_args._Part, "_all_of", lambda *both: read_whole.append(1) or all_of(*both))
    await ask_old_and_new_versions(id_type, 60)
    assert 0 < len(read_whole) < 20


@pytest.mark.parametrize("id_type", [int, str])
@pytest.mark.usefixtures("no_workers", "early_compaction")
async def test_kernels_outlast_compactions(id_type):
    held = await ask_old_and_new_versions(id_type, 30)
    assert len({id(graph._data.pools) for graph, _ in held}) > 1


@pytest.mark.usefixtures("early_compaction")
async def test_a_compaction_makes_the_scratch_for_the_next_questions(monkeypatch):
    model = Model([(id, id + 1, 1.0) for id in range(20)])
    async with ag.LiveGraph(await model.load(workers=2)) as live:
        await ask(live, 0, "compiled")
        monkeypatch.delattr(asking, "_Question")  # All are answered on the event loop.
        first = live._at_hand(None).pools
        while live._at_hand(None).pools is first:
            model.apply(batch := [ag.AddEdge(0, len(model.arcs) % 30)])
            await live.apply(batch)
        assert await ask(live, 0) == doubled(model, 0)


@pytest.mark.parametrize("id_type", [int, str])
async def test_an_old_version_lacks_the_ids_of_a_later_one(id_type):
    one, two, new = map(id_type, (1, 2, 3))
    async with ag.LiveGraph(await ag.load([(one, two, 1.0), (two, one, 1.0)], workers=2)) as live:
        await ask(live, one, "compiled")
        await live.apply([ag.AddEdge(one, one)])
        old = await live.snapshot()
        await live.apply([ag.AddEdge(new, one)])
        assert await ask(live, new) == {new: 0.0, one: 3.0}
        with pytest.raises(ag.InputError, match="3"):
            await ask(old, new)
