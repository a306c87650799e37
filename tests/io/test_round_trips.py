"""Loads a graph with properties, selects from it, runs a job, saves and loads again, all against NetworkX."""

import asyncio
import math
import tempfile
from collections import Counter
from datetime import UTC, date, datetime
from pathlib import Path

import networkx as nx
import pyarrow as pa
import pyarrow.compute as pc
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import asyncgraph as ag

TABLES = [".csv", ".tsv", ".jsonl", ".parquet", ".arrow"]
GRAPHS = [".graphml", ".gexf", ".json"]
AWKWARD = " \t\n\r\"',;#=+-@<&\\é😀"
# With a letter, since formats without types read a column of numerals as numbers.
TEXTS = st.tuples(*[st.text(AWKWARD, max_size=3)] * 2).map("z".join)
MOMENTS = st.datetimes(datetime(1900, 1, 1), datetime(2200, 1, 1))
CELLS = {
    pa.int64(): st.integers(-(2**63), 2**63 - 1),
    pa.float64(): st.floats(allow_nan=False),
    pa.bool_(): st.booleans(),
    pa.string(): TEXTS | st.sampled_from(["", "NA"]),
    pa.date32(): st.dates(date(1000, 1, 1)),
    pa.timestamp("us"): MOMENTS,
    pa.timestamp("us", "UTC"): MOMENTS.map(lambda moment: moment.replace(tzinfo=UTC)),
}
# Loading or some format gives each of these names a meaning.
NAMES = TEXTS | st.sampled_from(["cost", "origin", "to", "node", "label", "name", "key", "start", "type"])


class ByName(ag.Vertex[float, float]):
    def setup(self, ctx):
        self.value = math.inf

    def compute(self, ctx, messages):
        distance = 0.0 if self["is first"] else math.inf
        for message in messages:
            distance = min(distance, message)
        if distance < self.value:
            self.value = distance
            for edge in self.edges:
                ctx.send(edge.target, distance + edge["km"])
        self.vote_to_halt()


def cells(elements, count):
    return st.lists(elements, min_size=count, max_size=count)


@st.composite
def with_any_properties(draw, columns):
    table = pa.table(columns)
    for name, kind in draw(st.dictionaries(NAMES, st.sampled_from(list(CELLS)), max_size=3)).items():
        table = table.append_column(name, pa.array(draw(cells(st.none() | CELLS[kind], len(table))), kind))
    return table


@st.composite
def edges_and_vertices(draw):
    """The first vertex has an edge that passes every filter, so that something is left to save."""
    id = draw(st.sampled_from([st.integers(-9, 2**40), TEXTS]))
    ids = draw(st.lists(id, min_size=2, max_size=6, unique=True))
    more = draw(st.lists(st.tuples(*[st.sampled_from(ids)] * 2, st.integers(1, 9)), max_size=12))
    edges = dict(zip(["source", "target", "km"], zip((*ids[:2], 1), *more, strict=True), strict=True))
    edges["minutes"] = draw(cells(st.floats(0, 99), 1 + len(more)))
    vertices = {"id": ids, "rank": range(len(ids)), "is first": [own == ids[0] for own in ids]}
    return draw(with_any_properties(edges)), draw(with_any_properties(vertices))


def present(row):
    return {name: cell for name, cell in row.items() if cell is not None}


def selected_twin(edges, vertices, longest, most, reverse):
    twin = nx.MultiDiGraph()
    twin.add_nodes_from((row.pop("id"), present(row)) for row in vertices.to_pylist()[:most])
    for row in edges.to_pylist():
        ends = row.pop("source"), row.pop("target")
        if row["km"] <= longest and all(end in twin for end in ends):
            twin.add_edges_from([(*(ends[::-1] if reverse else ends), present(row))])
    return twin


def contents(twin, lost=None):
    def described(attributes):
        """Unlike `==`, this tells 1 from 1.0 and True."""
        return frozenset((name, type(cell), cell) for name, cell in attributes.items() if cell != lost)

    edges = Counter((source, target, described(own)) for source, target, own in twin.edges(data=True))
    return edges, {id: described(own) for id, own in twin.nodes(data=True)}


async def saved_and_loaded(result, folder, suffix, parts):
    await result.save(vertices := folder / f"vertices{suffix}", properties=True, parts=parts)
    if suffix in GRAPHS:
        return await ag.load(vertices)
    await result.graph.save(edges := folder / f"edges{suffix}", properties=True, parts=parts)
    return await ag.load(edges, vertices=vertices)


async def check(tables, selection, weight, suffix, parts, workers, mode):
    (edges, vertices), (longest, most, reverse) = tables, selection
    graph = await ag.load(edges, vertices=vertices, columns=["source", "target", "minutes"], workers=workers)
    graph = await graph.select(
        edges=pc.field("km") <= longest, vertices=pc.field("rank") < most, reverse=reverse
    )
    twin, first = selected_twin(edges, vertices, *selection), vertices["id"][0].as_py()

    job = ag.algorithms.sssp(first) if weight else ag.Job(ByName, combiner=min)
    result = await job.run(graph, weight=weight, mode=mode)
    distances = nx.single_source_dijkstra_path_length(twin, first, weight="km")
    nx.set_node_attributes(twin, {id: float(distances.get(id, math.inf)) for id in twin}, "value")
    for *_, own in twin.edges(data=True):
        own["weight"] = own[weight or "minutes"]
    assert contents(await result.graph.to_networkx(properties=True)) == contents(twin)

    with tempfile.TemporaryDirectory() as folder:
        loaded = await saved_and_loaded(result, Path(folder), suffix, parts and suffix in TABLES)
    lost = "" if suffix in (".csv", ".tsv") else None  # There, empty text is a missing value.
    assert contents(await loaded.to_networkx(properties=True)) == contents(twin, lost)


@pytest.mark.parametrize(
    ("mode", "examples"),
    [
        ("python", 12),
        pytest.param("python", 500, marks=pytest.mark.long),
        pytest.param("compiled", 100, marks=pytest.mark.long),
    ],
)
def test_what_is_selected_computed_and_saved_loads_again(mode, examples):
    @settings(
        max_examples=examples,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )
    @given(
        tables=edges_and_vertices(),
        selection=st.tuples(st.integers(1, 9), st.integers(2, 6), st.booleans()),
        weight=st.sampled_from([None, "km"]),
        suffix=st.sampled_from(TABLES + GRAPHS),
        parts=st.booleans(),
        workers=st.integers(1, 3),
    )
    def run(**drawn):
        asyncio.run(check(**drawn, mode=mode))

    run()
