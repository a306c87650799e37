"""Seeded jobs give what the serial oracle gives, in both modes."""

import asyncio
import random

import pytest
from engine.drivers import WORKERS, driving
from engine.errands import LETTERS, cases, for_examples
from engine.oracle import Oracle, Refused
from engine.scripted import (
    ADD_EDGE,
    ASK_ADD_EDGE,
    ASK_ADD_VERTEX,
    CLEANUP,
    FAIL,
    HALT,
    SEND,
    SET_EDGES,
    SET_VALUE,
    SETUP,
    STAY,
    ScriptedBothWays,
    script_params,
    scripted,
)
from engine.support import arcs_of, bits, isolated, rows, written
from execution.test_edits import IDS, random_job

import asyncgraph as ag


def long(*values):
    return pytest.param(*values, marks=pytest.mark.long)


@pytest.fixture(params=["python", long("compiled")])
def mode(request):
    return request.param


async def started(job, graph, **options):
    """Runs on the workers, whose kernels other tests have compiled."""
    async with job.start(graph, **options) as run:
        return await run.result()


async def values_in(graph):
    return dict(rows(await graph.vertices()))


@pytest.mark.parametrize(
    ("mode", "count", "options"),
    [
        ("python", 10, {}),
        ("python", 6, {"ids": LETTERS, "combiner": min, "key": None}),
        ("python", 6, {"has_priority": False, "combiner": None}),
        long("python", 50, {"ids": LETTERS}),
        long("compiled", 40, {}),
        long("compiled", 25, {"has_priority": False, "combiner": None}),
    ],
)
def test_random_jobs(request, mode, count, options):
    @for_examples(count // 3 if request.config.option.ray else count, cases(is_seeded=True, **options))
    async def _(case):
        await case.assert_as_oracle(await started(case.job, await case.graph(), mode=mode))


@pytest.mark.long
@pytest.mark.in_process
def test_kernels_add_in_pythons_order_and_may_trap():
    @for_examples(25, cases(is_seeded=True, has_traps=True, unit=0.1))
    async def _(case):
        graph = await case.graph()
        expected = await bits(await case.job.run(graph, mode="python"))
        with driving(WORKERS):
            assert await bits(await started(case.job, graph)) == expected
            assert await bits(await case.job.run(graph)) == expected


@pytest.mark.in_process
@pytest.mark.parametrize(
    ("mode", "ids", "count"),
    [("python", "digits", 8), long("python", "strings", 50), long("compiled", "far apart", 30)],
)
async def test_random_edits_in_a_chain_of_jobs(mode, ids, count):
    ids, compared = IDS[ids], 0
    for chance in map(random.Random, range(count)):
        values = {id: float(number) for number, id in enumerate(ids[:6])}
        arcs = sorted((chance.choice(ids[:6]), chance.choice(ids[:6]), 10.0 + n) for n in range(9))
        graph = await ag.load(arcs, vertices=list(values.items()), workers=chance.randint(1, 4))
        for _ in range(2):
            lines, program, options = random_job(chance)
            options["seeds"] = chance.sample(sorted(values), min(2, len(values)))
            job = scripted(*lines, program=program, ids=ids, **options)
            try:
                oracle = Oracle(program, values, arcs, script_params(lines, ids), **options).run()
            except Refused:
                with pytest.raises(ag.ProgramError, match=r"added twice|not a vertex"):
                    await started(job, graph, mode=mode)
                continue
            result = await started(job, graph, mode=mode)
            for output in {*result.outputs, *oracle.outputs}:
                assert sorted(written(result, output)) == sorted(oracle.outputs[output])
            assert (result.values, result.counters) == (oracle.values, oracle.counters)
            assert [(step.active, step.messages) for step in result.stats] == oracle.steps
            assert await values_in(graph) == values
            graph, values, arcs, compared = result.graph, oracle.values_in_graph, oracle.arcs, compared + 1
            assert (await values_in(graph), await arcs_of(graph)) == (values, arcs)
    assert compared > count


async def test_the_order_and_the_repeats_of_seeds_do_not_matter(mode):
    graph = await isolated(range(5))
    results = [
        await started(scripted(seeds=seeds), graph, mode=mode) for seeds in ([1, 4], (4, 1, 4), {1: 0, 4: 0})
    ]
    assert len({await bits(result) for result in results}) == 1
    assert list(results[0].values) == [1, 4]


async def test_no_seeds_run_no_superstep(mode):
    result = await started(scripted(seeds=[]), graph := await ag.load([(0, 1)], vertices={0: 7.0}), mode=mode)
    assert (result.supersteps, result.stop_reason, result.values, list(result.outputs)) == (
        0,
        "halted",
        {},
        [],
    )
    assert await values_in(result.graph) == await values_in(graph)
    assert (await result.to_arrow()).num_rows == 0


async def test_a_seed_that_halts_in_setup_waits_for_a_message(mode):
    lines = (SETUP, 1, HALT), (SETUP, 2, HALT), (SETUP, 2, SET_VALUE, 9), (0, 0, SEND, 1, 5)
    result = await started(scripted(*lines, seeds=[0, 1, 2]), await isolated(range(4)), mode=mode)
    ran = [(SETUP, 0), (SETUP, 1), (SETUP, 2), (0, 0), (1, 1), (CLEANUP, 0), (CLEANUP, 1)]
    assert written(result, "ran") == ran
    assert await values_in(result.graph) == {0: 0.0, 1: 0.0, 2: None, 3: None}


async def test_a_late_setup_writes_among_the_rows_of_its_superstep_and_cannot_halt(mode):
    lines = (0, 2, SEND, 1, 5), (0, 2, SEND, 3, 5), (0, 2, STAY), (SETUP, 1, HALT)
    result = await started(scripted(*lines, seeds=[2]), await isolated(range(5)), mode=mode)
    assert written(result, "ran")[2:7] == [(SETUP, 1), (1, 1), (1, 2), (SETUP, 3), (1, 3)]


async def test_only_a_loaded_vertex_gets_setup_and_a_resolver_sees_it_after_that(mode):
    lines = (
        (0, 2, ASK_ADD_EDGE, 1, 3, 7),
        (0, 2, ASK_ADD_VERTEX, 8, 4),
        (0, 2, SEND, 9, 1),
        (SETUP, 1, SET_VALUE, 5),
    )
    job = scripted(*lines, seeds=[2], on_missing="create", max_supersteps=1)
    result = await started(job, await isolated(range(4)), mode=mode)
    assert written(result, "ran") == [(SETUP, 2), (SETUP, 1), (0, 2), (SETUP, 3), (CLEANUP, 2)]
    assert result.values == {2: 0.0}
    assert await values_in(result.graph) == {0: None, 1: None, 2: 0.0, 3: None, 8: 4.0, 9: 0.0}


async def test_in_edges_follow_the_edits_of_a_late_setup_and_of_its_compute(mode):
    lines = (0, 0, SEND, 1, 0), (SETUP, 1, ADD_EDGE, 0, 4), (1, 1, SET_EDGES, 0, 6), (1, 1, SEND, 0, 0)
    job = scripted(*lines, program=ScriptedBothWays, seeds=[0])
    result = await started(job, await isolated(range(2)), mode=mode)
    assert written(result, "in_edges") == [(2, 0, 1, 6.0), (CLEANUP, 0, 1, 6.0)]


class Toll(ag.Vertex[float, float]):
    """Writes when each hook runs. Vertex 2 is closed."""

    def setup(self, ctx):
        ctx.write(ctx.superstep, self.id, -1.0)
        self.value = 10.0 * self.id
        if self.id == 2:
            self.vote_to_halt(final=True)

    def compute(self, ctx, messages):
        ctx.write(ctx.superstep, self.id, self.value)
        ctx.send_to_neighbors(self, 1.0)
        self.vote_to_halt()


def toll(vertex, ctx, message):
    return vertex.value


@pytest.mark.parametrize(
    ("priority", "expected", "active"),
    [
        (None, [(1, 1, -1), (1, 1, 10), (1, 2, -1), (1, 3, -1), (1, 3, 30)], [1, 2]),
        (ag.Priority(limit=0), [], [1]),
        (ag.Priority(toll, limit=20), [(0, 1, -1), (0, 2, -1), (0, 3, -1), (1, 1, 10)], [1, 1]),
    ],
)
async def test_setup_runs_just_before_compute_or_the_key(mode, priority, expected, active):
    graph = await ag.load([(0, 1), (0, 2), (0, 3), (4, 0)], workers=2)
    result = await ag.Job(Toll, combiner=min, priority=priority, seeds=[0]).run(graph, mode=mode)
    assert written(result) == [(0, 0, -1), (0, 0, 0), *expected]
    assert [step.active for step in result.stats] == active
    assert result.values == {0: 0.0} | {id: value for _, id, value in expected if value > 0}


class Waits(ag.Vertex):
    async def setup(self, ctx):
        await asyncio.sleep(0)
        self.value = [self.value, ctx.superstep]

    async def compute(self, ctx, messages):
        await asyncio.sleep(0)
        self.value = [*self.value, *messages]
        ctx.send_to_neighbors(self, self.id)
        self.vote_to_halt()

    async def cleanup(self, ctx):
        await asyncio.sleep(0)
        self.value = tuple(self.value)


async def test_async_hooks_and_a_trace_on_values_of_any_type():
    graph = await ag.load([("a", "b"), ("b", "c"), ("d", "a")], vertices={"b": {1}, "d": 2})
    result = await ag.Job(Waits, seeds=["a"]).run(graph, trace=["b", "d"])
    assert result.values == {"a": (None, 0), "b": ({1}, 1, "a"), "c": (None, 2, "b")}
    [visit] = result.trace["b"]
    assert (visit.value_before, visit.messages_out, result.trace["d"]) == ([{1}, 1], [("c", "b")], [])
    assert dict((await result.graph.to_networkx()).nodes(data="value")) == {**result.values, "d": 2}


async def test_an_error_in_a_late_setup_names_the_hook_the_vertex_and_the_superstep(mode):
    job = scripted((0, 0, SEND, 1, 0), (SETUP, 1, FAIL), seeds=[0])
    with pytest.raises(ag.ProgramError, match="as scripted") as caught:
        await started(job, await isolated(range(2)), mode=mode)
    assert (caught.value.hook, caught.value.vertex, caught.value.superstep) == ("setup", 1, 1)


async def test_a_resolver_that_gives_a_value_edits_the_graph():
    class Asks(ag.Vertex[int, None]):
        def setup(self, ctx):
            self.value += 100

        def compute(self, ctx, messages):
            for id in 1, 2:
                ctx.remove_edge(id, 0)
            ctx.send(7, None)
            self.vote_to_halt()

    class Doubles(ag.VertexResolver):
        def resolve(self, id, vertex, changes, has_messages):
            if id == 1:
                vertex.value *= 2
            return vertex

    graph = await ag.load([], vertices={0: 0, 1: 1, 2: 2}, workers=2)
    result = await ag.Job(Asks, resolver=Doubles(), on_missing="drop", seeds=[0]).run(graph)
    assert (result.values, await values_in(result.graph)) == ({0: 100}, {0: 100, 1: 202, 2: 2})
