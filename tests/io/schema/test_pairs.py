"""Headers that name the ends of an edge in other words than `source` and `target`, or that are given."""

import csv
import io

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import asyncgraph as ag

PATH = [("ann", "bob", 1.0), ("bob", "cy", 1.0)]
PAIRS = (
    "sender,receiver follower,followee protein1,protein2 Caller,Callee employee,manager Winner,Loser "
    "gene_a,gene_b von,nach u,v citing_paper_id,cited_paper_id user_id,friend_id fan_id,idol_id parent,child"
)


@pytest.mark.parametrize("header", PAIRS.split())
async def test_a_pair_is_a_header(header, write, load_arcs, warned):
    assert await load_arcs(write(f"{header}\nann,bob\nbob,cy\n")) == PATH
    assert warned() == ""


async def test_a_pair_is_found_among_other_columns(write, load_arcs):
    text = "date,sender,subject,recipient,weight\n2024-01-01,ann,Hi,bob,3\n"
    rows = list(csv.reader(io.StringIO(text)))
    for source in write(f"Mail of 2024\n{text}"), pd.read_csv(io.StringIO(text)), rows:
        assert await load_arcs(source) == [("ann", "bob", 3)]


async def test_a_pair_that_is_like_the_rows_below_is_no_header(write, refusal):
    assert (await ag.load(write("predator,prey\nprey,grass\n"))).num_edges == 2
    assert (await ag.load(write("ann,bob,parent,child\ncy,ann,a,b\n"), columns=(0, 1))).num_edges == 2
    assert "header or data" in str(await refusal(write("gene1,gene2\ngene3,gene4\n")))


async def test_everyday_words_as_a_header_are_noted(write, load_arcs, warned):
    assert await load_arcs(write("actor,movie\nann,bob\nbob,cy\n")) == PATH
    assert "line 1 ('actor', 'movie') is read as a header" in warned()


@pytest.mark.parametrize("header", ["sender,receiver", "id,name,parent_id", "subject,predicate,object"])
async def test_a_header_alone_is_an_empty_graph(header, write):
    assert (await ag.load(write(f"{header}\n"))).num_vertices == 0


async def test_a_tuple_is_an_edge_whatever_its_words():
    assert (await ag.load([("parent", "child"), ("ann", "bob")])).num_edges == 2


async def test_a_name_that_is_an_id_far_below_is_noted(write, warned):
    await ag.load(write("predator,prey\n" + "fox,hare\n" * 300 + "prey,grass\n"))
    assert "read as a header, yet 'prey' is an id too" in warned()


async def test_the_left_column_is_the_source(write, load_arcs, warned):
    assert await load_arcs(write("receiver,sender\n1,2\n")) == [(1, 2, 1.0)]
    assert "lead from 'receiver' to 'sender'" in warned()


async def test_two_kinds_of_vertex_that_share_ids_are_noted(write, load_arcs, warned):
    ratings = write("userId,movieId,rating,timestamp\n1,2,4.5,964982703\n2,1,3.0,964982704\n")
    assert await load_arcs(ratings, columns=("userId", "movieId", "rating")) == [(1, 2, 4.5), (2, 1, 3.0)]
    assert "the ids in 'userId' and 'movieId' overlap" in warned()
    assert await load_arcs(write("userId,movieId\n1,1\n")) == [(1, 1, 1.0)]
    assert "overlap" in warned()
    for rows in "1,100\n2,101\n", "u1,m1\nu2,m1\n":
        assert ((await ag.load(write(f"userId,movieId\n{rows}"))).num_edges, warned()) == (2, "")


@pytest.mark.parametrize(
    "header", ["subject,predicate,object", "head,relation,tail", "s,p,o", "entity1,relation,entity2"]
)
async def test_triples(header, write, load_arcs):
    assert await load_arcs(write(f"{header}\nann,knows,bob\nbob,likes,cy\n")) == PATH


async def test_a_numbered_predicate_is_no_value(write, load_arcs):
    assert await load_arcs(write("head\ttail\trelation\n1\t2\t7\n")) == [(1, 2, 1.0)]


@pytest.mark.parametrize(
    "text",
    [
        "ann,knows,bob\nbob,likes,cy\n",
        "who,does,whom\nann,knows,bob\n",
        "order_id,shop_id,clerk_id\n1,2,3\n",
    ],
)
async def test_a_doubt_names_the_columns_and_the_option(text, write, refusal):
    message = str(await refusal(write(text)))
    assert ", ".join(map(repr, text.split()[0].split(","))) in message
    assert "`columns`" in message
    assert "expected a number" not in message


TREE = pd.DataFrame({"id": [1, 2, 3, 9], "name": list("abcd"), "parent_id": [None, 1, 1, None]})


@pytest.mark.parametrize(
    "tree",
    [
        TREE,
        TREE.to_csv(index=False),
        pl.from_pandas(TREE),
        [{"id": 1}, {"id": 2, "parentId": 1}, {"id": 3, "parentId": 1}, {"id": 9, "parentId": None}],
        "id,parent_id\n1,\n2,1\n3,1\n9,\n",
        "employee_id,manager_id\n1,NULL\n2,1\n3,1\n9,\\N\n",
        "category_id,parent_category_id\n1,NA\n2,1\n3,1\n9,NA\n",
    ],
    ids=range(7),
)
async def test_a_root_is_a_vertex_with_no_edge(tree, write, arcs_of):
    graph = await ag.load(write(tree) if isinstance(tree, str) else tree)
    assert (graph.num_vertices, await arcs_of(graph)) == (4, [(2, 1, 1.0), (3, 1, 1.0)])


async def test_trees_of_names_and_of_roots_alone(write, load_arcs, refusal):
    assert await load_arcs(write("parent,child,weight\n,ann,\nann,bob,2\n")) == [("ann", "bob", 2)]
    assert (await ag.load(write("name,parent\nann,\nbob,\n"))).num_vertices == 2
    error = await refusal(write("id,parent_id\n1,\n2,1\n,2\n"))
    assert (error.line, error.column, error.problem) == (4, "id", "the id is missing")


async def test_neo4js_ignored_columns(write, load_arcs, values_of):
    edges = write(":START_ID,:IGNORE,:END_ID,weight:IGNORE,:TYPE\n1,7,2,8,KNOWS\n")
    assert await load_arcs(edges) == [(1, 2, 1.0)]
    assert values_of(await ag.load([], vertices=write(":ID,age:IGNORE\n1,40\n"))) == {1: None}


async def test_names_for_a_table_with_no_header(write, load_arcs):
    rows, names = [(1999, 2, 1, 5)], ["year", "target", "source", "weight"]
    numbered = pd.DataFrame(rows), pa.Table.from_pandas(pd.DataFrame(rows))
    for source in rows, np.array(rows), *numbered, [write("1999 2 1 5\n", "a"), write("", "b")]:
        assert await load_arcs(source, names=names) == [(1, 2, 5)]
    assert await load_arcs(write("ann,knows,bob\n"), names=["a", "b", "c"], columns=("c", "a")) == [
        ("bob", "ann", 1.0)
    ]


async def test_names_say_that_the_first_row_is_data_unless_it_repeats_them(write, load_arcs, warned):
    names = ["source", "target"]
    assert await load_arcs(write("start,end\n"), names=names) == [("start", "end", 1.0)]
    assert "if it is a header, leave out `names`" in warned()
    assert await load_arcs(write("Source,Target\n1,2\n"), names=names) == [(1, 2, 1.0)]


async def test_names_are_a_loaders_fields(write, load_arcs):
    class Backwards(ag.GraphLoader):
        def load(self, ctx, record_number, record):
            ctx.add_edge(record["b"], record["a"])

    assert await load_arcs(write("x,y\n"), names=["a", "b"], loader=Backwards()) == [("y", "x", 1.0)]


@pytest.mark.parametrize(
    ("source", "names", "words"),
    [
        ([(1, 2, 3)], ["a", "b"], "has 2 names, but the rows have 3 fields"),
        (pa.table({"x": [1], "y": [2]}), ["a", "b"], "this one has 'x', 'y'"),
        ([(1, 2)], "ab", "must be a list of strings"),
        ([(1, 2)], ["a", "a"], "must differ"),
    ],
)
async def test_names_that_do_not_fit(source, names, words, refusal):
    assert words in str(await refusal(source, names=names))
