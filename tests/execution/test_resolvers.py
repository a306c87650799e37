"""What each resolver makes of the requests of a job, on the graph 0 -> 1."""

import pytest
from engine.scripted import ASK_ADD_EDGE, ASK_ADD_VERTEX, ASK_REMOVE_EDGE, ASK_REMOVE_VERTEX, SEND, scripted
from engine.support import arcs_of, written

import asyncgraph as ag
from asyncgraph.resolvers import Default, Merge, Strict

ARC = (0, 1, 7)


@pytest.fixture
def resolve(mode):
    async def resolve(resolver, *requests, **options):
        """Vertices 0 and 1 make the requests alternately."""
        graph = await ag.load([(0, 1, 7.0)], vertices=[(0, 10.0), (1, 11.0)], workers=2)
        lines = [(0, number % 2, *request) for number, request in enumerate(requests)]
        return await scripted(*lines, resolver=resolver, **options).run(graph, mode=mode)

    return resolve


@pytest.mark.parametrize(
    ("resolver", "requests", "values", "arcs"),
    [
        (Default, [(ASK_ADD_EDGE, 0, 1, 2), (ASK_REMOVE_EDGE, 0, 1)], {0: 10, 1: 11}, [(0, 1, 2)]),
        (Default, [(ASK_ADD_VERTEX, 0, 3), (ASK_REMOVE_VERTEX, 0)], {0: 3, 1: 11}, []),
        (Default, [(ASK_REMOVE_VERTEX, 5), (ASK_REMOVE_EDGE, 1, 0)], {0: 10, 1: 11}, [ARC]),
        (Default, [(ASK_REMOVE_EDGE, 5, 6)], {0: 10, 1: 11}, [ARC]),
        (Default, [(ASK_ADD_EDGE, 4, 5, 2)], {0: 10, 1: 11, 4: 0, 5: 0}, [ARC, (4, 5, 2)]),
        (Default, [(ASK_ADD_EDGE, 0, 1, 2)], {0: 10, 1: 11}, [ARC, (0, 1, 2)]),
        (Merge, [(ASK_ADD_VERTEX, 5, 3), (ASK_ADD_VERTEX, 5, 4)], {0: 10, 1: 11, 5: 3}, [ARC]),
        (Merge, [(ASK_ADD_VERTEX, 0, 3), (ASK_ADD_EDGE, 0, 1, 2)], {0: 10, 1: 11}, [ARC]),
        (Merge, [(ASK_ADD_EDGE, 1, 0, 2), (ASK_ADD_EDGE, 1, 0, 3)], {0: 10, 1: 11}, [ARC, (1, 0, 2)]),
        (Strict, [(ASK_ADD_EDGE, 5, 0, 2), (ASK_ADD_VERTEX, 5, 3)], {0: 10, 1: 11, 5: 3}, [ARC, (5, 0, 2)]),
        (Strict, [(ASK_REMOVE_EDGE, 1, 0), (ASK_ADD_EDGE, 1, 0, 2)], {0: 10, 1: 11}, [ARC]),
        (Strict, [(ASK_REMOVE_VERTEX, 5), (ASK_ADD_VERTEX, 5, 3)], {0: 10, 1: 11}, [ARC]),
    ],
)
async def test_ready_made_resolvers(resolve, resolver, requests, values, arcs):
    result = await resolve(resolver(), *requests)
    assert (result.values, await arcs_of(result.graph)) == (values, arcs)


@pytest.mark.parametrize(
    ("resolver", "requests", "vertex", "problem"),
    [
        (Default, [(ASK_ADD_VERTEX, 1)], 1, "added twice"),
        (Default, [(ASK_ADD_VERTEX, 5), (ASK_ADD_VERTEX, 5)], 5, "added twice"),
        (Strict, [(ASK_ADD_VERTEX, 1)], 1, "added twice"),
        (Strict, [(ASK_ADD_EDGE, 0, 1)], 0, "added twice"),
        (Strict, [(ASK_ADD_EDGE, 5, 0)], 5, "does not exist"),
        (Strict, [(ASK_ADD_EDGE, 0, 5)], 5, "does not exist"),
        (Strict, [(ASK_REMOVE_EDGE, 1, 0)], 1, "does not exist"),
        (Strict, [(ASK_REMOVE_VERTEX, 5)], 5, "does not exist"),
        (Strict, [(ASK_REMOVE_VERTEX, 1), (ASK_REMOVE_VERTEX, 1)], 1, "removed twice"),
    ],
)
async def test_refusals_name_the_vertex(resolve, resolver, requests, vertex, problem):
    with pytest.raises(ag.ProgramError, match=problem) as caught:
        await resolve(resolver(), *requests)
    error = caught.value
    assert (error.vertex, error.superstep, error.hook) == (vertex, 0, f"{resolver.__name__}.resolve")


async def test_a_custom_resolver_is_called_for_requests_and_for_messages(resolve):
    heard = {}

    class OnlyEven(ag.VertexResolver):
        def resolve(self, id, vertex, changes, has_messages):
            heard[id] = vertex and vertex.value, changes.removed_edges, has_messages
            if vertex is not None:
                vertex.value += 100
                return vertex
            return None if id % 2 else ag.Vertex(id, 42, [(0, 3.0)])

    requests = (SEND, 4, 8), (SEND, 5, 9), (ASK_REMOVE_EDGE, 0, 1)
    result = await resolve(OnlyEven(), *requests, on_missing="drop")
    assert heard == {0: (10, [1], False), 4: (None, [], True), 5: (None, [], True)}
    assert (result.values, await arcs_of(result.graph)) == ({0: 110, 1: 11, 4: 42}, [ARC, (4, 0, 3)])
    assert (written(result, "heard"), result.counters) == ([(1, 4, 8)], {"dropped_messages": 1})


async def test_a_resolver_must_keep_the_id(resolve):
    class Renames(ag.VertexResolver):
        def resolve(self, id, vertex, changes, has_messages):
            return ag.Vertex(id + 1)

    with pytest.raises(ag.ProgramError, match="expected a Vertex with the id 5"):
        await resolve(Renames(), (ASK_ADD_VERTEX, 5))
