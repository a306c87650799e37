import random

import numpy as np

from asyncgraph.columns.column import Column
from asyncgraph.graph.adjacency import Adjacency, Csr, Rows


def as_rows(lists):
    edges = [edge for row in lists for edge in row]
    neighbors = np.array([neighbor for neighbor, _ in edges], np.int32)
    return Rows(np.array(list(map(len, lists))), neighbors, Column.of([value for _, value in edges]))


def as_lists(adjacency, slots):
    rows = adjacency.read(np.arange(slots))
    edges = zip(rows.neighbors.tolist(), rows.values.tolist(), strict=True)
    return [[next(edges) for _ in range(degree)] for degree in rows.degrees]


def loaded(lists):
    degrees, neighbors, values = as_rows(lists)
    return Adjacency(Csr(np.cumsum([0, *degrees]), neighbors, values))


def test_edits_match_lists_reach_no_earlier_fork_and_take_bounded_room():
    chance, lists = random.Random(0), [[(1, 0.5), (2, 1.5)], [], [(0, 2.5)], []]
    adjacency, history = loaded(lists), []
    for number in range(300):
        if number % 50 == 0:
            history.append((adjacency, lists.copy()))
            adjacency = adjacency.fork()
            lists.append([])
            adjacency.grow(len(lists))
        slots = chance.sample(range(len(lists)), 2)
        for slot in slots:
            lists[slot] = [(chance.randrange(9), chance.random()) for _ in range(chance.randrange(4))]
        adjacency.replace(np.array(slots), as_rows([lists[slot] for slot in slots]))
        assert as_lists(adjacency, len(lists)) == lists
        assert adjacency.num_edges == sum(map(len, lists))
    assert all(as_lists(earlier, len(then)) == then for earlier, then in history)
    assert adjacency.extra_values.size < 100


def test_an_edit_leaves_the_loaded_edges_where_they_are():
    original = loaded([[(1, 1.0)] * 1000, [(0, 1.0)]])
    edited = original.fork()
    edited.replace(np.array([1]), as_rows([[(0, 2.0), (1, 3.0)]]))
    assert edited.base is original.base
    assert edited.extra_values.size == 2
