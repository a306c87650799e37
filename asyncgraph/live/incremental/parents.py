"""Finds a parent for each value of a job's result, which also checks the result against the declaration.

This is a breadth-first search from the vertices that have their starting values, along the edges that yield
exactly their target's value. Picking any such edge as the parent would form cycles where values tie.
"""

from collections import deque

import numpy as np

from asyncgraph.columns.arrays import Array, distinct
from asyncgraph.concurrency import chunks
from asyncgraph.concurrency.work import PYTHON, Work
from asyncgraph.graph.build.grouping import Arcs
from asyncgraph.live.incremental.parent_tree import ParentTree, rerun_on_error
from asyncgraph.live.incremental.repair import WrongDeclaration

CHECKED_EDGES = 1 << 17
"""This many edges are also checked not to yield a better value than the job found."""


def find_parents(tree: ParentTree) -> Work[None]:
    store, values = tree.store, tree.values.array
    yield from store.prepare_to_read(tree.forward)
    is_in_tree, queue, seen = ~store.is_alive(), deque[Array](), 0
    for indices in chunks.split(np.flatnonzero(~is_in_tree), chunks.OBJECTS):
        yield PYTHON
        with rerun_on_error():
            starts = tree.starts(indices)
            is_root = starts == values[indices]
            _require_no_better(tree, indices[~is_root], starts[~is_root], "it starts with")
        is_in_tree[indices[is_root]] = True
        reached = [start != tree.declared.unreached for start in starts[is_root].tolist()]
        queue.extend(chunks.split(indices[is_root][np.array(reached, np.bool_)], chunks.CALLS))

    while queue:
        indices = queue.popleft()
        while queue and len(indices) < chunks.CALLS:
            indices = np.concatenate([indices, queue.popleft()])
        owners = store.id_map.owners(indices)
        for worker in set(owners.tolist()):
            yield tree.size(tree.forward, worker, owned := indices[owners == worker])
            for arcs in tree.arcs(tree.forward, worker, owned):
                for first in range(0, len(arcs.targets), chunks.OBJECTS):
                    yield PYTHON
                    chunk = arcs.at(slice(first, first + chunks.OBJECTS))
                    with rerun_on_error():
                        children = _assign_parents(tree, chunk, is_in_tree, is_checked=seen < CHECKED_EDGES)
                    seen += len(chunk.targets)
                    queue.extend(chunks.split(children, chunks.CALLS))
    if len(unexplained := np.flatnonzero(~is_in_tree)):
        raise WrongDeclaration(f"{_described(tree, unexplained[0])}, which no path brings it")


def _assign_parents(tree: ParentTree, arcs: Arcs, is_in_tree: Array, *, is_checked: bool) -> Array:
    """Sets the parents that these arcs supply, and returns the vertices that received one."""
    values = tree.values.array
    if not is_checked:
        arcs = arcs.at(~is_in_tree[arcs.targets])
    extended = map(tree.extend, values[arcs.sources].tolist(), arcs.values.tolist())
    candidates = np.fromiter(extended, object, len(arcs.sources))
    if is_checked:
        _require_no_better(tree, arcs.targets, candidates, "an edge brings it")
    supplies = (candidates == values[arcs.targets]) & ~is_in_tree[arcs.targets]
    tree.parents.array[arcs.targets[supplies]] = arcs.sources[supplies]
    children = distinct(arcs.targets[supplies])
    is_in_tree[children] = True
    inherited = values[tree.parents.array[children]].tolist()
    tree.has_gains = tree.has_gains or any(map(tree.is_better, values[children].tolist(), inherited))
    return children


def _require_no_better(tree: ParentTree, indices: Array, candidates: Array, origin: str) -> None:
    values = tree.values.array[indices].tolist()
    for index, candidate, value in zip(indices, candidates.tolist(), values, strict=True):
        if candidate is None or value is None or candidate == value:
            best = value if candidate is None else candidate
        elif (best := tree.declared.best(value, candidate)) not in (value, candidate):
            raise WrongDeclaration(
                f"`best` must return one of its arguments, but {value, candidate} gave {best!r}"
            )
        if best != value:
            raise WrongDeclaration(f"{_described(tree, index)}, but {origin} {candidate!r}, which is better")


def _described(tree: ParentTree, index: int) -> str:
    id, value = tree.store.id_map.id_at(index), tree.values.array[index]
    return f"the job gave vertex {id!r} the value {value!r}"
