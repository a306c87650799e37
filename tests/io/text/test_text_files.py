"""Delimited text gives the graph that a person would read in it, or an error that says where and why."""

import asyncio
import bz2
import csv
import gzip
import io
import lzma
import tarfile

import networkx as nx
import pyarrow as pa
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from asyncgraph.io import load
from asyncgraph.model.errors import InputError

CLEAN = "source,target,weight\n1,2,0.5\n2,3,1.25\n3,1,4\n"
ARCS = [(1, 2, 0.5), (2, 3, 1.25), (3, 1, 4.0)]
ROWS = CLEAN.split("\n", 1)[1]

SAME_GRAPH = {
    "clean": CLEAN,
    "no header": ROWS,
    "no last newline": CLEAN.rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces among tabs": "1\t2\t0.5\r\n2 3  1.25\r\n3\t1\t4\r\n",
    "bars": CLEAN.replace(",", "|"),
    "runs of blanks": "  1   2 0.5\n2 3    1.25  \n3 1 \t 4\n",
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "decimal commas and no header": "1;2;0,5\n2;3;1,25\n3;1;4,0\n",
    "Excel's hint": "sep=;\r\n" + CLEAN.replace(",", ";"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "bare CR": CLEAN.replace("\n", "\r"),
    "DOS end mark": CLEAN + "\x1a",
    "BOM": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "big-endian UTF-16": ("\ufeff" + CLEAN).encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "gzip": gzip.compress(CLEAN.encode()),
    "UTF-16 with no mark": CLEAN.encode("utf-16-le"),
    "big-endian UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "UTF-16 with tabs and CRLF": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "a Western code page": ("# Straßen, 5 €\n" + CLEAN).encode("cp1252"),
    "bz2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zstd": pa.compress(CLEAN.encode(), "zstd", asbytes=True),
    "gzip in two members": gzip.compress(CLEAN[:30].encode()) + gzip.compress(CLEAN[30:].encode()),
    "comments": '# A "graph, of sorts\n#Nodes: 3\n1\t2\t0.5\n# 5" more\n#9\t9\t9\n2\t3\t1.25\n3\t1\t4\n#',
    "comments under a header": CLEAN + "#9,9,9\n",
    "title": "Roads of 2024,,\n,,\n" + CLEAN,
    "title with commas": "Roads, lengths, and more\nexported today\n" + CLEAN,
    "title above unknown names": "Roads of 2024\n\nu,v,cost\n" + ROWS,
    "title and no header": "Roads of 2024\n" + ROWS,
    "title above spaces": "Roads of 2024\n" + CLEAN.replace(",", " "),
    "percent comments": "% roads\n%more\n" + ROWS + "% end",
    "slash comments": "// roads, some\n" + ROWS,
    "header in a comment": "# Roads\n# to from weight\n2 1 0.5\n3 2 1.25\n1 3 4\n",
    "decimal commas first": "Weight;To;From\n0,5;2;1\n1,25;3;2\n4;1;3\n",
    "times named like ends": "source,target,start,end,weight\n"
    + "".join(f"{s},{t},7,8,{v}\n" for s, t, v in ARCS),
    "a rule under the header": "src  dst  weight\n---  ---  ------\n" + ROWS.replace(",", "  "),
    "Markdown": "```\n| src | dst | w |\n|:---|---|---:|\n"
    + "".join(f"| {s} | {t} | {v} |\n" for s, t, v in ARCS),
    "names with a direction": "destination_port,source_port,cost\n"
    + "".join(f"{t},{s},{v}\n" for s, t, v in ARCS),
    "a count as title": "Nodes: 3 of\n" + ROWS.replace(",", " "),
    "R's row numbers": '"u" "v" "w"\n"1" 1 2 0.5\n"2" 2 3 1.25\n"3" 3 1 4\n',
    "NetworkX with another attribute": "".join(f"{s} {t} {{'cost': {v}}}\n" for s, t, v in ARCS),
    "upper case": CLEAN.upper(),
    "made-up names": "_c0,_c1,_c2\n" + ROWS,
    "Gephi": "Source,Target,Type,Id,Label,timeset,Weight\n"
    + "".join(f"{s},{t},Directed,{s},,,{v}\n" for s, t, v in ARCS),
    "Neo4j": ":TYPE,:END_ID(Town),:START_ID(Town),weight:float\n"
    + "".join(f"ROAD,{t},{s},{v}\n" for s, t, v in ARCS),
    "Neptune": "~id,~from,~to,~label,weight:Double\n" + "".join(f"{s},{s},{t},r,{v}\n" for s, t, v in ARCS),
    "GraphFrames": "relationship,dst,src,weight\n" + "".join(f"road,{t},{s},{v}\n" for s, t, v in ARCS),
    "NetworkX": "\n".join(nx.generate_edgelist(nx.DiGraph([(s, t, {"weight": v}) for s, t, v in ARCS]))),
    "ids as floats": "1.0,2,0.5\n2.0,3,1.25\n3.0,1,4\n",
    "NumPy's savetxt": "".join(f"{s:.18e} {t:.18e} {v:.18e}\n" for s, t, v in ARCS),
    "JSON with comments": "".join(f'// note\n{{"src": {s}, "dst": {t}, "w": {v}}}\n' for s, t, v in ARCS),
    "JSON arrays": "".join(f"[{s}, {t}, {v}]\n" for s, t, v in ARCS),
    "empty rows": "\n" + CLEAN.replace("\n", "\n\n,,\n \n"),
    "padding": CLEAN.replace(",", " ,\N{NO-BREAK SPACE} "),
    "quotes": '"source","target","weight"\n"1","2","0.5"\n"2", "3","1.25"\n"3","1","4"\n',
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "columns in another order": "Weight,TO,From\n0.5,2,1\n1.25,3,2\n4,1,3\n",
    "unknown names": "u,v,cost\n" + ROWS,
    "row labels and notes": ",src,dst,kind,value\n0,1,2,a,0.5\n1,2,3,b,1.25\n2,3,1,c,4\n",
    "JSON Lines": "".join(f'{{"source": {s}, "target": {t}, "value": {v}}}\n' for s, t, v in ARCS),
}


@pytest.mark.parametrize("saved", SAME_GRAPH.values(), ids=SAME_GRAPH)
async def test_every_way_of_saving_gives_the_same_graph(saved, write, load_arcs):
    assert await load_arcs(write(saved)) == ARCS


@pytest.mark.parametrize(
    ("text", "pairs"),
    [
        ("9007199254740992,9007199254740993,1.0", [(9007199254740992, 9007199254740993)]),
        ("7 4000000000", [(7, 4000000000)]),
        ("-9223372036854775808 9223372036854775807", [(-(2**63), 2**63 - 1)]),
        ("9223372036854775808 1", [("9223372036854775808", "1")]),
        ("007,7\nNA,null", [("007", "7"), ("NA", "null")]),
        ("NA,null", [("NA", "null")]),
        ("+7,7\n-0,0\n0x7,7", [("+7", "7"), ("-0", "0"), ("0x7", "7")]),
        ("1.0,x", [("1.0", "x")]),
        ('{"src": 9223372036854775809, "dst": 1}', [("9223372036854775809", "1")]),
        ('source,target\na,"a,b"\nb,a', [("a", "a,b"), ("b", "a")]),
        ("1.10,1.1", [("1.10", "1.1")]),
        ("C# Java\nGo F#", [("C#", "Java"), ("Go", "F#")]),
        ("New York,Oslo", [("New York", "Oslo")]),
        ("Doe, Jane\tRoe, Jo", [("Doe, Jane", "Roe, Jo")]),
        ('"#python",#java', [("#python", "#java")]),
        ('"0,0","0,1"', [("0,0", "0,1")]),
        ('"a\tb" "c d"', [("a\tb", "c d")]),
        ('"a\n# b"," c ""d"" "', [("a\n# b", ' c "d" ')]),
        ("1,2\n" * 300 + "x,2", [("1", "2")] * 300 + [("x", "2")]),
    ],
    ids=lambda case: case[:30] if isinstance(case, str) else "",
)
async def test_ids_are_kept_exactly(text, pairs, write, arcs_of):
    graph = await load(write(text))
    assert await arcs_of(graph) == [(source, target, 1.0) for source, target in pairs]
    assert graph.num_vertices == len({id for pair in pairs for id in pair})


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1,2,9007199254740993\n1,3,-2", [9007199254740993, -2]),
        ("1,2,5\n1,3,\n", [5.0, 1.0]),
        ("1,2,inf\n1,3,1e-3\n", [float("inf"), 0.001]),
        ("1,2\n", [1.0]),
    ],
)
async def test_values_keep_their_type(text, values, write, load_arcs):
    assert repr([value for _, _, value in await load_arcs(write(text))]) == repr(values)


@pytest.mark.parametrize(
    ("saved", "line", "column", "words"),
    [
        ("# note\n\n1,2\n3\n", 4, 1, "found 1 field, where the first line has 2"),
        ("1 2\n3 4 5\n", 2, 2, "found 3 fields"),
        ("src,dst\r\n1,2\r\n2,\r\n", 3, "dst", "id is missing"),
        ('"a\nb",c\n,d\n', 3, 0, "id is missing"),
        ("1,2,3\n" * 500 + "1,2,heavy\n", 501, 2, "'heavy'"),
        ("1;2;1,500\n2;3;7\n", 1, 2, "'1,500'"),
        ('a,b\nc,"d\ne,f\n', 2, 1, "quote is not closed"),
        ("1,2\n2.0,3\n", 2, 0, "as a float"),
        ("1,2\n1.23457E+15,3\n", 2, 0, "as a float"),
        ("1,2\n2,\\N\n", 2, 1, "missing id"),
        ("9007199254740993.0,3\n", 1, 0, "no exact integer"),
        ("1,2\n2,NA\n", 2, 1, "missing id"),
        ("1,2\n#REF!,3\n", 2, 0, "could be a comment"),
        ("1,2\n2,3 # new\n", 2, 1, "comment"),
        ("1,2,1\n2,1 3,1\n", 2, 1, "several numbers"),
        ("a,b\n#python,c\n", 2, 0, "could be a comment"),
        ("%note this\na b\n", 1, 0, "could be a comment"),
        ("source,target\na,b\nsource,target\n", 3, None, "header appears again"),
        ("My graph\nsource target\na b\n", 2, None, "looks like a header"),
        ("n.name,m.name\na,b\n", 1, None, "header or data"),
        ("parent,kid\na,b\n", 1, None, "header or data"),
        ("who,whom,calls\na,b,3\n", 1, None, "header or data"),
        ("id,value\n1,2\n", None, None, "which of the columns"),
        (":START_ID(Person),:END_ID(Film)\n1,7\n2,1\n", 3, ":END_ID(Film)", "a Person and for a Film"),
        ("1 -> 2\n2 -> 3\n", 1, 1, "punctuation"),
        ("(1, 2)\n(2, 3)\n", 1, 0, "punctuation"),
        ("[1,2],\n[2,3],\n", 1, 0, "punctuation"),
        ("1: 2 3\n2: 3 1\n", 1, 0, "adjacency"),
        ("0 1 1\n1 0 0\n1 0 0\n", None, None, "adjacency matrix"),
        (",2\n1,3\n4,5\n", 1, 0, "missing"),
        (",b\na,c\n", 1, 0, "missing"),
        ("a,b,valid_from,valid_to\n1,2,3,4\n", None, None, "which of the columns"),
        ("9 8\n" + "".join(f"{n} {n + 1}\n" for n in range(1, 9)), 1, None, "numbers of vertices"),
        ("Graph 1\n1 2\n2 3\n", 1, None, "header or data"),
        ("Graph 2024\n" + "1 2\n" * 9, 1, None, "header or data"),
        ("hero,comic\n" + "".join(f"h{n % 7},c{n % 9}\n" for n in range(30)), 1, None, "header or data"),
        ("31 30\n" + "".join(f"{n} {n + 1}\n" for n in range(1, 31)), 1, None, "numbers of vertices"),
        ("# Nodes: 3 Edges: 3\n1 2\n2 3\n", None, None, "found 2 edges, but its header declares 3"),
        ('{"src": 1, "dst": 2}\n\n{"src": 1, "dst": null}', 3, "dst", "missing"),
        ('{"src": 1, "dst": 2}\n\n{"src": 1}', 3, "dst", "missing"),
        ('{"src": 1, "dst": 2}\n{"src": 1, "ds', 2, 11, "JSON"),
        ('{"src": 1, "dst": 2}\n{"src": "a", "dst": 2}', 2, "src", "expected integers"),
        ('{"src": 1, "dst": 2, "value": 3}\n{"src": 1, "dst": 2, "value": "x"}', 2, "value", "'x'"),
        ('{"src": 1, "dst": 2, "weight": "x"}', 1, "weight", "'x'"),
        ('{"src": 1, "dst": ' + "[" * 100_000, 1, None, "JSON"),
        ("a,b,c\n1,2,3\n", None, None, "which of the columns 'a', 'b', 'c'"),
        ("1,2,3,4\n", 1, None, "`columns`"),
        ("1\n2\n", 1, None, "found 1 field"),
        ("a b 0,5\nb c 1,5\n", None, None, "separated by ',' or by ' '"),
        ("é,b\n".encode() + "Zürich,c\n".encode("cp1252"), 2, None, "not UTF-8"),
        (CLEAN.encode("utf-16")[:-1], 4, None, "cut short"),
        (b"1,2\n\0\0\0\0", 2, None, "binary"),
        *[(SAME_GRAPH[archive][:-9], None, None, "cut short") for archive in ("gzip", "bz2", "xz", "zstd")],
        (b"PAR1\x15\x04", None, None, "parquet"),
    ],
    ids=lambda case: repr(case)[-24:],
)
async def test_what_is_wrong_or_unclear_is_refused(saved, line, column, words, write, refusal):
    path = write(saved)
    error = await refusal(path)
    assert (error.file, error.line, error.column) == (str(path), line, column)
    assert words in str(error)


async def test_an_absent_file_or_an_empty_folder_is_refused(tmp_path, refusal):
    for path in (tmp_path / "absent.csv", tmp_path):
        assert (await refusal(path)).file == str(path)


@pytest.mark.parametrize("text", ["", "\n\n", "# nothing\n", "source,target\n"])
async def test_a_file_with_no_rows_is_an_empty_graph(text, write):
    graph = await load(write(text))
    assert (graph.num_vertices, graph.num_edges) == (0, 0)


async def test_columns_are_chosen_by_name_or_number(write, load_arcs, refusal):
    path = write("Who,whom,calls,year\na,b,3,1999\n")
    assert await load_arcs(path, columns=("whom", "who", "calls")) == [("b", "a", 3)]
    assert await load_arcs(write("x,1,y,2\n", "bare.csv"), columns=(3, 1)) == [(2, 1, 1.0)]
    assert "'Who', 'whom', 'calls', 'year'" in str(await refusal(path, columns=("who", "what")))
    assert "0 to 3" in str(await refusal(write("x,1,y,2\n"), columns=(0, 4)))


@pytest.mark.parametrize(
    ("first", "rest"),
    [("red,green", "{n}a,{n}b"), ("h,c", "h,c{n}"), ("31,29", "{n},1"), ("20,30", "{n},1")],
)
async def test_a_first_row_like_the_rest_is_an_edge(first, rest, write):
    rows = [first, *(rest.format(n=n) for n in range(30))]
    assert (await load(write("\n".join(rows)))).num_edges == 31


async def test_columns_resolve_an_ambiguous_first_row(write):
    path = write("hero,comic\n" + "".join(f"h{n % 7},c{n % 9}\n" for n in range(30)))
    assert (await load(path, columns=("hero", "comic"))).num_edges == 30
    assert (await load(path, columns=(0, 1))).num_edges == 31


async def test_a_column_that_is_no_value_is_passed_over(write, load_arcs):
    assert await load_arcs(write("source,target,timestamp\n1,2,1999\n")) == [(1, 2, 1.0)]


@pytest.mark.parametrize("word", ["Zürich", "Málaga", "Çà", "l\u2019été", "São João", "Þórshöfn", "25°", "é"])
async def test_western_text_needs_no_encoding(word, write, load_arcs):
    assert await load_arcs(write(f"a,{word}\n".encode("cp1252"))) == [("a", word, 1.0)]


@pytest.mark.parametrize(
    ("encoding", "word"),
    [
        ("cp1250", "Łódź"),
        ("cp1250", "Wrocław"),
        ("cp1251", "Москва"),
        ("cp1251", "Уфа"),
        ("cp1253", "Αθήνα"),
        ("cp437", "Zürich"),
        ("mac_roman", "Zürich"),
        ("shift_jis", "東京"),
        ("gbk", "北京"),
    ],
)
async def test_other_code_pages_must_be_named(encoding, word, write, load_arcs, refusal):
    path = write(f"a,b\nb,{word}\n".encode(encoding))
    error = await refusal(path)
    assert (error.line, "`encoding`" in str(error)) == (2, True)
    assert (await load_arcs(path, encoding=encoding))[1] == ("b", word, 1.0)


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
async def test_a_wide_encoding_that_is_named_needs_no_mark(encoding, write, load_arcs):
    assert await load_arcs(write(CLEAN.encode(encoding)), encoding=encoding[:6]) == ARCS


async def test_a_quote_in_a_comment_opens_nothing(write, load_arcs):
    path = write('% 5" disk\r"a b"\tc\rc "d\te"\r')
    assert await load_arcs(path, format="whitespace") == [("a b", "c", 1.0), ("c", "d\te", 1.0)]


async def test_nested_values_in_json_are_kept_as_written(write):
    path = write('{"src": 1, "dst": 2, "value": {"a": [2, 0.5]}}\n{"src": 2, "dst": 3, "value": {"b": 1}}')
    assert (
        repr([value for _, _, value in (await load(path))._data.first_arcs(2)])
        == "[{'a': [2, 0.5]}, {'b': 1}]"
    )


async def test_a_lone_surrogate_is_no_weight(write, refusal):
    assert (await refusal(write(r'{"src": 1, "dst": 2, "weight": "\ud800"}'))).column == "weight"


async def test_gephi_says_the_direction_of_each_edge(write, load_arcs):
    both = "Source,Target,Type,Weight\n1,2,Undirected,5\n3,3,undirected,6\n"
    arcs = [(1, 2, 5), (2, 1, 5), (3, 3, 6)]
    assert await load_arcs(write(both)) == arcs
    assert await load_arcs(write(both + "4,1,Directed,7\n")) == [*arcs, (4, 1, 7)]
    assert await load_arcs(write(both), directed=True) == [(1, 2, 5), (3, 3, 6)]


async def test_blocks_change_nothing(write, load_arcs, refusal, monkeypatch):
    monkeypatch.setattr("asyncgraph.concurrency.chunks.BYTES", 8)
    lines = [f"{n},{n + 1},{n}" for n in range(40)]
    odd = ['"a\n\n\n\n\n\n\n\n\n""b\n",007,0.5', *lines]
    expected = [(str(n), str(n + 1), float(n)) for n in range(40)] * 2 + [
        ('a\n\n\n\n\n\n\n\n\n"b\n', "007", 0.5)
    ]
    assert sorted(await load_arcs(write("\n".join(lines + odd)))) == sorted(expected)
    for bad, column in ("5,6", 2), ("5,,6", 1), ("5,6,x", 2):
        error = await refusal(write("\n".join([*lines, "", bad, *lines])))
        assert (error.line, error.column) == (42, column)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
async def test_either_side_of_the_longest_line(pack, write, refusal, monkeypatch):
    monkeypatch.setattr("asyncgraph.io.text.lines.LONGEST_LINE", 1000)
    monkeypatch.setattr("asyncgraph.concurrency.chunks.BYTES", 10)
    assert (await load(write(pack(b"a,b\na," + b"b" * 998)))).num_edges == 2
    error = await refusal(write(pack(b"a,b\na," + b"b" * 999)))
    assert (error.line, "longer than the limit" in str(error)) == (2, True)


async def test_an_endless_line_is_refused(refusal):
    class Endless(io.RawIOBase):
        def read(self, size):
            return b"7" * size

    assert "64 MiB" in str(await refusal(Endless()))


async def test_a_tar_archive_is_refused(write, refusal, tmp_path):
    with tarfile.open(tmp_path / "all.tgz", "w:gz") as archive:
        archive.add(write(CLEAN), "edges.csv")
    assert "Unpack it" in str(await refusal(tmp_path / "all.tgz"))


async def test_format_decides_the_delimiter(write, load_arcs):
    assert await load_arcs(write("a b 0,5\n"), format="whitespace") == [("a", "b", 0.5)]
    assert await load_arcs(write("a b 0,5\n"), format="csv") == [("a b 0", "5", 1.0)]


@pytest.mark.parametrize("comment", ["Undirected graph: x.txt", "undirected", "directed: false"])
async def test_a_declared_direction_holds_unless_overruled(comment, write, load_arcs):
    path = write(f"# {comment}\n1\t2\n")
    assert await load_arcs(path) == [(1, 2, 1.0), (2, 1, 1.0)]
    assert await load_arcs(path, directed=True) == [(1, 2, 1.0)]


async def test_several_files_make_one_graph(write, load_arcs):
    paths = [write("target,source,weight\n2,1,5\n", "a"), write("", "b"), str(write("src dst\nx 1\n", "c"))]
    assert await load_arcs(paths) == [("1", "2", 5.0), ("x", "1", 1.0)]


async def test_parts_without_the_header_must_not_lose_its_order(write, load_arcs, refusal):
    rest = write("3,4\n", "rest")
    assert await load_arcs([write("source,target\n1,2\n"), rest]) == [(1, 2, 1.0), (3, 4, 1.0)]
    assert (await refusal([write("target,source\n1,2\n"), rest])).file == str(rest)


seeded = settings(derandomize=True, deadline=None, suppress_health_check=list(HealthCheck), max_examples=150)
names = st.text('ab1 #,;|\t\n"é', max_size=4).map(lambda text: f"x{text}y")


@seeded
@given(pairs=st.lists(st.tuples(names, names), max_size=5), delimiter=st.sampled_from(",;\t|"))
def test_what_the_standard_library_writes_is_read_back(pairs, delimiter, write, load_arcs):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows([("source", "target"), *pairs])
    arcs = asyncio.run(load_arcs(write(text.getvalue())))
    assert sorted(arcs) == sorted((source, target, 1.0) for source, target in pairs)


@settings(seeded, max_examples=300)
@given(
    saved=st.sampled_from(list(SAME_GRAPH.values())),
    damage=st.lists(st.tuples(st.integers(0, 60), st.sampled_from(b'",;\t \n\r#\0\xff-x{')), max_size=4),
    length=st.integers(0, 120),
)
def test_damage_gives_a_graph_or_an_input_error(saved, damage, length, write):
    data = bytearray(saved.encode() if isinstance(saved, str) else saved)[:length]
    for position, byte in damage:
        data[position : position + 1] = [byte]
    path = write(data)
    try:
        is_sound = asyncio.run(load(path)).num_edges <= len(data)
    except InputError as error:
        is_sound = error.file == str(path)
    assert is_sound


async def test_spaces_in_place_of_tabs_are_accepted_beside_quotes_too(write, load_arcs):
    text = 'source\ttarget\n"a\n1 2\nb"\t1\n1 2\n2\t3\n'
    assert await load_arcs(write(text)) == [("1", "2", 1.0), ("2", "3", 1.0), ("a\n1 2\nb", "1", 1.0)]
