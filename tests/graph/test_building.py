"""Building and rearranging graphs, with chunks and buckets made small enough for there to be many."""

import random
from collections import defaultdict

import numpy as np
import pyarrow as pa
import pytest

import asyncgraph as ag
from asyncgraph.columns.arrow import to_arrow
from asyncgraph.columns.column import Column
from asyncgraph.columns.sorted_ids import sorted_ids
from asyncgraph.concurrency import chunks, threads
from asyncgraph.graph.adjacency import Csr
from asyncgraph.graph.build import grouping, indexing
from asyncgraph.graph.build.assemble import partition_map_of
from asyncgraph.graph.indexes.pull import LANES, build_pull_index

POOLS = {
    "close": range(-5, 300),
    "far apart": [-(2**63), 2**63 - 1, *range(0, 2**50, 2**42)],
    "strings": ["", "é", "x" * 40, *map(str, range(200))],
    "strings that end alike": [f"{n}-and-the-same-long-ending" for n in range(50)],
}
VALUES = {"none": lambda n: (), "numbers": lambda n: (n,), "lists": lambda n: ([n] * (n % 3),)}


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(threads, "_WORTH_THREADS", 100)
    monkeypatch.setattr(indexing, "_IDS_PER_BUCKET", 50)
    monkeypatch.setattr(chunks, "NUMBERS", 41)
    monkeypatch.setattr(chunks, "TEXTS", 13)
    monkeypatch.setattr(chunks, "OBJECTS", 29)
    monkeypatch.setattr(grouping, "_FEWEST_SLOT_BITS", 2)


@pytest.mark.parametrize("value_of", VALUES.values(), ids=VALUES)
@pytest.mark.parametrize("pool", POOLS.values(), ids=POOLS)
@pytest.mark.parametrize(("directed", "workers"), [(True, 1), (False, 3)])
async def test_each_row_keeps_the_order_of_the_input(pool, value_of, directed, workers):
    chance = random.Random(0)
    edges = [(chance.choice(pool), chance.choice(pool), *value_of(n)) for n in range(500)]
    graph = await ag.load(edges, directed=directed, workers=workers)
    expected = []
    for source, target, *value in edges:
        expected.append((source, target, *(value or [1.0])))
        if not directed and source != target:
            expected.append((target, source, *(value or [1.0])))
    found = [tuple(row.values()) for row in (await graph.to_arrow()).to_pylist()]
    assert found == sorted(expected, key=lambda arc: arc[0])


def test_slices_of_columns_are_indexed():
    column = pa.chunked_array([pa.array(list(POOLS["strings"]) * 3)[7:]])
    ids, (indices,) = indexing.index_ids([column])
    assert ids.at(indices) == column.to_pylist()
    assert ids.at(np.arange(len(ids))) == sorted(POOLS["strings"])


def star_and_noise(count=600):
    """Half the arcs leave vertex 3, a quarter enter vertex 5, and many are parallel."""
    chance = random.Random(1)
    ends = [(chance.choice([3, chance.randrange(90)]), chance.randrange(60)) for _ in range(count)]
    return [
        (source, 5 if n % 4 == 0 else target, chance.randrange(99)) for n, (source, target) in enumerate(ends)
    ]


async def arcs_of(graph):
    return [tuple(row.values()) for row in (await graph.to_arrow()).to_pylist()]


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("rule", ["first", "min", "max", "sum"])
async def test_parallel_arcs_merge_into_the_first(rule, directed):
    edges, values = star_and_noise(), defaultdict(list)
    for source, target, value in edges:
        for pair in dict.fromkeys([(source, target), (target, source)][: 2 - directed]):
            values[pair].append(value)
    merge = {"first": lambda own: own[0], "min": min, "max": max, "sum": sum}[rule]
    expected = sorted(((*pair, merge(own)) for pair, own in values.items()), key=lambda arc: arc[0])
    assert await arcs_of(await ag.load(edges, directed=directed, duplicates=rule, workers=2)) == expected


async def test_in_edges_are_in_the_order_of_their_sources():
    graph = await ag.load(star_and_noise(), workers=3)
    arcs = await arcs_of(graph)
    for partition in graph._data.partitions:
        in_edges = await threads.offload(graph._data.indexes.in_edges, partition.worker)
        for slot in range(partition.size):
            sources, values = in_edges.row(slot)
            found = list(zip(partition.id_map.ids_at(sources), values.tolist(), strict=True))
            assert found == [
                (source, value) for source, target, value in arcs if target == partition.id_in(slot)
            ]


async def test_an_edited_graph_is_exported_and_repartitioned():
    class Edit(ag.Vertex):
        def compute(self, ctx, messages):
            if self.id % 3 == 0:
                self.add_edge(5, 1000)
            self.vote_to_halt()

    edges = star_and_noise()
    result = await ag.Job(Edit).run(await ag.load(edges, workers=2), mode="python")
    expected = sorted(
        [*edges, *((id, 5, 1000) for id in result.values if id % 3 == 0)], key=lambda arc: arc[0]
    )
    repartitioned = ag.Graph(await threads.offload(result.graph._data.repartitioned, 3))
    assert await arcs_of(result.graph) == await arcs_of(repartitioned) == expected


def test_pulled_rows_are_sorted_by_length_and_keep_the_order_of_their_sources():
    arcs = sorted((source, target) for source, target, _ in star_and_noise())
    senders, targets = np.array(arcs).T
    degrees = np.bincount(senders)
    edges = Csr(np.append(0, degrees.cumsum()), targets.astype(np.int32), Column.repeated(1.0, len(arcs)))
    index = build_pull_index(edges, np.arange(targets.max() + 1, dtype=np.int32) % 3)
    by_magnitude = sorted(range(len(degrees)), key=lambda slot: -int(degrees[slot]).bit_length())
    assert np.argsort(index.ranks).tolist() == by_magnitude

    sources = defaultdict(list)
    for source, target in arcs:
        sources[target].append(index.ranks[source])
    rows = sorted(sources.items(), key=lambda row: (-len(row[1]), row[0]))
    assert index.targets.tolist() == [target for target, _ in rows]
    lanes, stored = [own for _, own in rows] + [[]] * (-len(rows) % LANES), []
    assert index.lengths.tolist() == list(map(len, lanes))
    for first in range(0, len(lanes), LANES):
        assert index.starts[first // LANES] == len(stored)
        own = lanes[first : first + LANES]
        stored += [source for together in zip(*own, strict=False) for source in together]
        stored += [source for lane in own for source in lane[len(own[-1]) :]]
    assert index.sources.tolist() == stored

    assert index.batch_targets.tolist() == sorted(sources, key=lambda target: (target % 3, target))
    assert index.batch_targets[index.batch_places].tolist() == index.targets.tolist()
    assert index.batch_ends == [sum(target % 3 <= owner for target in sources) for owner in range(3)]


@pytest.mark.parametrize("last", [7, None, 0.5], ids=str)
def test_the_type_of_an_arrow_column_suits_all_its_chunks(last):
    items = [[]] * 40 + [[1]] * 40 + [[last]]
    assert to_arrow(Column.of(items), "values").equals(pa.array(items))


@pytest.mark.parametrize("workers", [1, 2, 3, 7, 64, 1000])
def test_the_cycle_of_consecutive_ids_divides_every_index(workers):
    ids = sorted_ids(pa.array(range(-5, 40)))
    partition_map = partition_map_of(ids, ag.Partitioner(), workers)
    count, period, first, multiplier, shift = partition_map.cycle.tolist()
    assert [(first + index) % period for index in range(count)] == [id % workers for id in range(-5, 40)]
    assert partition_map.slot.tolist() == [index // workers for index in range(45)]
    for index in *range(45), *range(2**31 - 2 * workers, 2**31):
        assert index * multiplier < 2**63
        assert index * multiplier >> shift == index // workers
