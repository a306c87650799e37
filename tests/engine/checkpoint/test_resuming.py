"""A job that resumes from any of its checkpoints gives the bits of an unbroken run."""

import dataclasses
import operator
import random
import shutil
from datetime import timedelta
from typing import NamedTuple

import numpy as np
import pytest
from engine import scripted as script
from engine.checkpoint_copies import copy_checkpoints
from engine.gossip import BACK, OUT, PER_EDGE, gossip
from engine.support import bits, written

import asyncgraph as ag
from asyncgraph.concurrency import chunks

LETTERS = tuple("abcdefghij")
chance = random.Random(0)
ARCS = [(chance.randrange(10), chance.randrange(10), chance.randint(1, 9)) for _ in range(24)]


@pytest.fixture
def assert_resumes(tmp_path, monkeypatch):
    """Runs the job unbroken, then with checkpoints, and then from a copy of each."""
    copy_checkpoints(tmp_path, monkeypatch)
    monkeypatch.setattr(chunks, "NUMBERS", 7)
    monkeypatch.setattr(chunks, "RECORDS", 3)

    async def assert_resumes(job, graph, mode="python", **options):
        unbroken = await job.run(graph, mode=mode, **options)
        checkpoint = ag.Checkpoint(tmp_path / "all", every=1)
        assert await bits(await job.run(graph, mode=mode, checkpoint=checkpoint, **options)) == await bits(
            unbroken
        )
        for done in range(1, unbroken.supersteps + 1, 1 + unbroken.supersteps // 8):
            checkpoint = ag.Checkpoint(tmp_path / str(done))
            async with job.start(graph, mode=mode, checkpoint=checkpoint, **options) as run:
                assert [step.superstep async for step in run] == list(range(done, unbroken.supersteps))
                result = await run.result()
            assert (await bits(result), result.trace) == (await bits(unbroken), unbroken.trace)
        return unbroken

    return assert_resumes


@pytest.mark.parametrize("combiner", [None, operator.add])
async def test_floats_and_messages(assert_resumes, mode, combiner):
    graph = await ag.load(
        [(a, b, c / 3) for a, b, c in ARCS], vertices=[(n, n) for n in range(10)], workers=3
    )
    job = gossip({"ways": PER_EDGE | OUT | BACK, "talkative": 7}, combiner)
    await assert_resumes(job, graph, mode, trace=[1, 8])


@pytest.mark.parametrize(
    ("mode", "ids", "seed"),
    [
        ("compiled", LETTERS, 0),
        *(("python", ids, seed) for ids in (script.DIGITS, LETTERS) for seed in range(3)),
    ],
)
async def test_edits_outputs_and_counters(assert_resumes, mode, ids, seed):
    chance, last = random.Random(seed), script.ASK_REMOVE_EDGE
    actions = [action for action in range(last + 1) if action != script.FAIL]
    lines = [(when, who, script.STAY) for when in range(5) for who in range(3)]
    lines += [
        (chance.randrange(5), chance.randrange(10), chance.choice(actions), *chance.choices(range(10), k=3))
        for _ in range(90)
    ]
    job = script.scripted(
        *lines, program=script.ScriptedBothWays, ids=ids, resolver=ag.resolvers.Merge(), on_missing="drop"
    )
    arcs = [(ids[a], ids[b], float(c)) for a, b, c in ARCS if max(a, b) < 7]
    result = await assert_resumes(job, await ag.load(arcs, workers=2), mode)
    assert result.supersteps > 4


@pytest.mark.parametrize("name", sorted(set(ag.algorithms.__all__) - {"kmeans"}))
async def test_the_built_in_algorithms(assert_resumes, name):
    arcs = [(f"v{a}", f"v{b}", c) for a, b, c in ARCS if name != "toposort" or a < b]
    job = getattr(ag.algorithms, name)(*[arcs[0][0]] * (name in ("bfs", "sssp")))
    await assert_resumes(job, await ag.load(arcs, workers=2), "compiled" if name == "sssp" else "python")


async def test_points(assert_resumes):
    points = await ag.load_points(np.random.default_rng(0).random((30, 3)), workers=2)
    await assert_resumes(ag.algorithms.kmeans(k=3), points)


class Pair(NamedTuple):
    number: int
    rest: list[float]


async def test_values_of_every_kind(assert_resumes):
    @dataclasses.dataclass
    class Local:
        tags: dict

    kinds = [None, 2**70, "é", Pair(1, [0.5]), Local({(1, 2): {3}}), np.arange(3), [[1], 2], -0.0]

    class Rotate(ag.Vertex[Pair, object]):
        def compute(self, ctx, messages):
            self.value = kinds[(self.id + ctx.superstep) % len(kinds)]
            for edge in self.edges:
                ctx.write(repr(edge.value), repr(messages))
                edge.value = [edge.value, Local({}).tags] if ctx.superstep == 2 else edge.value
            ctx.send_to_neighbors(self, self.value)
            ctx.count("huge", 2**63)

        def cleanup(self, ctx):
            self.value = repr(self.value)
            for edge in self.edges:
                edge.value = repr(edge.value)

    await assert_resumes(ag.Job(Rotate, max_supersteps=4), await ag.load(ARCS, workers=2))


async def test_integer_edges_that_have_become_floats(assert_resumes):
    class Halve(ag.Vertex):
        def compute(self, ctx, messages):
            for edge in self.edges:
                ctx.write(repr(edge.value))
                if self.id == ctx.superstep == 1:
                    edge.value /= 2

    await assert_resumes(ag.Job(Halve, max_supersteps=4), await ag.load(ARCS, workers=3))


class Total(ag.aggregators.Sum):
    def finish(self, ctx, value):
        return ctx.aggregated("total") + value


class Counting(ag.Vertex[int, int]):
    def compute(self, ctx, messages):
        self.value += 1
        ctx.aggregate("total", self.value)


def counting(supersteps, **options):
    return ag.Job(Counting, aggregators={"total": Total()}, max_supersteps=supersteps, **options)


async def test_ten_is_newer_than_nine_and_only_two_are_kept(tmp_path):
    graph, checkpoint = await ag.load([(1, 2)], workers=2), ag.Checkpoint(tmp_path, every=1)
    (tmp_path / "checkpoint-notes.txt").write_text("mine")
    await counting(10).run(graph, checkpoint=checkpoint)
    names = sorted(path.name for path in tmp_path.glob("checkpoint-*"))
    assert names == ["checkpoint-0000000009", "checkpoint-0000000010", "checkpoint-notes.txt"]
    async with counting(12).start(graph, checkpoint=checkpoint) as run:
        assert [step.superstep async for step in run] == [10, 11]
        assert (await run.result()).aggregated == {"total": 2 * sum(range(13))}


@pytest.mark.parametrize(
    ("every", "kept"), [(3, [6, 7]), (timedelta(0), [6, 7]), (5, [5, 7]), (timedelta(1), [7])]
)
async def test_when_checkpoints_are_taken(tmp_path, every, kept):
    await counting(7).run(await ag.load([(1, 2)]), checkpoint=ag.Checkpoint(tmp_path / "a" / "b", every))
    assert sorted(int(path.name[-10:]) for path in tmp_path.glob("a/b/checkpoint-*")) == kept


@pytest.mark.in_process
async def test_a_worker_computer_is_set_up_again_but_writes_nothing_twice(tmp_path):
    calls = []

    class Greeter(ag.WorkerComputer):
        def setup(self, ctx):
            calls.append("setup")
            ctx.write("hello")
            ctx.count("greetings")

        def cleanup(self, ctx):
            calls.append("cleanup")

    graph = await ag.load([(1, 2)], workers=1)
    for supersteps in 2, 4:
        result = await counting(supersteps, worker_computer=Greeter()).run(
            graph, checkpoint=ag.Checkpoint(tmp_path)
        )
    assert (calls, written(result), result.counters) == (
        ["setup", "cleanup"] * 2,
        [("hello",)],
        {"greetings": 1},
    )


@pytest.mark.in_process
@pytest.mark.parametrize(("before", "after"), [(5, 2), (1, 3)])
@pytest.mark.parametrize("way", ["loaded", "a result", "a snapshot"])
async def test_default_workers_resume_on_a_machine_of_another_size(tmp_path, monkeypatch, before, after, way):
    async def graph_on(cpus):
        monkeypatch.setattr("asyncgraph.io.loading.cpu_count", lambda: cpus)
        graph = await ag.load([(f"v{a}", f"v{b}", c / 4) for a, b, c in ARCS], directed=False)
        assert graph.num_workers == cpus
        if way == "a snapshot":
            async with ag.LiveGraph(graph) as live:
                await live.apply([ag.AddEdge("v1", "new", 0.5), ag.RemoveVertex("v2")])
                return await live.snapshot()
        return (await ag.algorithms.kcore().run(graph)).graph if way == "a result" else graph

    job, checkpoint = ag.algorithms.pagerank(iterations=9, weighted=True), ag.Checkpoint(tmp_path / "a", 2)
    unbroken = await job.run(await graph_on(before), checkpoint=checkpoint)
    shutil.rmtree(max(tmp_path.glob("a/checkpoint-*")))
    async with job.start(await graph_on(after), checkpoint=checkpoint) as run:
        assert [step.superstep async for step in run] == [8, 9]
        assert await bits(await run.result()) == await bits(unbroken)


async def test_an_equal_graph_will_do_however_it_came_about(tmp_path):
    async with ag.LiveGraph(await ag.load([(1, 2), (2, 3), (7, 7)], workers=2)) as live:
        await live.apply(
            [ag.RemoveVertex(7), ag.AddEdge(3, 0), ag.AddVertex(1, 5), ag.SetVertexValue(1, None)]
        )
        await counting(2).run(await live.snapshot(), checkpoint=ag.Checkpoint(tmp_path))
    graph = await ag.load([(3, 0, 1.0), (1, 2, 1.0), (2, 3, 1.0)], workers=2)
    async with counting(3).start(graph, checkpoint=ag.Checkpoint(tmp_path)) as run:
        assert [step.superstep async for step in run] == [2]
