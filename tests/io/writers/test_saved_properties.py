import csv
import json
from datetime import UTC, date, datetime, time
from decimal import Decimal

import networkx as nx
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest

import asyncgraph as ag

ODD = '=<b title="&">\n'
EDGES = pa.table(
    {
        "source": [1, 1, 2, 3],
        "target": [2, 3, 3, 1],
        "value": [0.5, 1.0, 2.0, 4.0],
        "km": [1.5, None, 2.0, 0.1],
        "lanes": [2, 2**62 + 1, None, -1],
        "toll": [True, False, None, True],
        "kind": ["a long name of a road"] * 3 + [None],
        "built": [date(1999, 12, 31), None, date(2024, 2, 29), date(1970, 1, 1)],
        "seen": [datetime(2024, 1, 2, 3, 4, 5), datetime(2024, 1, 2, 0, 0, 0, 250), None, None],
        ODD: [ODD, "+47", None, "x"],
    }
)
VERTICES = pa.table({"id": [1, 2, 3, 4], "name": ["Ada", None, ODD, "Di"], "km": [7, 8, 9, None]})
LOADED_AS = {pa.dictionary(pa.int8(), pa.string()): pa.large_string()}
GRAPH_READERS = {
    ".graphml": lambda path: nx.read_graphml(path, node_type=int),
    ".gexf": lambda path: nx.read_gexf(path, node_type=int),
    ".json": lambda path: nx.node_link_graph(json.loads(path.read_bytes()), edges="edges"),
}


@pytest.fixture
async def graph():
    return await ag.load(EDGES, vertices=VERTICES, workers=2)


def attributes(table, *ids, spell=lambda cell: cell):
    """By id, the cells that are not missing."""
    rows = table.rename_columns({"value": "weight"} if "value" in table.column_names else {}).to_pylist()
    return {
        tuple(row[id] for id in ids): {k: spell(v) for k, v in row.items() if v is not None and k not in ids}
        for row in rows
    }


def attributes_in(twin, *ignored):
    def kept(data):
        return {name: cell for name, cell in data.items() if name not in ignored}

    edges = {(source, target): kept(data) for source, target, data in twin.edges(data=True)}
    return edges, {(id,): kept(data) for id, data in twin.nodes(data=True)}


async def test_tables_gain_the_properties_only_when_asked(graph):
    result = await ag.algorithms.bfs(1).run(graph, mode="python")
    assert await graph.to_arrow() == EDGES.select(["source", "target", "value"])
    assert await graph.to_arrow(properties=True) == EDGES
    plain = await result.to_arrow()
    assert plain.column_names == ["id", "value"]
    assert await result.to_arrow(properties=True) == VERTICES.add_column(1, "value", plain["value"])
    with pytest.raises(ag.InputError, match="`properties` must be one of True, False"):
        await graph.to_arrow(properties=["km"])


async def test_networkx_gets_the_properties_that_are_not_missing(graph):
    expected = attributes(EDGES, "source", "target"), attributes(VERTICES, "id")
    assert attributes_in(await graph.to_networkx(properties=True)) == expected
    assert (await graph.to_networkx()).edges[1, 2] == {"weight": 0.5}


@pytest.mark.parametrize("parts", [False, True])
async def test_parquet_has_the_types_that_users_see(graph, parts, tmp_path):
    result = await ag.algorithms.wcc().run(graph, mode="python")
    for owner, key in (graph, "source"), (result, "id"):
        await owner.save(path := tmp_path / f"{key}.parquet", properties=True, parts=parts)
        assert pq.read_table(path).sort_by(key) == await owner.to_arrow(properties=True)


@pytest.mark.parametrize("suffix", GRAPH_READERS)
async def test_networkx_reads_the_properties_from_a_graph_format(graph, suffix, tmp_path):
    def spell(cell):
        return str(cell) if isinstance(cell, date) else cell

    await graph.save(path := tmp_path / f"g{suffix}", properties=True)
    expected = attributes(EDGES, "source", "target", spell=spell), attributes(VERTICES, "id")
    assert attributes_in(GRAPH_READERS[suffix](path), "id", "label") == expected
    await graph.save(path)
    assert "km" not in path.read_text()


@pytest.mark.parametrize("raw_text", [False, True])
async def test_csv_guards_text_and_names_but_not_numbers(graph, raw_text, tmp_path):
    await graph.save(path := tmp_path / "g.csv", properties=True, raw_text=raw_text)
    with path.open(newline="") as file:
        columns = {name: cells for name, *cells in zip(*csv.reader(file), strict=True)}
    guard = "" if raw_text else "'"
    assert columns[guard + ODD] == [guard + ODD, guard + "+47", "", "x"]
    assert columns["lanes"] == ["2", str(2**62 + 1), "", "-1"]
    assert columns["seen"] == ["2024-01-02 03:04:05", "2024-01-02 00:00:00.000250", "", ""]


@pytest.mark.parametrize(
    ("cell", "kind", "text"),
    [
        (datetime(2024, 7, 1, tzinfo=UTC), pa.timestamp("ms", "UTC"), "2024-07-01 00:00:00+00:00"),
        (datetime(2024, 7, 1, tzinfo=UTC), pa.timestamp("s", "Europe/Oslo"), "2024-07-01 02:00:00+02:00"),
        (1, pa.timestamp("ns"), "1970-01-01 00:00:00.000000001"),
        (time(8, 30), pa.time64("us"), "08:30:00"),
        (Decimal("-1.50"), pa.decimal128(5, 2), "-1.50"),
        ("text", pa.dictionary(pa.int8(), pa.string()), "text"),
        ("text", pa.string_view(), "text"),
        ("text", pa.large_string(), "text"),
        (2.0, pa.float32(), "2.0"),
        ([1], pa.list_(pa.int64()), "[1]"),
    ],
    ids=str,
)
async def test_other_types_are_kept_or_spelled_plainly(cell, kind, text, tmp_path):
    edges = pa.table({"source": range(40), "target": range(40), "x": pa.array([cell] * 39 + [None], kind)})
    graph = await ag.load(edges, columns=["source", "target"], workers=2)
    for suffix in ".arrow", ".csv", ".graphml":
        await graph.save(tmp_path / f"g{suffix}", properties=True)
    seen = LOADED_AS.get(kind, kind)
    assert pa.ipc.open_file(tmp_path / "g.arrow").read_all()["x"] == edges["x"].cast(seen)
    assert (tmp_path / "g.csv").read_text().splitlines()[1] == f"0,0,1.0,{text}"
    assert f">{text}</data>" in (tmp_path / "g.graphml").read_text()


async def test_a_property_gives_way_to_a_value_of_its_name(tmp_path):
    graph = await ag.load(pa.table({"source": [1], "target": [2], "weight": [5], "km": [7]}))
    for name, expected in ("weight", {"weight": 5}), ("km", {"weight": 7, "weight_2": 5}):
        weighted = await graph.select(weight=name)
        twins = [await weighted.to_networkx(properties=True)]
        for suffix, read in GRAPH_READERS.items():
            await weighted.save(path := tmp_path / f"g{suffix}", properties=True)
            twins.append(read(path))
        assert [attributes_in(twin, "id")[0] for twin in twins] == [{(1, 2): {**expected, "km": 7}}] * 4


IN_DOUBT = pa.table({"source": [1, 2], "target": [2, 1], "km": [1.5, 2.5], "minutes": [3, 4]})


@pytest.mark.parametrize("suffix", [".csv", ".jsonl", ".parquet", *GRAPH_READERS])
async def test_a_value_in_doubt_is_not_written(suffix, tmp_path):
    graph = await ag.load(IN_DOUBT, workers=2)
    await graph.save(path := tmp_path / f"g{suffix}", properties=True)
    assert await (await ag.load(path)).to_arrow(properties=True) == IN_DOUBT
    assert await graph.to_arrow() == IN_DOUBT.select(["source", "target"])
    assert (await graph.to_networkx()).edges[1, 2] == {}
    assert "value" not in graph._repr_html_()


class AddsAnEdge(ag.Vertex):
    def compute(self, ctx, messages):
        if self.id == 1:
            self.add_edge(1, 9.0)
        self.vote_to_halt()


async def test_an_edge_that_a_job_adds_has_a_value_and_no_properties(tmp_path):
    graph = (await ag.Job(AddsAnEdge).run(await ag.load(IN_DOUBT, workers=2), mode="python")).graph
    expected = [
        {"source": 1, "target": 2, "value": None, "km": 1.5, "minutes": 3},
        {"source": 1, "target": 1, "value": 9.0, "km": None, "minutes": None},
        {"source": 2, "target": 1, "value": None, "km": 2.5, "minutes": 4},
    ]
    assert (await graph.to_arrow(properties=True)).to_pylist() == expected
    await graph.save(path := tmp_path / "g.parquet", properties=True, parts=True)
    assert pq.read_table(path).sort_by("source").to_pylist() == expected


@pytest.mark.parametrize("suffix", [".csv", ".arrow", *GRAPH_READERS])
async def test_a_graph_with_no_edges_left_is_saved(graph, suffix, tmp_path):
    empty = await graph.select(edges=pc.field("km") < 0)
    await empty.save(path := tmp_path / f"g{suffix}", properties=True)
    assert (await ag.load(path)).num_edges == 0
    assert (await empty.to_arrow(properties=True)).schema.types[3:] == EDGES.schema.types[3:]


async def test_a_notebook_names_the_properties(graph):
    page = graph._repr_html_()
    assert "km, lanes, toll, kind, built, seen, =&lt;b title=&quot;&amp;&quot;&gt;\\n" in page
    assert "name, km" in page
    assert "properties" not in (await ag.load([(1, 2)]))._repr_html_()
