import gc
import json
import sqlite3
from datetime import UTC, date, datetime, time
from decimal import Decimal

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from cluster.twins import partitions_of
from pyarrow import csv, feather, parquet

import asyncgraph as ag
from asyncgraph.concurrency import chunks

logs_once = pytest.mark.in_process

ROADS = pa.table(
    {
        "source": [1, 1, 2],
        "target": [2, 3, 3],
        "weight": [0.5, 2.0, 4.0],
        "lanes": [2, None, 1],
        "zip": ["01234", "98765", None],
        "toll": [True, False, None],
        "opened": [date(1999, 12, 31), None, date(2024, 2, 29)],
    }
)


def saved(write):
    def save(path):
        write(ROADS, path)
        return path

    return save


def as_json_lines(table, path):
    path.write_text("\n".join(json.dumps(row, default=str) for row in table.to_pylist()))


def as_networkx(_):
    rows = ROADS.to_pylist()
    return nx.DiGraph((row.pop("source"), row.pop("target"), row) for row in rows)


@pytest.mark.parametrize(
    "source",
    [
        lambda _: ROADS,
        lambda _: ROADS.to_reader(1),
        lambda _: ROADS.to_batches(1),
        lambda _: ROADS.to_pandas(),
        lambda _: ROADS.to_pylist(),
        lambda _: ROADS.to_pydict(),
        as_networkx,
        *map(saved, [csv.write_csv, parquet.write_table, feather.write_feather, as_json_lines]),
    ],
)
async def test_every_column_is_kept(source, tmp_path, edges_of, warned):
    graph = await ag.load(source(tmp_path / "roads"), workers=2)
    assert edges_of(graph).to_pylist() == ROADS.to_pylist()
    assert warned() == ""


async def test_a_cursor(edges_of):
    database = sqlite3.connect(":memory:")
    graph = await ag.load(database.execute("select 1 as source, 2 as target, 'A7' as road"))
    database.close()
    assert edges_of(graph).to_pylist() == [{"source": 1, "target": 2, "road": "A7"}]


async def test_properties_chooses_among_those_of_edges_and_vertices(refusal):
    towns = {"id": [1], "town": ["Ayr"], "size": [4]}
    graph = await ag.load(ROADS, vertices=towns, properties=["town", "zip"])
    assert (graph.edge_properties, graph.vertex_properties) == (("zip",), ("town",))
    graph = await ag.load(ROADS, vertices=towns, properties=())
    assert (graph.edge_properties, graph.vertex_properties) == ((), ())
    assert (await graph.to_arrow())["value"] == ROADS["weight"]
    error = await refusal(ROADS, vertices=towns, properties=["lane"])
    assert "'lane'. The properties are 'weight', 'lanes', 'zip', 'toll', 'opened', 'town'" in str(error)
    assert "list of names" in str(await refusal(ROADS, properties="zip"))


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["7", "NA", "-3"], [7, None, -3]),
        (["7", "", "2.5e3"], [7.0, None, 2500.0]),
        (["7", "1,5"], [7.0, 1.5]),
        (["+1", "-1"], [1, -1]),
        (["1", str(2**64 - 1)], [1, 2**64 - 1]),
        (["TRUE", "false"], [True, False]),
        (["2024-02-29", r"\N"], [date(2024, 2, 29), None]),
        (["2024-02-29", "2024-03-01 08:30"], [datetime(2024, 2, 29), datetime(2024, 3, 1, 8, 30)]),
        (["2024-03-01T08:30:00+02:00"], [datetime(2024, 3, 1, 6, 30, tzinfo=UTC)]),
        (["08:30:00"], [time(8, 30)]),
        (["'=1+1", "a"], ["=1+1", "a"]),
        (["", ""], [None, None]),
        *(
            (text, text)
            for text in [
                ["12345", "01234"],
                ["+4420", "+331"],
                ["0.5", "9007199254740993"],
                ["1", "9" * 30],
                ["NA", "EU"],
                ["NA", "NA"],
                ["2024-02-28", "2024-02-30"],
                ["2024-03-01T08:30:00Z", "2024-03-01T08:30:00"],
            ]
        ),
    ],
)
async def test_text_gets_the_type_of_all_its_cells(cells, expected, write, edges_of):
    files = [write(f"source;target;x\n{n};9;{cell}\n", f"{n}.csv") for n, cell in enumerate(cells)]
    found = edges_of(await ag.load(files, columns=("source", "target"), workers=2))["x"].to_pylist()
    assert [(cell, type(cell)) for cell in found] == [(cell, type(cell)) for cell in expected]


@pytest.mark.parametrize(("last", "kind"), [("0.5", float), ("007", str)])
async def test_the_last_row_of_a_long_file_counts(last, kind, write, edges_of, monkeypatch):
    monkeypatch.setattr(chunks, "BYTES", 1 << 16)
    cells = [*map(str, range(40_000)), last]
    path = write("source,target,x\n" + "".join(f"{n},0,{cell}\n" for n, cell in enumerate(cells)))
    assert edges_of(await ag.load(path, workers=2))["x"].to_pylist() == list(map(kind, cells))


async def test_neo4j_declares_types(write):
    header = "key:ID,zip:string,born:int,tags:string[],skip:IGNORE,at:datetime,:LABEL"
    path = write(f"{header}\na,123,007,x;y,0,2024-01-01T00:00:00Z,Person\n")
    (row,) = (await (await ag.load([("a", "a")], vertices=path)).vertices()).to_pylist()
    at = datetime(2024, 1, 1, tzinfo=UTC)
    assert row == {
        "id": "a",
        "value": None,
        "zip": "123",
        "born": 7,
        "tags": ["x", "y"],
        "at": at,
        "label": "Person",
    }


def cyclic():
    (cells := []).append(cells)
    return cells


@pytest.mark.parametrize(
    ("cells", "expected", "is_noted"),
    [
        ([1, 2.5], [1.0, 2.5], False),
        (["a", float("nan"), pd.NA], ["a", None, None], False),
        ([Decimal("1.5"), np.int32(2)], [1.5, 2.0], False),
        ([(1, 2), None, []], [[1, 2], None, []], False),
        ([{"x": 1}, {"y": "a"}], [{"x": 1, "y": None}, {"x": None, "y": "a"}], False),
        ([1, "a", [True], None], ["1", "a", "[true]", None], True),
        ([True, 2], ["True", "2"], True),
        ([0.5, 2**53 + 1], ["0.5", str(2**53 + 1)], True),
        ([date(2024, 1, 1), datetime(2024, 1, 1, 5)], ["2024-01-01", "2024-01-01 05:00:00"], True),
        ([2**70, 1j], [str(2**70), "1j"], True),
        (["\ud800"], [r"\ud800"], True),
        ([cyclic()], ["[[...]]"], True),
    ],
)
@logs_once
async def test_objects_of_no_one_type_become_text(cells, expected, is_noted, edges_of, warned):
    rows = [{"source": n, "target": 0, "x": cell} for n, cell in enumerate(cells)]
    assert edges_of(await ag.load(rows, columns=("source", "target")))["x"].to_pylist() == expected
    assert ("'x' is kept as text" in warned()) == is_noted


@logs_once
async def test_tables_may_differ_in_their_columns(edges_of, warned):
    first, second = {"weight": [2], "a": [1], "b": [1]}, {"b": ["x"], "c": ["y"], "weight": [0.5]}
    tables = [pa.table({"source": [n], "target": [5], **more}) for n, more in enumerate([first, second])]
    expected = {"weight": [2.0, 0.5], "a": [1, None], "b": ["1", "x"], "c": [None, "y"]}
    assert edges_of(await ag.load(tables)).drop(["source", "target"]).to_pydict() == expected
    assert "'b' is kept as text" in warned()


async def test_a_name_that_is_taken_gets_a_number(write, edges_of, warned):
    path = write(",a,b,km,value,source,x,x,x_2,\n0,1,2,3,4,5,6,7,8,\n")
    graph = await ag.load(path, columns=("a", "b", "km"))
    expected = {"source": 1, "target": 2, "km": 3, "value_2": 4, "source_2": 5, "x": 6, "x_3": 7, "x_2": 8}
    assert edges_of(graph).to_pylist() == [expected]
    assert "the name 'x' is taken, so column 7 is the property 'x_3'" in warned()


async def test_the_value_column_takes_no_memory_unless_it_has_gaps(edges_of):
    (partition,) = partitions_of(await ag.load(ROADS, workers=1))
    assert set(partition.out.base.properties.types) - set(partition.out.base.properties.arrays) == {"weight"}
    graph = await ag.load(ROADS, columns=("source", "target", "lanes"))
    assert (await graph.to_arrow())["value"].to_pylist() == [2, 1, 1]
    assert edges_of(graph)["lanes"].to_pylist() == [2, None, 1]
    assert (await ag.load({"source": [1], "target": [2], "value": [3]})).edge_properties == ()


@pytest.mark.parametrize("header", ["stars,time", "cost,length"])
async def test_a_value_in_doubt_waits_for_a_weight(header, write, refusal):
    graph = await ag.load(path := write(f"source,target,{header}\n1,2,5,6\n"))
    assert graph.edge_properties == tuple(header.split(","))
    assert (await ag.algorithms.sssp(1).run(graph, weight=graph.edge_properties[1])).values[2] == 6
    assert "`columns`" in str(await refusal(path, duplicates="sum"))
    assert "take the values from" in str(await refusal(path, resolver=ag.resolvers.Merge()))
    assert "take the values from" in str(await refusal([path, write("source,target,w\n1,2,3\n", "b.csv")]))


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("rule", ["first", "last", "min", "max", "sum"])
async def test_a_merged_edge_has_the_properties_of_the_row_that_wins(rule, directed, edges_of):
    frame = pd.DataFrame(
        np.random.default_rng(0).integers(5, size=(80, 3)), columns=["source", "target", "w"]
    )
    frame["row"] = frame.index
    graph = await ag.load(frame, duplicates=rule, directed=directed, workers=2)
    if not directed:
        frame = pd.concat([frame, frame.rename(columns={"source": "target", "target": "source"})])
    groups = (
        frame.drop_duplicates().sort_values("row").set_index("row", drop=False).groupby(["source", "target"])
    )
    rows = (
        groups.w.agg(f"idx{rule}") if rule in ("min", "max") else groups.row.agg(rule.replace("sum", "first"))
    )
    found = edges_of(graph).to_pandas().set_index(["source", "target"])
    assert (found.row.to_dict(), found.w.to_dict()) == (rows.to_dict(), groups.w.agg(rule).to_dict())


async def test_properties_follow_skipped_and_mirrored_rows(write, edges_of):
    path = write("Source,Target,Type,Label\n1,2,Undirected,a\n2,,Directed,b\n3\n3,1,Directed,c\n")
    found = edges_of(await ag.load(path, max_bad_rows=2))
    assert found.select(["source", "Label"]).to_pydict() == {"source": [1, 2, 3], "Label": ["a", "a", "c"]}


@logs_once
async def test_vertices_add_to_what_the_graph_declares(warned):
    network = nx.Graph([(1, 2)])
    network.add_nodes_from([(1, {"value": 5, "town": "Ayr", "size": 1}), (3, {"town": "Cork"})])
    graph = await ag.load(network, vertices={"id": [2, 2], "size": ["big", "small"]})
    expected = {"id": [1, 2, 3], "value": [5, None, None], "town": ["Ayr", None, "Cork"]}
    assert (await graph.vertices()).to_pydict() == expected | {"size": [None, "big", None]}
    assert "keeps the properties of its first row" in warned()


@logs_once
async def test_a_resolver_keeps_none_and_says_so(refusal, warned):
    assert (await ag.load(ROADS, resolver=ag.resolvers.Merge())).edge_properties == ()
    assert "leaves out 'lanes', 'zip'" in warned()
    assert "keeps no `properties`" in str(
        await refusal(ROADS, resolver=ag.resolvers.Merge(), properties=["zip"])
    )


async def test_a_table_with_no_rows_has_its_properties(write):
    for source in ROADS[:0], write(",".join(ROADS.column_names)):
        assert (await ag.load(source)).edge_properties == tuple(ROADS.column_names[2:])
        assert (await ag.load(source, properties=["zip"])).edge_properties == ("zip",)


async def test_the_graph_shares_no_memory_with_the_input(edges_of):
    ids, numbers = np.arange(3), np.arange(3) / 3
    edges = {"source": ids, "target": ids, "w": numbers, "x": numbers}
    graph = await ag.load(edges, vertices={"id": ids, "x": numbers, "y": numbers}, workers=1)
    expected, numbers[:] = numbers.tolist(), -1
    found = edges_of(graph)["w"], edges_of(graph)["x"], (await graph.vertices())["x"]
    assert [column.to_pylist() for column in found] == [expected] * 3


async def test_konect_times(write, edges_of):
    graph = await ag.load(write("% asym signed\n1 2 -1 1200000000\n2 1 1\n"))
    assert edges_of(graph)["time"].to_pylist() == [1200000000, None]


async def test_bitcoin_ratings(shared_data, edges_of):
    path, names = shared_data / "real/soc-sign-bitcoinotc.csv", ["source", "target", "rating", "time"]
    graph = await ag.load(path, names=names)
    assert (graph.num_vertices, graph.num_edges) == (5881, 35592)
    expected = pd.read_csv(path, names=names).sort_values("source", kind="stable")
    pd.testing.assert_frame_equal(edges_of(graph).to_pandas(), expected.reset_index(drop=True))


@pytest.mark.parametrize(
    "text",
    [
        lambda network: "\n".join(nx.generate_graphml(network)),
        lambda network: "\n".join(nx.generate_gml(network)),
        lambda network: "\n".join(nx.generate_gexf(network)),
        lambda network: json.dumps(nx.node_link_data(network)),
        lambda _: 'digraph { a [size=3, zip="007"]; b [size=4]; a -> b [weight=2, day="2024-02-29"] }',
    ],
    ids=["graphml", "gml", "gexf", "json", "dot"],
)
async def test_the_attributes_of_graph_formats(text, write, edges_of, warned):
    network = nx.DiGraph([("a", "b", {"weight": 2, "day": "2024-02-29"})])
    network.add_nodes_from([("a", {"size": 3, "zip": "007"}), ("b", {"size": 4})])
    graph = await ag.load(write(text(network)))
    assert edges_of(graph).select(["weight", "day"]).to_pylist() == [{"weight": 2, "day": date(2024, 2, 29)}]
    expected = {"value": [None, None], "size": [3, 4], "zip": ["007", None]}
    assert (await graph.vertices()).select(list(expected)).to_pydict() == expected
    assert warned() == ""


async def test_a_frame_does_not_cut_a_datetime_among_dates(edges_of):
    frame = pd.DataFrame(
        {"source": [1, 2], "target": [2, 3], "x": [date(2024, 1, 1), datetime(2024, 1, 1, 5)]}
    )
    assert edges_of(await ag.load(frame))["x"].to_pylist() == ["2024-01-01", "2024-01-01 05:00:00"]


@logs_once
async def test_rows_may_be_ragged(edges_of, warned):
    graph = await ag.load([["source", "target", "road"], [1, 2], [2, 3, "A7", "spare"]])
    assert edges_of(graph).drop(["source", "target"]).to_pydict() == {
        "road": [None, "A7"],
        "column_3": [None, "spare"],
    }
    assert "column 3 has no name" in warned()


@logs_once
async def test_a_column_that_cannot_be_kept_is_left_out_with_a_warning(tmp_path, warned):
    runs = pa.StructArray.from_arrays([pa.RunEndEncodedArray.from_arrays([3], [1])], ["run"])
    feather.write_feather(ROADS.append_column("runs", runs), path := tmp_path / "g", "uncompressed")
    path.write_bytes(path.read_bytes().replace(b"98765", b"\xff" * 5))
    assert (await ag.load(path)).edge_properties == ("weight", "lanes", "toll", "opened")
    assert warned().count("is left out") == 2


@logs_once
async def test_very_sparse_records_keep_their_first_keys(warned):
    records = [{"source": n, "target": 0, f"key{n}": "a"} for n in range(200)]
    assert (await ag.load(records)).edge_properties == tuple(f"key{n}" for n in range(64))
    assert "leaves out 'key64'" in warned()
    assert (await ag.load(records, properties=["key199"])).edge_properties == ("key199",)


@pytest.mark.in_process
async def test_a_property_takes_its_arrow_size_and_no_more():
    ids = np.arange(count := 100_000)
    kinds = pa.array(["road", "rail"]).take(ids % 2)
    table = pa.table({"source": ids % 99, "target": ids % 77, "w": ids / 3, "km": ids / 7, "kind": kinds})
    gc.collect()
    before = pa.total_allocated_bytes()
    graph = await ag.load(table, workers=2)
    assert graph.edge_properties == ("w", "km", "kind")
    assert pa.total_allocated_bytes() - before < 9.1 * count


async def test_a_weight_shows_the_cell_that_made_it_text(write):
    graph = await ag.load(write("source,target,km\n1,2,4.5\n2,3,#DIV/0!\n"), workers=1)
    with pytest.raises(ag.InputError, match="from 2 to 3 is '#DIV/0!', which is not a number"):
        await ag.algorithms.sssp(1).run(graph, weight="km")
