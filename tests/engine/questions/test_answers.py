"""A question gives the bits of Python mode, whether on the event loop, on a thread or on the workers."""

import dataclasses
import math
import random

import pandas as pd
import pytest
from engine.errands import LETTERS, NUMBERS, TALK, Case, Inquiries, cases, for_examples
from engine.parcels import Parcels, least_few, random_graph, smallest_item
from engine.support import bits, rows

import asyncgraph as ag
from asyncgraph.engine.questions.result import _LazyResult
from asyncgraph.jit.questions import scratch
from asyncgraph.jit.solo import driver

pytestmark = [pytest.mark.in_process, pytest.mark.long]


async def outcome(job, graph, mode, **options):
    try:
        result = await job.run(graph, mode=mode, **options)
    except (ag.ProgramError, ag.InputError) as error:
        return str(error), False
    ends = result.aggregated, result.supersteps, rows(await result.graph.vertices())
    return (await bits(result), repr(ends)), isinstance(result, _LazyResult)


async def needs_no_workers(job, graph, **options):
    """Compares two runs with Python mode, since only the second can start on the event loop."""
    expected, _ = await outcome(job, graph, "python", **options)
    found, _ = await outcome(job, graph, "compiled", **options)
    assert found == expected or "OverflowError in compiled code" in found
    found, is_without_workers = await outcome(job, graph, "auto", **options)
    assert found == expected
    return is_without_workers


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"has_traps": True},
        {"has_priority": False, "combiner": None},
        {"ids": LETTERS, "combiner": min, "key": None},
    ],
    ids=["key", "traps", "no combiner", "strings"],
)
def test_random_questions(options, monkeypatch):
    without_workers, chance = [], random.Random(0)

    @for_examples(50, cases(is_seeded=True, unit=0.1, **options))
    async def _(case):
        monkeypatch.setattr(scratch, "INLINE_SECONDS", chance.choice([1.0, 1e-9]))
        monkeypatch.setattr(scratch, "INLINE_MESSAGES", chance.choice([1000, 1, 4]))
        monkeypatch.setattr(driver, "SLICE_SECONDS", chance.choice([1.0, 1e-9]))
        case.vertex, graph = Inquiries, await case.graph()
        for seeds in case.seeds, case.loaded[:1]:
            without_workers.append(await needs_no_workers(dataclasses.replace(case, seeds=seeds).job, graph))

    assert sum(without_workers) > len(without_workers) / 4


@pytest.mark.parametrize(("order", "options"), [({"step": 40}, {}), (None, {"combiner": None})])
async def test_a_question_outgrows_its_arrays(order, options):
    loaded, chances = [*NUMBERS, *range(100, 6000)], dict.fromkeys(TALK, 0.6)
    case = Case(0, chances, loaded=loaded, degree=5, length=6, order=order, vertex=Inquiries, **options)
    case.all_params["unit"], graph = 0.1, await case.graph()
    for case.seeds in [0, 1, 2], loaded[::3], [12]:
        case.max_supersteps = 1 if case.seeds == [12] else 5
        assert await needs_no_workers(case.job, graph)


async def test_a_superstep_with_too_many_messages_goes_to_the_workers(monkeypatch):
    monkeypatch.setattr(scratch, "MOST_MESSAGES", 1 << 15)
    graph = await ag.load([(0, 1)] * 40_000 + [(1, 2)], workers=2)
    assert not await needs_no_workers(ag.Job(Walks, combiner=sum, seeds=[0]), graph)
    assert await needs_no_workers(ag.Job(Walks, combiner=sum, seeds=[1]), graph)


@pytest.mark.parametrize("options", [{}, {"combiner": least_few, "priority": ag.Priority(smallest_item)}])
async def test_messages_that_are_lists(options, monkeypatch):
    monkeypatch.setattr(scratch, "INLINE_SECONDS", 1e-9)
    monkeypatch.setattr(driver, "SLICE_SECONDS", 1e-9)
    values, arcs = random_graph(60, 4)
    graph = await ag.load(arcs, vertices=list(values.items()), workers=3)
    for seeds in [0], [5, 9, 40]:
        assert await needs_no_workers(ag.Job(Parcels, seeds=seeds, max_supersteps=9, **options), graph)


class Paths(ag.Vertex[list[ag.Id], list[ag.Id]]):
    def compute(self, ctx, messages):
        self.value = [*messages[0], self.id] if ctx.superstep else [self.id]
        ctx.send_to_neighbors(self, self.value)
        self.vote_to_halt()


async def test_values_that_are_lists_outlast_later_questions(monkeypatch):
    monkeypatch.setattr(scratch, "INLINE_SECONDS", 1e-9)
    monkeypatch.setattr(driver, "SLICE_SECONDS", 1e-9)
    graph = await ag.load([("a", "b"), ("b", "c"), ("c", "a"), ("c", "d")], workers=2)
    first = await ag.Job(Paths, seeds=["a"], max_supersteps=4).run(graph, mode="compiled")
    assert await needs_no_workers(ag.Job(Paths, seeds=["b"], max_supersteps=30), graph)
    assert first.values == {"a": [*"abca"], "b": [*"ab"], "c": [*"abc"], "d": [*"abcd"]}


class Walks(ag.Vertex[int, int]):
    def compute(self, ctx, messages):
        if ctx.superstep < 3:
            ctx.send_to_neighbors(self, 1 + sum(messages))
        if len(messages) > 0:
            self.value = messages[0] if messages[0] % 3 else None
        self.vote_to_halt()


@pytest.mark.parametrize(("value", "is_without_workers"), [(None, True), (7, True), (2.5, False)])
async def test_a_seed_keeps_its_loaded_value(value, is_without_workers):
    graph = await ag.load([(1, 2), (1, 3), (2, 3), (3, 4)], vertices=[(1, value), (4, value)], workers=2)
    assert await needs_no_workers(ag.Job(Walks, combiner=sum, seeds=[1]), graph) == is_without_workers


class Tolls(ag.Vertex[float, float]):
    def compute(self, ctx, messages):
        self.value = sum(messages) + (self["fee"] or 0.0)
        if ctx.superstep < 3:
            for edge in self.edges:
                toll = edge["toll"]
                if edge["kind"] != ctx.params.avoided and toll is not None:
                    ctx.send(edge.target, self.value + toll + edge.value)
            for edge in self.in_edges:
                ctx.send(edge.source, (edge["toll"] or 0.5) / 8)
        self.vote_to_halt()


@pytest.mark.parametrize("name", [int, str])
async def test_properties_on_a_graph_and_on_its_live_versions(name):
    chance = random.Random(0)
    edges = [
        (name(n), name(chance.randrange(12)), chance.choice([None, 0.1, 2.0]), chance.choice("ab"), n / 4)
        for n in [*range(12)] * 3
    ]
    edges = pd.DataFrame(edges, columns=["source", "target", "toll", "kind", "km"])
    vertices = pd.DataFrame({"id": list(map(name, range(12))), "fee": [None, 0.3, 1.0] * 4})
    graph = await ag.load(edges, vertices=vertices, properties=["toll", "kind", "km", "fee"], workers=3)

    def job(seed, avoided):
        return ag.Job(Tolls, combiner=sum, params={"avoided": avoided}, seeds=[name(seed)])

    for seed, avoided in (0, "a"), (5, "b"):
        assert await needs_no_workers(job(seed, avoided), graph, weight="km")
    async with ag.LiveGraph(graph) as live:
        assert await needs_no_workers(job(0, "a"), live, weight="km")
        for seed in range(3):
            await live.apply([ag.RemoveVertex(name(11 - seed)), ag.AddVertex(name(20 + seed))])
            assert (await outcome(job(seed, "a"), live, "auto", weight="km"))[1]
            assert await needs_no_workers(job(seed, "a"), live, weight="km")


@pytest.mark.parametrize("ids", [NUMBERS, LETTERS])
async def test_questions_follow_a_live_graph(ids):
    options = {"combiner": min, "order": {"key": None}} if ids is LETTERS else {"order": {}}
    case, chance = Case(ids=ids, loaded=ids[::2], vertex=Inquiries, **options), random.Random(0)
    case.all_params["unit"], without_workers = 0.1, []
    async with ag.LiveGraph(await case.graph()) as live:
        for round in range(40):
            a, b, c, d = chance.choices(ids, k=4)
            updates = [ag.AddVertex(id, 1.0) for id in ids if id not in live] if round % 8 == 0 else []
            updates += [ag.RemoveVertex(c)] * (round % 8 == 7)
            await live.apply([*updates, ag.AddEdge(a, b, 2.5), ag.AddEdge(b, d, 1.0), ag.RemoveEdge(d, a)])
            case.seeds = [a, c]
            without_workers.append(await needs_no_workers(case.job, live))
    assert sum(without_workers) > 20


class Least(ag.Vertex[float, float]):
    def compute(self, ctx, messages):
        self.value = messages[0] if ctx.superstep else 1.0
        if ctx.superstep == 0:
            ctx.send(0, ctx.params.sent[self.id - 1])
        self.vote_to_halt()


@pytest.mark.parametrize("sent", [(0.0, -0.0, 0.0), (-0.0, 0.0, 0.0), (1.0, math.nan, 0.5)])
async def test_messages_that_tie_under_min_keep_the_workers_order(sent):
    graph = await ag.load([(0, 1), (2, 3)], workers=2)
    await needs_no_workers(ag.Job(Least, combiner=min, params={"sent": sent}, seeds=[3, 1, 2]), graph)


class Sources(ag.Vertex[int, int]):
    def compute(self, ctx, messages):
        self.value = sum(messages) + self.id
        if ctx.superstep < 2:
            ctx.send_to_in_neighbors(self, self.value)
        self.vote_to_halt()


async def test_live_graphs_from_one_graph_have_their_own_new_ids():
    graph, job = await ag.load([(1, 0), (2, 1)], workers=2), ag.Job(Sources, combiner=sum, seeds=[0])
    async with ag.LiveGraph(graph) as one, ag.LiveGraph(graph) as other:
        for id in range(10, 13):
            await one.apply([ag.AddEdge(id, 1)])
            await other.apply([ag.AddEdge(-id, 0)])
            for own in one, other, graph, await one.snapshot():
                assert await needs_no_workers(job, own)


async def test_graphs_that_a_job_has_edited_and_snapshots_without_in_edges():
    class Rewire(ag.Vertex[int, None]):
        def compute(self, ctx, messages):
            if self.id == 3:
                self.add_edge(0)
                if ctx.params.adds:
                    ctx.add_vertex(9, 0)
                    ctx.add_edge(9, 3)
            self.vote_to_halt()

    graph = await ag.load([(n + 1, n) for n in range(8)], workers=2)
    jobs = ag.Job(Sources, combiner=sum, seeds=[0]), ag.Job(Walks, combiner=sum, seeds=[4])
    for adds in False, True:
        edited = (await ag.Job(Rewire, params={"adds": adds}).run(graph, mode="python")).graph
        assert [await needs_no_workers(job, edited) for job in jobs] == [True, not adds]
    async with ag.LiveGraph(graph) as live:
        for id in range(20, 23):
            await live.apply([ag.AddEdge(id, 0), ag.AddEdge(4, id)])
            snapshot = await live.snapshot()
            for job in jobs:
                await needs_no_workers(job, snapshot)
