"""Programs read properties, with the same values and errors in both modes."""

import datetime
import decimal
import enum
import math
import pickle
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import pyarrow as pa
import pytest
from graph.labelled import labelled
from jit.roads import EDGES, TOWNS, distances, expected, in_both_modes, long, rows_of

import asyncgraph as ag
from asyncgraph.model.vertex import InEdge
from asyncgraph.python import hubs

pytestmark = pytest.mark.in_process


class Route(ag.Vertex[float, float]):
    def compute(self, ctx, messages):
        if ctx.superstep == 0:
            self.value = math.inf
        best = 0.0 if ctx.superstep == 0 and self.id == 1 else min(messages, default=math.inf)
        if best < self.value:
            self.value = best
            for edge in self.edges:
                ctx.send(edge.target, best + edge[ctx.params.by])
        self.vote_to_halt()


@pytest.mark.parametrize("mode", ["python", "compiled"])
async def test_a_parameter_names_the_property(roads, mode):
    result = await ag.Job(Route, combiner=min, params={"by": "minutes"}).run(roads, mode=mode)
    assert dict(result.values) == distances("minutes")
    assert "left to Python" not in result.mode_reason


@long
async def test_warm_runs_follow_the_name_in_a_parameter(roads):
    for by in ["minutes"] * 10 + ["km", "minutes"] * 4:
        result = await ag.Job(Route, combiner=min, params={"by": by}).run(roads, mode="compiled")
        assert dict(result.values) == distances(by)
    assert [entry.prepared is not None for entry in roads._data.warm_jobs.values()] == [True, True]


class Echo(ag.Vertex[None, None]):
    def compute(self, ctx, messages):
        own = self["x"]
        if own is not None:
            ctx.write("vertex", self.id, self.id, own)
        for edge in self.edges:
            if edge["x"] is not None:
                ctx.write("out", self.id, edge.target, edge["x"])
        for back in self.in_edges:
            if back["x"] is not None:
                ctx.write("in", back.source, self.id, back["x"])


def limits(kind):
    least = -(2 ** (kind.bit_width - 1)) if pa.types.is_signed_integer(kind) else 0
    return pa.array([least, 1, min(least + 2**kind.bit_width, 2**63) - 1], kind)


COLUMNS = [
    *(limits(pa.type_for_alias(f"{u}int{bits}")) for u in ("", "u") for bits in (8, 16, 32, 64)),
    *(pa.array([0.1, -math.inf, 2.5]).cast(f"float{bits}") for bits in (16, 32, 64)),
    pa.array([True, False, False]),
    pa.array(["é", "", "out"]),
    pa.array(["é", "", "out"], pa.large_string()).dictionary_encode(),
    pa.array([7, 2**40, -1]).dictionary_encode(),
    pa.array(["a", None, "b"]).dictionary_encode(null_encoding="encode"),
]
TIMES = [
    pa.array([datetime.datetime(2020, 1, day, 3) for day in (1, 2, 3)], pa.timestamp(unit, zone))
    for unit, zone in [("s", None), ("ns", None), ("us", "UTC")]
]
TIMES += [pa.array([datetime.date(2020, 1, day) for day in (1, 2, 3)])]
TIMES += [pa.array([datetime.timedelta(day) for day in (1, 2, 3)], pa.duration("ns"))]


async def ring_with(column):
    """The column is a slice, so that its buffers have an offset."""
    column, ids = pa.concat_arrays([column[:1], column])[1:], list(range(len(column)))
    edges = {"source": ids, "target": ids[1:] + ids[:1], "x": column}
    graph = await labelled(edges, {"id": ids, "x": column}, workers=1)
    [partition] = graph._data.partitions
    partition.properties = replace(partition.properties, arrays={"x": column})
    return graph


@in_both_modes
@pytest.mark.parametrize("has_nulls", [False, True])
@pytest.mark.parametrize("column", COLUMNS, ids=lambda column: str(column.type))
async def test_every_type(column, has_nulls, mode):
    column = column.take(pa.array([0, None if has_nulls else 1, 2] * 3 + [1]))
    present = [(id, x) for id, x in enumerate(column.to_pylist()) if x is not None]
    rows = [
        (way, id, (id + (way != "vertex")) % 10, x) for id, x in present for way in ("vertex", "out", "in")
    ]
    assert repr(await rows_of(Echo, await ring_with(column), mode)) == repr(expected(rows))


@long
async def test_an_unsigned_number_beyond_int64_is_left_to_python():
    class Remainder(ag.Vertex[int, None]):
        def compute(self, ctx, messages):
            self.value = self["x"] % 10

    graph = await ring_with(pa.array([3, 2**64 - 1], pa.uint64()))
    result = await ag.testing.check_job(ag.Job(Remainder, max_supersteps=1), graph, workers=[1])
    assert dict(result.values) == {0: 3, 1: 5}


class Keep(ag.Vertex):
    def compute(self, ctx, messages):
        self.value = self["x"], type(self.edges[0]["x"]).__module__, self.in_edges[0]["x"]


@pytest.mark.parametrize("column", TIMES, ids=lambda column: str(column.type))
async def test_times_are_pythons_own_classes(column):
    result = await ag.Job(Keep, max_supersteps=1).run(await ring_with(column))
    is_aware = getattr(column.type, "tz", None)
    times = (column.view(pa.timestamp("us", "+00:00")) if is_aware else column).to_pylist()
    assert dict(result.values) == {id: (times[id], "datetime", times[id - 1]) for id in range(3)}


@long
@pytest.mark.parametrize("column", [TIMES[0], pa.array([decimal.Decimal("0.1")] * 2)])
async def test_other_types_are_declined(column):
    with pytest.raises(
        ag.ProgramError, match=r"'x' is a (timestamp|decimal).*only numbers, bools and strings"
    ):
        await ag.Job(Echo).run(await ring_with(column), mode="compiled")


class Compare(ag.Vertex[None, None]):
    def compute(self, ctx, messages):
        for edge in self.edges:
            kind, toll = edge["kind"], edge["toll"]
            is_early = kind is not None and kind < "rb"
            tests = kind == "road", kind != ctx.params.kind, kind in {"rail", "sea"}, is_early, not kind
            row = (edge["km"],) + tests + (kind == self["country"], toll == 2, toll or -1, kind or "none")  # noqa: RUF005
            ctx.write(*row)


@in_both_modes
async def test_comparisons_with_missing_values(roads, mode):
    def row(source, km, kind, toll, **_):
        tests = kind == "road", kind != "rail", kind == "rail", kind in ("", "rail"), not kind
        return km, *tests, kind == TOWNS["country"][source - 1], toll == 2, toll or -1, kind or "none"

    rows = await rows_of(Compare, roads, mode, params={"kind": "rail"})
    assert rows == expected(row(**edge) for edge in EDGES)


@in_both_modes
async def test_missing_values_can_be_filtered_out_or_written(roads, mode):
    class Total(ag.Vertex[None, None]):
        def compute(self, ctx, messages):
            tolls = [edge["toll"] for edge in self.edges if edge["toll"] is not None]
            ctx.write(self.id, sum(tolls), max(tolls, default=-1), sum(e["toll"] or 0 for e in self.in_edges))

    class Write(ag.Vertex[None, None]):
        def compute(self, ctx, messages):
            ctx.write(self.id, self["country"])

    assert await rows_of(Total, roads, mode) == [(1, 3, 3, 2), (2, 0, 0, 3), (3, 3, 2, 0), (4, 0, -1, 1)]
    assert await rows_of(Write, roads, mode, stays_compiled=False) == [*enumerate(TOWNS["country"], 1)]


@in_both_modes
async def test_strings_are_ordered_among_ids_and_travel_as_messages(mode):
    class Least(ag.Vertex[ag.Id, ag.Id]):
        def setup(self, ctx):
            self.value = min(self["tag"], self.id, "cc")

        def compute(self, ctx, messages):
            self.value = min(self.value, min(messages, default=self.value))
            ctx.send_to_neighbors(self, self.value)

    tags = {"b": "z", "d": "bb", "f": "d", "h": "ca", "j": "cd", "l": "a"}
    edges = {"source": ["d", "h"], "target": ["h", "j"]}
    graph = await labelled(edges, {"id": list(tags), "tag": list(tags.values())}, workers=3)
    result = await ag.Job(Least, combiner=min, max_supersteps=2).run(graph, mode=mode)
    assert dict(result.values) == {"b": "b", "d": "bb", "f": "cc", "h": "bb", "j": "ca", "l": "a"}
    assert "left to Python" not in result.mode_reason


@in_both_modes
async def test_str_can_be_declared(roads, mode):
    class Origin(NamedTuple):
        km: float
        country: str

    class Farthest(ag.Vertex[str | None, Origin]):
        def compute(self, ctx, messages):
            self.value = max(messages).country if messages else self["country"]
            for edge in self.edges:
                ctx.send(edge.target, Origin(edge["km"], self["country"] or "?"))

    result = await ag.Job(Farthest, max_supersteps=2).run(roads, mode=mode)
    assert dict(result.values) == {1: "NZ", 2: "NZ", 3: "AU", 4: "AU"}
    assert "left to Python" not in result.mode_reason


@in_both_modes
async def test_a_name_may_be_a_member_of_an_enum(roads, mode):
    class Name(enum.StrEnum):
        KIND = "kind"
        KM = "km"

    class Rail(ag.Vertex[None, None]):
        def compute(self, ctx, messages):
            for edge in self.in_edges:
                if edge[Name.KIND] == "rail":
                    ctx.write(edge[ctx.params.name])

    assert await rows_of(Rail, roads, mode, params={"name": Name.KM}) == [(2,)]


async def test_names_may_be_the_keys_of_a_parameter_but_not_made_up(roads):
    class Cost(ag.Vertex[None, None]):
        def compute(self, ctx, messages):
            for edge in self.in_edges:
                ctx.write(sum(edge[name] * price for name, price in ctx.params.prices.items()))

    class MadeUp(ag.Vertex):
        def compute(self, ctx, messages):
            self.edges[0]["KM".lower()]

    rows = await rows_of(Cost, roads, "python", params={"prices": {"km": 2, "minutes": 3}})
    assert rows == expected((2 * edge["km"] + 3 * edge["minutes"],) for edge in EDGES)
    with pytest.raises(ag.ProgramError, match="'km' can be read only if a constant or a parameter names it"):
        await ag.Job(MadeUp).run(roads)


class Edit(ag.Vertex[None, None]):
    def compute(self, ctx, messages):
        if ctx.superstep == 0:
            self.remove_edges(3)
            self.add_edge(2)
            if self.id == 4:
                ctx.add_edge(5, 1)
        for edge in self.edges:
            ctx.write(ctx.superstep, self.id, edge.target, -1 if edge["km"] is None else edge["km"])
        if ctx.superstep == 1:
            ctx.write(2, self.id, self.id, self["size"] or -1)
            for back in self.in_edges:
                ctx.write(3, back[0], self.id, back["km"] or -1)


@in_both_modes
@pytest.mark.parametrize("is_hub", [False, True])
@pytest.mark.parametrize("is_in_doubt", [False, True])
async def test_kept_edges_keep_their_properties_and_added_ones_have_none(
    roads, doubtful, is_in_doubt, is_hub, mode, monkeypatch
):
    monkeypatch.setattr(hubs, "HUB", 1 if is_hub else hubs.HUB)
    edges = [(e["source"], e["target"], e["km"]) for e in EDGES if e["target"] != 3]
    edges += [(id, 2, -1) for id in TOWNS["id"]]
    rows = [(0, *edge) for edge in edges] + [(way, *edge) for way in (1, 3) for edge in [*edges, (5, 1, -1)]]
    rows += [(2, id, id, size) for id, size in enumerate([*TOWNS["size"], -1], 1)]
    assert await rows_of(Edit, doubtful if is_in_doubt else roads, mode, supersteps=2) == expected(rows)


@in_both_modes
@pytest.mark.parametrize("weights", [[3, 3], [3, 4], [3, 2**40 + 1]])
async def test_the_column_that_values_were_loaded_from_outlasts_them(weights, mode):
    class Overwrite(ag.Vertex[None, None]):
        def compute(self, ctx, messages):
            for edge in self.edges:
                edge.value = 0.5
                ctx.write(self.id, edge["w"], self.in_edges[0]["w"])

    graph = await ag.load(pa.table({"source": [0, 1], "target": [1, 0], "w": weights}), workers=1)
    rows = [(id, weights[id], weights[1 - id]) for id in (0, 0, 1, 1)]
    assert repr(await rows_of(Overwrite, graph, mode, supersteps=2)) == repr(rows)


@in_both_modes
async def test_a_vertex_that_comes_back_has_no_properties(roads, mode):
    class Return(ag.Vertex[None, None]):
        def compute(self, ctx, messages):
            if self.id == 1 and ctx.superstep == 0:
                ctx.remove_vertex(4)
            elif self.id == 1 and ctx.superstep == 1:
                ctx.add_vertex(4)
            ctx.write(ctx.superstep, self.id, self["size"] or -1)

    rows = await rows_of(Return, roads, mode, supersteps=3)
    assert [row for row in rows if row[1] == 4] == [(0, 4, 40), (2, 4, -1)]


@in_both_modes
async def test_cleanup_and_a_priority_key_read_properties(roads, mode):
    class Named(Route):
        def cleanup(self, ctx):
            self.value = self.value, self["country"] or "?"

    def key(vertex, ctx, distance):
        return distance + vertex["size"] + sum(edge["km"] for edge in vertex.edges)

    job = ag.Job(Named, combiner=min, params={"by": "km"}, priority=ag.Priority(key))
    result = await job.run(roads, mode=mode)
    assert dict(result.values) == {
        id: (d, TOWNS["country"][id - 1] or "?") for id, d in distances("km").items()
    }
    assert "left to Python" not in result.mode_reason


async def test_a_resolver_reads_properties_but_cannot_add_any(roads):
    seen = []

    class Ask(ag.Vertex):
        def compute(self, ctx, messages):
            if self.id == 1:
                ctx.add_edge(4, 2)

    class Look(ag.resolvers.Default):
        def resolve(self, id, vertex, changes, has_messages):
            if id != 4:
                return vertex
            seen.append((vertex["country"], vertex.edges[0]["km"], changes.added_edges[0]["km"]))
            return ag.Vertex(id, edges=[ag.Edge(1, properties={"km": 3})])

    with pytest.raises(ag.ProgramError, match="is added with properties"):
        await ag.Job(Ask, resolver=Look(), max_supersteps=1).run(roads)
    assert seen == [("NZ", 7, None)]


class Misspelt(ag.Vertex[float, None]):
    def compute(self, ctx, messages):
        if ctx.params.way == 0:
            self.value = self["sise"] + 1
        elif ctx.params.way == 1:
            self.value = min(2.0, self.edges[0]["kn"])
        elif ctx.params.way == 2:
            self.value = self.in_edges[0]["kn"]
        else:
            self.value = self.edges[0][0]


@in_both_modes
async def test_an_unknown_name_lists_the_known_ones(roads, mode):
    of_edges = "no edge property 'kn'; its edge properties are 'minutes', 'km', 'toll', 'kind'"
    problems = ["no vertex property 'sise'; its vertex properties are 'country', 'size'", of_edges, of_edges]
    for way, problem in enumerate([*problems, "the name of a property is a string, not 0"]):
        with pytest.raises(ag.ProgramError, match=problem):
            await ag.Job(Misspelt, params={"way": way}).run(roads, mode=mode)
    with pytest.raises(ag.ProgramError, match=of_edges):
        await ag.Job(Route, params={"by": "kn"}).run(roads, mode=mode)
    for way in range(3):
        with pytest.raises(ag.ProgramError, match="has none"):
            await ag.Job(Misspelt, params={"way": way}).run(await ag.load([(1, 1)]), mode=mode)


@in_both_modes
async def test_an_in_edge_is_still_a_named_tuple(roads, mode):
    class Longest(ag.Vertex[tuple[ag.Id, float], None]):
        def compute(self, ctx, messages):
            edge = max(self.in_edges, key=lambda edge: edge["km"])
            source, value = edge
            other = edge if self.id > 2 else edge._replace(value=2.0)
            ctx.write(self.id, edge["km"], edge[0], edge[-1:][0], edge == (source, value), other.value)

        def cleanup(self, ctx):
            self.value = sorted(self.in_edges, key=lambda edge: edge["minutes"])[0]

    rows = [(1, 7, 4, 1.0, True, 2.0), (2, 6, 1, 1.0, True, 2.0), (3, 40, 2, 1.0, True, 1.0)]
    assert await rows_of(Longest, roads, mode) == [*rows, (4, 8, 2, 1.0, True, 1.0)]
    values = (await ag.Job(Longest, max_supersteps=1).run(roads, mode=mode)).values
    assert (type(values[4]), pickle.loads(pickle.dumps(values[4]))) == (InEdge, (3, 1.0))


@in_both_modes
async def test_a_subclass_keeps_its_own_getitem(roads, mode):
    class Doubled(ag.Vertex[None, None]):
        def __getitem__(self, name):
            return 2 * super().__getitem__(name)

        def compute(self, ctx, messages):
            ctx.write(self["size"])

    assert await rows_of(Doubled, roads, mode) == [(20,), (40,), (60,), (80,)]


def test_getitem_does_not_change_what_is_iterable():
    class Indexed:
        def __getitem__(self, at):
            return (5, 6)[at]

    class Mixed(ag.Vertex, Indexed):
        pass

    assert (Mixed(1)[1], list(Mixed(1)), list(ag.Edge(1, properties={"km": 2}))) == (6, [5, 6], [1, 1.0])
    assert not isinstance(Route(1), Iterable)
    with pytest.raises(TypeError, match="not iterable"):
        iter(Route(1))


class SearchesOut(ag.Vertex[int, None]):
    def compute(self, ctx, messages):
        for edge in self.edges:
            self.value += "km" in edge
        self.vote_to_halt()


class SearchesIn(ag.Vertex[int, None]):
    def compute(self, ctx, messages):
        for edge in self.in_edges:
            self.value += "km" in edge
        self.vote_to_halt()


@in_both_modes
@pytest.mark.parametrize("vertex", [SearchesOut, SearchesIn])
async def test_in_does_not_silently_miss_a_property(roads, vertex, mode):
    with pytest.raises(ag.ProgramError, match=r"edge\['km'\] is not None|cannot be compiled"):
        await ag.Job(vertex).run(roads, mode=mode)
