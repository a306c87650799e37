"""Indexing and grouping, with pieces and buckets made small enough for there to be many."""

import random

import numpy as np
import pyarrow as pa
import pytest

import asyncgraph as ag
from asyncgraph.graph import grouping, indexing, pieces, threads

POOLS = {
    "close": range(-5, 300),
    "far apart": [-(2**63), 2**63 - 1, *range(0, 2**50, 2**42)],
    "strings": ["", "é", "x" * 40, *map(str, range(200))],
    "strings that end alike": [f"{n}-and-the-same-long-ending" for n in range(50)],
}
VALUES = {"none": lambda n: (), "numbers": lambda n: (n,), "lists": lambda n: ([n] * (n % 3),)}


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(threads, "_WORTH_THREADS", 100)
    monkeypatch.setattr(indexing, "_PIECE", 37)
    monkeypatch.setattr(indexing, "_IDS_A_BUCKET", 50)
    monkeypatch.setattr(pieces, "NUMBERS", 41)
    monkeypatch.setattr(pieces, "TEXTS", 13)
    monkeypatch.setattr(pieces, "OBJECTS", 29)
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
