"""Every guess that could be wrong is refused or noted, and a clear input gets no warning."""

import csv
import io
import logging
import math

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import asyncgraph as ag

logs_once = pytest.mark.in_process
"""On Ray, the tests load each graph twice, and read data in memory beforehand."""


@pytest.mark.parametrize(
    "header",
    ["u,v", "v,w", "i,j", "client,server", "Left,Right", "before,after", "hero,comic"],
)
async def test_an_unknown_header_above_a_few_names_is_refused(header, write, refusal, load_arcs):
    path = write(f"{header}\nk,m\nm,n\n")
    error = await refusal(path)
    assert (error.line, "is a header or data" in str(error)) == (1, True)
    assert await load_arcs(path, columns=header.split(",")) == [("k", "m", 1.0), ("m", "n", 1.0)]


@pytest.mark.parametrize(
    ("text", "options", "edges", "words"),
    [
        ("hero,comic\nthor,hulk\nhulk,loki\n", {}, 3, "line 1 ('hero', 'comic') is read as data"),
        ("u,v\nk,m\nm,v\n", {}, 3, "line 1 ('u', 'v') is read as data"),
        ("u,v\n", {}, 1, "is read as data"),
        ("employee,manager,x,y\nk,m,x,y\nm,n,x,y\n", {"columns": (0, 1)}, 3, "is read as data"),
        ("0,1\n1,2\n", {}, 2, "pandas' header"),
        ("0,1\n" + "".join(f"{n},{n + 1}\n" for n in range(500)), {}, 501, "pandas' header"),
        ("0\t1\t2\n0\t1\t5\n", {}, 2, "pandas' header"),
        ("0 1\n5 0\n3 1\n", {}, 3, "pandas' header"),
        ("0,1,2,3\n5,6,7,8\n", {"columns": (0, 1)}, 2, "pandas' header"),
        ("3 2\n1 2\n2 3\n", {}, 3, "numbers of vertices and edges"),
        ("3 4\n1 2\n2 3\n3 4\n", {}, 4, "numbers of vertices and edges"),
        ("3 2\n10 20\n20 30\n", {}, 3, "numbers of vertices and edges"),
        ("3 2\na b\nb c\n", {}, 3, "numbers of vertices and edges"),
        ("3 3 2\n1 2 5\n2 3 5\n", {}, 3, "numbers of vertices and edges"),
        ("3 2\n1 2\n2 1\n1 3\n3 1\n", {}, 5, "numbers of vertices and edges"),
        ("a,b\n1,2\n", {}, 1, "line 1 ('a', 'b') is read as a header"),
        ("lonely\n1,2\n2,3\n", {}, 2, "above line 2 is left out as a title"),
        ("start,end\nstart,a\na,end\n", {}, 2, "'start' is an id too"),
        ("1,2\n2,3\n3,1\nTotal,3\n", {}, 4, "'Total' on line 4 is no integer"),
        ("1,2\n2,3\nTotal,all\n", {}, 3, "'Total' on line 3 is no integer"),
        ("source,target\nann,NULL\nbob,ann\n", {}, 2, "'NULL' in column 'target' on line 2 is read as an id"),
        ("source,target\nann,bob\n\\N,ann\n", {}, 2, "in column 'source' on line 3 is read as an id"),
        ("source,target\nann,bob\n# of users,bob\n", {}, 1, "'# of users,bob' is skipped as a comment"),
        ("src\tdst\tw\r\n% Change\tSales\t2\r\nSales\tTax\t3\r\n", {}, 1, "is skipped as a comment"),
        ("source,target,time\nk,m,12.5\nm,n,3\n", {}, 2, "column 'time' is not read as the values"),
        ("source,target,amount\nk,m,$5.00\nm,n,$7\n", {}, 2, "column 'amount' is not read as the values"),
        ("source,target,share\nk,m,50%\n", {}, 1, "column 'share' is not read as the values"),
        ("1 2 1082040961\n2 3 1082155839\n", {}, 2, "column 2 looks like times"),
        ("1 2 20240101\n2 3 20241231\n", {}, 2, "column 2 looks like times"),
        ("1,2,5\n2,3,\n", {}, 2, "no value in column 2 get 1"),
        ("1;2;1.500\n2;3;12\n", {}, 2, "thousands"),
        ("Source,Target,Type\nk,m,Ikke rettet\n", {}, 1, "'Ikke rettet' in the column 'Type'"),
        ("hash,nonce,from,to\nx,y,k,m\n", {}, 1, "ids are read from 'from', 'to'"),
        ("line,mode,from,to\nA1,bus,1,2\nA2,bus,2,3\n", {}, 2, "ids are read from 'from', 'to'"),
        ("from,to,user,group\n1,2,x,y\n", {}, 1, "ids are read from 'from', 'to'"),
        ("user,start,end\nk,2024-01-01,2024-01-02\n", {}, 1, "'start', 'end', which look like times"),
        ("from,to,a,b\n1700000000,1700000060,k,m\n", {}, 1, "'from', 'to', which look like times"),
        ("client,server,3\nweb,db,1\ndb,cache,2\n", {}, 3, "('client', 'server', '3') is read as data"),
        ("Zürich,Bern\nBern,Zürich\n".encode("cp1252"), {}, 2, "read as cp1252"),
    ],
    ids=lambda case: repr(case)[:30],
)
async def test_a_guess_about_a_file_is_noted(text, options, edges, words, write, warned):
    path = write(text)
    assert (await ag.load(path, **options)).num_edges == edges
    assert words in (warning := warned())
    assert warning.startswith(f"{path}: ")


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("a,b\nb,c\n", {}),
        ("u,v\nv,w\nw,u\n", {}),
        ("ann,bob\n", {}),
        ("LAX,JFK,5\nSFO,ORD,1\nORD,BOS,2\n", {}),
        ("name,from,to\nA1,1,2\n", {}),
        ("1 2\n2 3\n3 1\n", {}),
        ("0 1\n0 2\n1 2\n", {}),
        ("# a graph\n0,1\n2,0\n", {}),
        ("0,1\n2,0\n", {"columns": (0, 1)}),
        ("3 2\n1 2\n2 3\n", {"columns": (0, 1)}),
        ("u,v\n1,2\n", {}),
        ("from,to,subject,body\nk,m,hi,there\n", {}),
        ("source,target,type\nk,m,friend\n", {}),
        ("1,ann\n2,bob\n", {}),
        ("source,target\nNA,ZA\n", {}),
        ("# made by,hand\nsource,target\nk,m\n# then, later\nm,n\n# three,more,words\n", {}),
        ("source,target\n1,2\n# 3,4\n", {}),
        ("source,target,time\nk,m,1082040961\n", {}),
        ("1 2 1082040961\n2 3 5\n", {}),
        ("1 2 1082040961\n", {"columns": (0, 1, 2)}),
        ('graph [ node [ id 1 label "a" ] edge [ source 1 target 1 ] ]', {}),
    ],
)
async def test_a_clear_file_gets_no_warning(text, options, write, warned):
    await ag.load(write(text), **options)
    assert warned() == ""


@logs_once
async def test_remarks_are_logged_at_a_lower_level(write, caplog):
    with caplog.at_level(logging.INFO, "asyncgraph"):
        await ag.load(write("source,target,stars\n1,2,5\n"))
    assert [own.levelname for own in caplog.records if "have no values until" in own.message] == ["INFO"]


@logs_once
async def test_a_note_on_many_parts_is_logged_once(write, tmp_path, warned):
    for number in range(30):
        write(f"source,target,weight\n{number},1,\n", f"part-{number}.csv")
    await ag.load(tmp_path)
    assert warned() == f"{tmp_path / 'part-0.csv'} and 29 more: edges with no value in column 'weight' get 1"


@logs_once
async def test_notes_come_from_vertices_points_and_the_tables_of_a_loader(write, warned):
    class Loops(ag.GraphLoader):
        def load(self, ctx, record_number, record):
            ctx.add_edge(record[0], record[0])

    path = write("Zürich\n".encode("cp1252"))
    await ag.load([], vertices=path)
    assert "read as cp1252" in warned()
    await ag.load(path, loader=Loops())
    assert "read as cp1252" in warned()
    await ag.load([], vertices=write("person\nann\nbob\n"))
    assert "('person') is read as data" in warned()
    await ag.load_points(write("0,1\n0.5,1.5\n"))
    assert "pandas' header" in warned()


@logs_once
async def test_an_unknown_header_among_the_rows_of_the_csv_module(warned):
    await ag.load(csv.reader(io.StringIO("u,v\nk,m\nm,n\n")))
    assert "row 1 ('u', 'v') is read as data" in warned()


async def test_the_size_of_a_matrix_above_its_entries_is_refused(write, refusal):
    rows = "".join(f"{n} {n + 1} 5\n" for n in range(1, 9))
    assert "numbers of vertices" in str(await refusal(write(f"9 9 8\n{rows}")))


GEPHIS_WORDS = [
    ("Dirigé", "Non dirigé"),
    ("Orienté", "Non orienté"),
    ("Gerichtet", "Ungerichtet"),
    ("Dirigida", "No dirigida"),
    ("Dirigido", "Não dirigido"),
    ("Orientato", "Non orientato"),
    ("Řízené", "Neřízené"),
    ("Ориентированное", "Неориентированное"),
    ("有向的", "无向的"),
    ("有向", "無向"),
]


@pytest.mark.parametrize(("directed", "undirected"), GEPHIS_WORDS)
async def test_gephi_in_other_languages(directed, undirected, write, load_arcs):
    text = f"Source,Target,Type\nk,m,{undirected}\n"
    assert await load_arcs(write(text)) == [("k", "m", 1.0), ("m", "k", 1.0)]
    assert [arc[:2] for arc in await load_arcs(write(f"{text}m,n,{directed}\n"))] == [
        ("k", "m"),
        ("m", "n"),
        ("m", "k"),
    ]


async def test_other_columns_that_say_the_direction(write, load_arcs):
    both = [(1, 2, 1.0), (2, 1, 1.0)]
    assert (
        await load_arcs(write("Ursprung,Ziel,Typ\n1,2,Ungerichtet\n"), columns=("Ursprung", "Ziel")) == both
    )
    assert await load_arcs([{"source": 1, "target": 2, "directed": False}]) == both
    assert await load_arcs(write("source,target,directed\n1,2,f\n")) == both  # As PostgreSQL writes it.
    frame = pl.DataFrame({"source": [1], "target": [2], "type": ["Undirected"]}).cast(
        {"type": pl.Categorical}
    )
    assert await load_arcs(frame) == both


async def test_directed_may_be_a_type_of_relationship(write, load_arcs, warned):
    path = write(":START_ID,:END_ID,:TYPE\n1,2,DIRECTED\n3,2,ACTED_IN\n")
    assert (await load_arcs(path), warned()) == ([(1, 2, 1.0), (3, 2, 1.0)], "")


async def test_an_unknown_word_among_directions_is_refused(write, refusal):
    path = write("Source,Target,Type\n1,2,Undirected\n2,3,Undirect\n")
    error = await refusal(path)
    assert (error.line, error.column) == (3, "Type")
    assert (await ag.load(path, directed=False)).num_edges == 4


@pytest.mark.parametrize(
    "times",
    [
        (1700000000, 1700000060),
        ("2024-01-01 10:00", "2024-01-01 10:05"),
        ("9:00", "9:05"),
        (pd.Timestamp(2024, 1, 1), pd.Timestamp(2024, 1, 2)),
    ],
)
@pytest.mark.parametrize(
    "names", ["caller callee start end", "start end caller callee", "a b from to", "sim mast start end"]
)
async def test_a_span_of_time_is_not_taken_for_an_edge(times, names, refusal, load_arcs, write):
    ends = [name for name in names.split() if name not in ("start", "end", "from", "to")]
    row = [*times, "k", "m"] if names.startswith("start") else ["k", "m", *times]
    frame = pd.DataFrame([row], columns=names.split())
    for source in frame, write(frame.to_csv(index=False)):
        assert f"or {ends[0]!r}, {ends[1]!r}" in str(await refusal(source))
        assert await load_arcs(source, columns=ends) == [("k", "m", 1.0)]


async def test_a_header_in_a_file_of_its_own(write, load_arcs, values_of):
    header = write(":START_ID,weight:int,:END_ID\n", "header.csv")
    parts = [write("1,50,2\n", "a.csv"), write("2,60,3\n", "b.csv")]
    assert await load_arcs([header, *parts]) == [(1, 2, 50), (2, 3, 60)]
    assert await load_arcs([header, *parts], columns=(":END_ID", ":START_ID")) == [(2, 1, 1.0), (3, 2, 1.0)]
    assert await load_arcs([header, write("dst,src\n8,7\n")]) == [(7, 8, 1.0)]
    vertices = [write("age:int,:ID\n", "header.csv"), write("40,1\n", "a.csv")]
    assert values_of(await ag.load([], vertices=vertices)) == {1: 40}


@pytest.mark.parametrize(
    "texts",
    [
        ["1,50,2\n", ":START_ID,weight:int,:END_ID\n"],
        ["source,target,timestamp\n1,2,1999\n", "2,3,2001\n"],
        ["target,source\n", "1,2,3\n"],
    ],
)
async def test_a_file_that_another_files_header_would_read_otherwise(texts, write, refusal):
    paths = [write(text, str(number)) for number, text in enumerate(texts)]
    bare = next(path for path, text in zip(paths, texts, strict=True) if text[0].isdigit())
    assert (await refusal(paths)).file == str(bare)


async def test_a_header_that_one_part_shows_is_a_header_in_the_others(write, load_arcs, refusal):
    full, empty = write("fan,idol\n1,2\n", "full.csv"), write("idol,fan\n", "empty.csv")
    assert await load_arcs([full, empty]) == [(1, 2, 1.0)]
    assert await load_arcs([full, write("fan,idol\nk,m\n")]) == [("1", "2", 1.0), ("k", "m", 1.0)]
    assert (await refusal([empty, full])).file == str(empty)
    assert await load_arcs([empty, full], columns=("fan", "idol")) == [(1, 2, 1.0)]


async def test_a_lone_row_is_not_taken_for_the_header_that_columns_names(write, refusal):
    parts = [write("x,y\n1,2\n", "a.csv"), write("3,4\n", "b.csv")]
    assert (await refusal(parts, columns=("x", "y"))).file == str(parts[1])
    with pytest.raises(ag.InputError, match="no column named 'x'"):
        await ag.load_points(parts, columns=("x", "y"))


async def test_id_spaces_are_compared_across_tables(write, refusal):
    people = write(":START_ID(P),:END_ID(P)\n1,2\n", "p.csv")
    films = write(":START_ID(F),:END_ID(F)\n7,8\n2,3\n", "f.csv")
    error = await refusal([people, films])
    assert (error.file, error.line, error.column) == (str(films), 3, ":START_ID(F)")
    assert "the id 2 stands for a P and for a F" in str(error)
    assert "stands for" in str(await refusal(people, vertices=write("id:ID(F)\n2\n")))
    assert "stands for" in str(await refusal(pa.table({":START_ID(P)": [1], ":END_ID(F)": [1]})))
    assert (await ag.load([people, films], columns=(0, 1))).num_vertices == 5
    assert (await ag.load([people, write(":START_ID(F),:END_ID(F)\n7,8\n")])).num_vertices == 4


@pytest.mark.parametrize(
    "vertices",
    [
        pd.Series({1: 50, 2: 60}),
        pd.Series([50, 60], index=pd.RangeIndex(1, 3)),
        pd.Series({1: "ann", 2: "bob"}),
        pd.DataFrame({"age": [50, 60]}, index=[1, 2]),
    ],
)
async def test_an_index_of_integers_could_be_the_ids(vertices, refusal):
    assert "index" in str(await refusal([(1, 2)], vertices=vertices))


@pytest.mark.parametrize("ages", [{1: 50, 2: 60}, {1: 50, 2: 60, 7: 70}], ids=["a range", "a column"])
async def test_an_index_that_pandas_saved_could_be_the_ids(ages, tmp_path, refusal):
    frame = pd.Series(ages).to_frame("age")
    frame.to_parquet(path := tmp_path / "ages.parquet")
    for vertices in path, pa.Table.from_pandas(frame), *[pl.read_parquet(path)] * (len(ages) > 2):
        assert "could be its index" in str(await refusal([(1, 2)], vertices=vertices))
    assert (await ag.load([(50, 60)], vertices=path)).num_vertices == len(ages)


async def test_attributes_that_are_never_values_get_no_note(warned):
    await ag.load(nx.DiGraph([(1, 2, {"id": 4, "year": 2003})]))
    assert warned() == ""


async def test_the_bad_number_among_decimal_commas_is_the_one_named(write, refusal):
    error = await refusal(write("source;target;weight\na;b;1,5\nb;c;1.200,25\n"))
    assert (error.line, "'1.200,25'" in str(error)) == (3, True)


@logs_once
async def test_an_index_that_only_counts_could_be_the_ids_too(warned):
    await ag.load([(0, 1)], vertices=pd.Series({0: 50, 1: 60}))
    assert "not from the index" in warned()
    names = pd.Series(["a", "a", "z"]).drop_duplicates()
    assert (await ag.load([("a", "b")], vertices=names)).num_vertices == 3
    assert (await ag.load([(0, 1)], vertices=pd.Series([1, 0, 9]))).num_vertices == 3
    assert (await ag.load([(0, 1)], vertices=pd.DataFrame({"id": [7, 8, 9]})[1:]["id"])).num_vertices == 4
    assert warned() == ""


@pytest.mark.parametrize(
    ("source", "value", "words"),
    [
        (nx.DiGraph([(1, 2, {"length": 7})]), 1.0, "each gets 1; `columns` can choose 'length'"),
        (nx.DiGraph([(1, 2), (2, 3, {"weight": 7})]), 1.0, "no value in column 'weight' get 1"),
        (
            pd.DataFrame({"src": [1], "dst": [2], "weight": [math.nan]}),
            1.0,
            "no value in column 'weight' get 1",
        ),
        (pl.DataFrame({"src": [1], "dst": [2], "weight": [math.nan]}), math.nan, "'weight' has NaN"),
        (np.array([[1, 2, math.nan]]), math.nan, "has NaN"),
        ([(1, 2), (2, 3, 5)], 1.0, "no value in column 2 get 1"),
        ([pa.table({"src": [1], "dst": [2]}), (2, 3, 5)], 1.0, "it has no values"),
    ],
)
@logs_once
async def test_a_weight_that_is_missing_is_noted(source, value, words, load_arcs, warned):
    assert repr((await load_arcs(source))[0]) == repr((1, 2, value))
    assert words in warned()


@pytest.mark.parametrize("method", ["write_csv", "write_parquet", "write_ndjson", None])
@logs_once
async def test_parts_with_their_columns_in_another_order_are_read_by_name(
    method, tmp_path, load_arcs, warned
):
    parts = [pl.DataFrame({"fan": [1], "idol": [2]}), pl.DataFrame({"idol": [4], "fan": [3]})]
    if method:
        for number, part in enumerate(parts):
            getattr(part, method)(tmp_path / str(number))
        parts = [tmp_path / "0", tmp_path / "1"]
    assert await load_arcs(parts) == [(1, 2, 1.0), (3, 4, 1.0)]
    assert "its columns are read as 'fan', 'idol', as in an earlier table" in warned()
    assert await load_arcs(parts, columns=(0, 1)) == [(1, 2, 1.0), (4, 3, 1.0)]


async def test_vertices_with_their_columns_in_another_order_are_read_by_name(write):
    parts = [write("name,age\n1,30\n", "a.csv"), write("age,name\n40,2\n", "b.csv")]
    graph = await ag.load([], vertices=parts)
    assert dict((await graph.to_networkx()).nodes(data="value")) == {1: 30, 2: 40}


async def test_a_linked_folder_is_read_once(write, tmp_path, load_arcs):
    for name in "data", "elsewhere":
        (tmp_path / name).mkdir()
        write(f"1,{len(name)}\n", f"{name}/a.csv")
    (tmp_path / "data/more").symlink_to(tmp_path / "elsewhere")
    (tmp_path / "data/round").symlink_to(tmp_path / "data")
    assert await load_arcs(tmp_path / "data") == [(1, 4, 1.0), (1, 9, 1.0)]


@pytest.mark.parametrize("parts", [False, True])
async def test_an_apostrophe_in_csv_is_noted_and_can_be_left_out(parts, tmp_path, warned, load_arcs):
    graph, path = await ag.load([("+4912", "@carol")], workers=1), tmp_path / "out.csv"
    result, file = await ag.algorithms.bfs("+4912").run(graph), path / "part-00000.csv" if parts else path
    for saved, last_row in (result, "@carol,1"), (graph, "+4912,@carol,1.0"):
        await saved.save(path, parts=parts)
        assert "'@carol" in file.read_text()
        assert "2 cells got an apostrophe" in warned()
        await saved.save(path, parts=parts, raw_text=True)
        assert (file.read_text().splitlines()[-1].startswith(last_row), warned()) == (True, "")
    assert await load_arcs(path) == [("+4912", "@carol", 1.0)]
