"""Loading through a `GraphLoader` and a resolver."""

import pytest

from asyncgraph.io import load
from asyncgraph.model.errors import InputError, ProgramError
from asyncgraph.model.parts import GraphLoader, VertexResolver
from asyncgraph.model.vertex import Vertex
from asyncgraph.resolvers import Default, Merge, Strict


class Adjacency(GraphLoader):
    def load(self, ctx, record_number, record):
        edges = [tuple(map(int, edge.split(":"))) for edge in record[1].split(",") if edge]
        ctx.add_vertex(int(record[0]), record_number, edges)


class Calls(GraphLoader):
    """Each record names a request and gives its arguments."""

    def load(self, ctx, record_number, record):
        getattr(ctx, record[0])(*record[1:])


@pytest.mark.parametrize("text", ["1\t2:2,3:1\n2\t1:2\n3\t\n", 'id,edges\n1,"2:2,3:1"\n2,1:2\n3,\n'])
async def test_adjacency_rows(text, write, arcs_of, values_of):
    graph = await load(write(text), loader=Adjacency())
    assert await arcs_of(graph) == [(1, 2, 2), (1, 3, 1), (2, 1, 2)]
    assert values_of(graph) == {1: 0, 2: 1, 3: 2}


async def test_named_tables_and_named_fields(write, arcs_of, values_of):
    begun = []

    class People(GraphLoader):
        def setup(self, ctx):
            begun.append(ctx.table)

        def load(self, ctx, record_number, record):
            if ctx.table == "people":
                ctx.add_vertex(record["name"], {"age": int(record["age"])})
            else:
                ctx.add_edge(record["who"], record[1], record_number)

    async def calls():
        yield {"who": "ann", "whom": "bo"}

    graph = await load({"calls": calls(), "people": write("name,age\nann,31\ncy,5\n")}, loader=People())
    assert begun == ["calls", "people"]
    assert await arcs_of(graph) == [("ann", "bo", 0)]
    assert values_of(graph) == {"ann": {"age": 31}, "bo": None, "cy": {"age": 5}}


async def test_columns_choose_the_fields(write, load_arcs):
    path = write("b,call,a\nx,add_edge,y\n")
    assert await load_arcs(path, loader=Calls(), columns=("call", "a", "b")) == [("y", "x", 1.0)]


async def test_each_undirected_request_makes_both_arcs(load_arcs):
    calls = [("add_vertex", 1, None, [(2, 5)]), ("add_edge", 2, 3, 6), ("add_edge", 3, 3, 7)]
    expected = [(1, 2, 5), (2, 1, 5), (2, 3, 6), (3, 2, 6), (3, 3, 7)]
    assert await load_arcs(calls, loader=Calls(), directed=False) == expected


async def test_a_value_is_taken_as_it_was_when_requested(values_of):
    seen = []

    class Reuses(GraphLoader):
        def load(self, ctx, record_number, record):
            seen.append(record[0])
            ctx.add_vertex(record[0], seen)

    assert values_of(await load([1, 2], loader=Reuses())) == {1: [1], 2: [1, 2]}


REMOVALS = [
    ("add_vertex", 1),
    ("add_vertex", 2),
    ("add_edge", 1, 2),
    ("remove_edge", 1, 2),
    ("remove_vertex", 2),
]
COPIES = [("add_vertex", 1, "a", [(2, 5)]), ("add_vertex", 1, "b", [(2, 6), (3, 7)]), ("add_edge", 1, 3, 8)]


@pytest.mark.parametrize(
    ("resolver", "calls", "values", "arcs"),
    [
        (Default(), REMOVALS, {1: None, 2: None}, [(1, 2, 1.0)]),
        (Strict(), REMOVALS, {1: None}, []),
        (Default(), [("remove_vertex", 1), ("remove_edge", 2, 3)], {}, []),
        (Default(), [("add_edge", 1, 2)] * 2, {1: None, 2: None}, [(1, 2, 1.0)] * 2),
        (Merge(), COPIES, {1: "a", 2: None, 3: None}, [(1, 2, 5), (1, 3, 7)]),
    ],
)
async def test_ready_made_resolvers(resolver, calls, values, arcs, arcs_of, values_of):
    graph = await load(calls, loader=Calls(), resolver=resolver)
    assert (values_of(graph), await arcs_of(graph)) == (values, arcs)


@pytest.mark.parametrize(
    ("resolver", "calls", "words"),
    [
        (None, COPIES, "vertex 1 is added twice"),
        (Strict(), [("add_vertex", 1), ("add_edge", 1, 2)], "vertex 2, which does not exist"),
        (Strict(), [("add_vertex", 1, 0, [1, 1])], "1 -> 1 is added twice"),
    ],
)
async def test_what_a_resolver_forbids_is_the_fault_of_the_input(resolver, calls, words, refusal):
    assert words in str(await refusal(calls, loader=Calls(), resolver=resolver))


async def test_a_resolver_sees_a_plain_edge_list(arcs_of, values_of):
    class Cheapest(VertexResolver):
        def resolve(self, id, vertex, changes, has_messages):
            if changes.added_edges:
                cheapest = min(changes.added_edges, key=lambda edge: edge.value)
                return Vertex(id, len(changes.added_edges), [cheapest])
            return None

    graph = await load([(1, 2, 7), (1, 3, 2), (2, 1, 4)], vertices=[9], resolver=Cheapest())
    assert values_of(graph) == {1: 2, 2: 1}
    assert await arcs_of(graph) == [(1, 3, 2), (2, 1, 4)]


@pytest.mark.parametrize(
    ("calls", "words"),
    [
        ([("add_vertex", 1), ("add_vertex", 1.5)], "Calls.load, table 'default', record 1: TypeError"),
        ([("add_edge", 1, "2")], "all integers or all strings"),
        ([("add_vertex", 1, object())], "cannot encode"),
    ],
)
async def test_an_error_in_a_loader_names_the_loader(calls, words):
    with pytest.raises(ProgramError, match=words) as caught:
        await load(calls, loader=Calls())
    assert isinstance(caught.value.__cause__, TypeError)


async def test_a_bad_first_record_is_not_taken_for_a_header(write):
    with pytest.raises(ProgramError, match=r"record 0 \(.*edges.txt, line 2\): ValueError"):
        await load(write("# note\nn/a\t2:2\n2\t1:2\n"), loader=Adjacency())


async def test_an_error_in_a_resolver_names_the_resolver():
    class Renames(VertexResolver):
        def resolve(self, id, vertex, changes, has_messages):
            return Vertex(id + 1)

    with pytest.raises(ProgramError) as caught:
        await load([(4, 4)], resolver=Renames())
    assert (caught.value.hook, caught.value.vertex) == ("Renames.resolve", 4)


async def test_a_loader_that_refuses_a_record_gets_its_place_filled_in(write, refusal):
    class Picky(GraphLoader):
        def load(self, ctx, record_number, record):
            if record[1] == "0":
                raise InputError("zero is no age", remedy="Look it up")

    path = write("# ages\nname,age\nann,31\nbo,0\n")
    error = await refusal(path, loader=Picky())
    assert (error.file, error.line, error.remedy) == (str(path), 4, "Look it up")


async def test_an_async_loader_is_refused(refusal):
    class Awaits(GraphLoader):
        async def load(self, ctx, record_number, record): ...

    assert "cannot be `async def`" in str(await refusal([], loader=Awaits()))
