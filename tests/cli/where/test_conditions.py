from datetime import UTC, date, datetime, time
from decimal import Decimal

import pyarrow as pa
import pytest
from graph.labelled import labelled
from hypothesis import given, settings
from hypothesis import strategies as st

import asyncgraph as ag
from asyncgraph.cli.options import EdgeFiles
from asyncgraph.cli.selecting import Subset
from asyncgraph.cli.where.syntax import names_in, parse, spelled

MOMENTS = [datetime(2024, 1, 1), datetime(2024, 1, 1, 8, 30), datetime(2025, 6, 1), None]
EDGES = {
    "source": [0, 1, 2, 3],
    "target": [1, 1, 3, 0],
    "value": [1.0, 2.0, 3.0, 4.0],
    "km": [1.5, 5.0, None, -2.0],
    "lanes": [1, 2, 3, None],
    "kind": ["road", "it's", "road", None],
    "zip": pa.array(["0150", "150", "x", None]).dictionary_encode(),
    "toll": [True, False, None, True],
    "day": [date(2024, 1, 1), date(2024, 3, 1), None, date(2025, 1, 1)],
    "seen": pa.array(MOMENTS, pa.timestamp("s")),
    "zoned": pa.array(
        [own and own.replace(tzinfo=UTC) for own in MOMENTS], pa.timestamp("ns", "Europe/Oslo")
    ),
    "opens": [time(6), time(9), None, None],
    "price": [Decimal("0.10"), Decimal("2.00"), None, None],
    "single": pa.array([0.1, 0.2, None, None], pa.float32()),
    "hash": pa.array([2**64 - 1, 2**64 - 2, 0, None], pa.uint64()),
    "top speed": [50, 80, 80, 110],
    "tags": [["a"], None, [], None],
    "name": list("abcd"),
}
VERTICES = {"id": [0, 1, 2, 3], "name": list("ABCD"), "country": ["NO", "NO", "SE", None]}


async def selected(*conditions):
    return await Subset(EdgeFiles(where=list(conditions))).of(await labelled(EDGES, VERTICES))


@pytest.mark.parametrize(
    ("condition", "sources"),
    [
        ("km<5", [0, 3]),
        ("km >= -2e0 AND km != 1.5", [1, 3]),
        ("0 < km <= 5", [0, 1]),
        ("km < inf", [0, 1, 3]),
        ("lanes > 1.5", [1, 2]),
        ("value = 2 or source = 3", [1, 3]),
        ("source <> target", [0, 2, 3]),
        ("km > lanes", [0, 1]),
        ("kind = 'road'", [0, 2]),
        ("""kind == "it's" and kind = 'it''s'""", [1]),
        ("zip = 0150", [0]),
        ("zip in (150, 'x')", [1, 2]),
        ("lanes in [1, 2.0, 2.5]", [0, 1]),
        ("kind not in ('road')", [1]),
        ("not kind = 'road'", [1]),
        ("toll or lanes = 2 and km = 0", [0, 3]),
        ("(toll or lanes = 2) and km > 0", [0, 1]),
        ("not toll and toll = False", [1]),
        ("km is missing or tags is not null", [0, 2]),
        ("2024-02-01 <= day < '2025-01-01'", [1]),
        ("seen > 2024-01-01", [1, 2]),
        ("seen in (2024-01-01 08:30)", [1]),
        ("seen < 2024-01-01T00:00:00.5", [0]),
        ("zoned = 2024-01-01T09:30 and zoned = 2024-01-01T08:30Z", [1]),
        ("zoned < 3000-01-01", [0, 1, 2]),
        ("opens < 08:30", [0]),
        ("price = 0.1 and price < 0.105 and single = 0.1", [0]),
        (f"hash = {2**64 - 2}", [1]),
        ("hash > 2.5 and -1.5 < hash", [0, 1]),
        ("`top speed` = 80", [1, 2]),
        ("edge.name = 'b'", [1]),
    ],
)
async def test_a_condition_keeps_edges_and_every_vertex(condition, sources):
    graph = await selected(condition)
    assert ((await graph.to_arrow())["source"].to_pylist(), graph.num_vertices) == (sources, 4)


@pytest.mark.parametrize(
    "conditions",
    [
        ["country = 'NO' and km < 5"],
        ["km < 5", "id < 2"],
        ["(vertex.name in ('A', 'B') and toll) and id < 9"],
    ],
)
async def test_each_term_goes_to_the_edges_or_to_the_vertices(conditions):
    graph = await selected(*conditions)
    assert (await graph.vertices())["id"].to_pylist() == [0, 1]
    assert (await graph.to_arrow())["source"].to_pylist() == [0]


@pytest.mark.parametrize(
    ("condition", "underlined", "message"),
    [
        ("kynd = 'road'", "kynd", "no property 'kynd'. Edges have source, .*`top speed`.*id, name, country"),
        ("kind = road", "road", "put it in quotes"),
        ("vertex.km > 1", "vertex.km", "no vertex property 'km'"),
        ("name = 'a'", "name", "Write edge.name or vertex.name"),
        ("km < 5 or country = 'NO'", "country", "Only 'and' can join"),
        ("km < 'far'", "'far'", "'km' holds numbers"),
        ("day > 2024-02-30", "2024-02-30", "'day' holds dates"),
        ("seen > 2024", "2024", "2024-01-31T08:30"),
        ("seen > 2024-01-01T00:00Z", "2024-01-01T00:00Z", "no time zone"),
        ("km < kind", "kind", "'km' holds numbers, but 'kind' holds text"),
        ("tags = 'a'", "tags", "only be tested with 'is missing'"),
        ("km", "km", "the shell takes"),
        ("'km' < 5", "'km'", "expected a name"),
        ("km in (1, lanes)", "lanes", "only values"),
        ("km = None", "None", "is missing"),
        ("km < 5 && toll", "&", "with and, or and not"),
        ("km * 2 < 5", "*", "no arithmetic"),
        ("kind = 'road", "'", "Close the quote"),
        ("(km < 5", "", "expected '\\)', but found the end"),
        ("", "", "expected a name or a value"),
        ("len(kind) > 1", "(", "expected a comparison"),
        ("(" * 1000, "(", "nested more than 50"),
    ],
    ids=lambda text: text[:20],
)
async def test_an_error_underlines_its_place(condition, underlined, message):
    with pytest.raises(ag.InputError, match=message) as raised:
        await selected(condition)
    line, marks = raised.value.__notes__
    assert line[marks.index("^") : len(marks)] == underlined


@settings(max_examples=30, deadline=None)
@given(st.text() | st.sampled_from(["and", "2024", "inf", "edge.x", "a`b", "true", "2nd"]))
def test_any_name_can_be_written(name):
    assert [token.text for token in names_in(parse(f"{spelled(name)} > 1"))] == [name]
