"""Editing the graph during a job."""

import asyncio
import operator

import pytest
from engine import scripted as actions
from engine.oracle import Oracle, Refused
from engine.scripted import (
    ADD_EDGE,
    ASK_ADD_EDGE,
    ASK_ADD_VERTEX,
    ASK_REMOVE_EDGE,
    ASK_REMOVE_VERTEX,
    CLEANUP,
    DIGITS,
    SEND,
    SEND_OUT,
    SETUP,
    STAY,
    Scripted,
    ScriptedBothWays,
    script_params,
    scripted,
)
from engine.support import arcs_of, bits, isolated, written
from hypothesis import given, settings
from hypothesis import strategies as st

import asyncgraph as ag

IDS = {
    "digits": DIGITS,
    "far apart": (5, -1, 2**63 - 1, 0, -(2**63), 2**40, 3, -7, 8, 9),
    "strings": ("m", "b", "zz", "a", "é", "007", "7", "z", "c", "d"),
}


async def test_own_edits_apply_at_once_and_requests_at_the_barrier(mode):
    job = scripted((0, 0, ADD_EDGE, 1, 4), (0, 1, ASK_ADD_EDGE, 1, 0, 6), (0, 1, STAY))
    result = await job.run(await isolated([0, 1]), mode=mode)
    assert written(result, "edges")[:2] == [(0, 0, 1, 4), (1, 1, 0, 6)]


async def test_the_requests_of_the_last_superstep_apply(mode):
    job = scripted((0, 0, ASK_REMOVE_VERTEX, 1), (0, 0, ASK_ADD_EDGE, 0, 5, 2), max_supersteps=1)
    result = await job.run(await isolated([0, 1]), mode=mode)
    assert (list(result.values), await arcs_of(result.graph)) == ([0, 5], [(0, 5, 2)])


async def test_an_added_vertex_is_active_and_gets_its_messages_but_no_setup(mode):
    job = scripted((0, 0, ASK_ADD_VERTEX, 5, 9), (0, 0, ASK_ADD_VERTEX, 6, 8), (0, 0, SEND, 5, 3))
    result = await job.run(await isolated([0]), mode=mode)
    assert written(result, "ran")[:4] == [(SETUP, 0), (0, 0), (1, 5), (1, 6)]
    assert (written(result, "heard"), result.values) == ([(1, 5, 3)], {0: 0, 5: 9, 6: 8})


async def test_removing_a_vertex_leaves_the_edges_that_point_to_it(mode):
    graph = await ag.load([(0, 1), (1, 0)], workers=2)
    result = await scripted((0, 0, ASK_REMOVE_VERTEX, 1)).run(graph, mode=mode)
    assert (list(result.values), await arcs_of(result.graph)) == ([0], [(0, 1, 1)])
    with pytest.raises(ag.ProgramError, match="1, which is not a vertex"):
        await scripted((0, 0, SEND_OUT, 1), combiner=operator.add).run(result.graph, mode=mode)


async def test_a_vertex_can_be_added_with_edges_in_any_form():
    class Founder(ag.Vertex):
        def compute(self, ctx, messages):
            if self.id == "a":
                ctx.add_vertex("b", {"born"}, ["a", ("c", 2.0), ag.Edge("b", 3.0)])
            self.vote_to_halt()

    result = await ag.Job(Founder).run(await isolated("a"))
    assert result.values == {"a": None, "b": {"born"}, "c": None}
    assert await arcs_of(result.graph) == [("b", "a", 1), ("b", "c", 2), ("b", "b", 3)]


@pytest.mark.parametrize("workers", [1, 3])
@pytest.mark.parametrize("when", [0, CLEANUP])
async def test_one_float_among_integer_edge_values_makes_floats_on_every_worker(mode, workers, when):
    graph = await ag.load([(0, 1, 3), (1, 2, 4), (2, 0, 5)], workers=workers)
    result = await scripted((when, 0, ADD_EDGE, 1, 6), program=ScriptedBothWays).run(graph, mode="python")
    after = await scripted(program=ScriptedBothWays).run(result.graph, mode=mode)
    assert [value for when, *_, value in written(after, "edges") if when == SETUP] == [3, 6, 4, 5]
    assert await edge_value_types(result.graph) == {float}
    assert await edge_value_types(graph) == {int}


async def edge_value_types(graph):
    class Looks(ag.Vertex):
        def setup(self, ctx):
            self.value = {type(edge.value) for edge in (*self.edges, *self.in_edges)}

        def compute(self, ctx, messages):
            self.vote_to_halt()

    return set().union(*(await ag.Job(Looks).run(graph)).values.values())


def random_job(chance):
    own = [ADD_EDGE, actions.REMOVE_EDGES, actions.SET_EDGES, actions.SET_VALUE, actions.COUNT]
    others = [STAY, SEND, SEND_OUT, SEND_OUT, actions.SEND_BACK, actions.SEND_BACK, actions.AGGREGATE]
    others += [ASK_ADD_VERTEX, ASK_REMOVE_VERTEX, ASK_ADD_EDGE, ASK_REMOVE_EDGE]
    lines = []
    for when in chance.choices([0, 1, 2, SETUP, CLEANUP], [5, 5, 5, 1, 1], k=chance.choice([8, 25, 60])):
        who, *arguments = chance.choices(range(7), k=4)
        lines.append((when, who, chance.choice(own if when < 0 else own + others), *arguments))
    # Left to chance, most scripts would add a vertex that exists, or halt early.
    lines += [(when, id, ASK_REMOVE_VERTEX, a) for when, id, do, a, _, _ in lines if do == ASK_ADD_VERTEX]
    lines += [(when, id, STAY) for when in (0, 1) for id in range(7) if chance.random() < 0.7]
    options = {
        "combiner": chance.choice([operator.add, None]),
        "on_missing": chance.choices(["create", "drop", "error"], [3, 3, 1])[0],
    }
    return lines, chance.choice([ScriptedBothWays, Scripted]), options


async def check_chain(ids, pairs, workers, chain, mode):
    values = {id: float(number) for number, id in enumerate(ids[:5])}
    arcs = sorted(((ids[a], ids[b], 10.0 + n) for n, (a, b) in enumerate(pairs)), key=lambda arc: arc[0])
    graph = await ag.load(arcs, vertices=list(values.items()), workers=workers)
    history = [(graph, values, arcs)]
    for lines, program, options in chain:
        job = scripted(*lines, program=program, ids=ids, **options)
        try:
            oracle = Oracle(program, values, arcs, script_params(lines, ids), **options).run()
        except Refused:
            with pytest.raises(ag.ProgramError, match=r"added twice|not a vertex"):
                await job.run(graph, mode=mode)
            continue
        result = await job.run(graph, mode=mode)
        outputs = {output: written(result, output) for output in result.outputs}
        for seen in outputs, oracle.outputs:
            seen["heard"] = sorted(seen.get("heard", []))  # Only the order of messages is free.
        assert outputs == oracle.outputs
        assert (result.values, result.counters) == (oracle.values, oracle.counters)
        assert [(step.active, step.messages) for step in result.stats] == oracle.steps
        if mode == "compiled":
            assert await bits(result) == await bits(await job.run(graph, mode="python"))
        graph, values, arcs = result.graph, oracle.values, oracle.arcs
        history.append((graph, values, arcs))

    for graph, values, arcs in history:
        assert (graph.num_vertices, graph.num_edges) == (len(values), len(arcs))
        assert await arcs_of(graph) == arcs
        assert (await scripted(ids=ids, max_supersteps=0).run(graph, mode="python")).values == values


@pytest.mark.parametrize(
    ("mode", "ids"),
    [
        ("python", "far apart"),
        ("python", "strings"),
        pytest.param("compiled", "far apart", marks=pytest.mark.long),
    ],
)
@settings(derandomize=True, database=None, deadline=None, max_examples=15)
@given(
    chance=st.randoms(use_true_random=True),
    # With many edges the edits stay in an overlay from job to job; with few they are folded in.
    edges=st.sampled_from([40, 6, 0]),
    workers=st.integers(1, 5),
)
def test_chains_of_random_edit_programs_match_a_dict_model(mode, ids, chance, edges, workers):
    pairs = [chance.choices(range(5), k=2) for _ in range(edges)]
    asyncio.run(check_chain(IDS[ids], pairs, workers, [random_job(chance) for _ in range(3)], mode))


class Road(ag.Edge):
    def __init__(self, target, miles):
        super().__init__(target, 2.0 * miles)
        self.miles = miles


class BuildsRoad(ag.Vertex[bool, None]):
    def compute(self, ctx, messages):
        if ctx.superstep == 0 and self.id == 1:
            self.value = all(isinstance(edge, ag.Edge) for edge in self.edges)
            ctx.add_vertex(3, False, [Road(1, 4)])
        self.vote_to_halt()


async def test_edge_is_a_plain_class_that_can_be_extended():
    result = await ag.Job(BuildsRoad).run(await ag.load([(1, 2, 1.0)]), mode="python")
    edges = await result.graph.to_arrow()
    assert (result.values[1], edges["source"].to_pylist(), edges["value"].to_pylist()) == (
        True,
        [1, 3],
        [1, 8],
    )
