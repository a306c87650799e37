"""Finds a parent for each value of a job's answer, and thereby checks the answer against the declaration.

It is a breadth-first search from the vertices that have their starting values, along the edges that supply
exactly the value at their far end. Taking any such edge would not do: where values tie, they form cycles.
"""

from collections import deque
from collections.abc import Iterator

import numpy as np

from asyncgraph.columns.arrays import Array, distinct
from asyncgraph.concurrency import chunks
from asyncgraph.concurrency.work import PYTHON, Work
from asyncgraph.graph.build.grouping import Arcs
from asyncgraph.live.incremental.parent_tree import ParentTree, giving_up_on_errors
from asyncgraph.live.incremental.repair import WrongDeclaration

CHECKED_EDGES = 1 << 17
"""How many edges are also checked for offering nothing better than the job has found."""


def find_parents(tree: ParentTree) -> Work[None]:
    store, values = tree.store, tree.values.array
    yield from store.prepare_to_read(tree.onward)
    is_rooted, queue, seen = ~store.is_alive(), deque[Array](), 0
    for indices in _chunks(np.flatnonzero(~is_rooted), chunks.OBJECTS):
        yield PYTHON
        with giving_up_on_errors():
            starts = tree.starts(indices)
            is_root = starts == values[indices]
            _require_no_better(tree, indices[~is_root], starts[~is_root], "it starts with")
        is_rooted[indices[is_root]] = True
        reached = [start != tree.declared.unreached for start in starts[is_root].tolist()]
        queue.extend(_chunks(indices[is_root][np.array(reached, np.bool_)], chunks.CALLS))

    while queue:
        indices = queue.popleft()
        while queue and len(indices) < chunks.CALLS:
            indices = np.concatenate([indices, queue.popleft()])
        owners = store.id_map.owners(indices)
        for worker in set(owners.tolist()):
            yield tree.size(tree.onward, worker, own := indices[owners == worker])
            for arcs in tree.arcs(tree.onward, worker, own):
                for first in range(0, len(arcs.targets), chunks.OBJECTS):
                    yield PYTHON
                    chunk = arcs.at(slice(first, first + chunks.OBJECTS))
                    with giving_up_on_errors():
                        children = _adopt(tree, chunk, is_rooted, is_checked=seen < CHECKED_EDGES)
                    seen += len(chunk.targets)
                    queue.extend(_chunks(children, chunks.CALLS))
    if len(strays := np.flatnonzero(~is_rooted)):
        raise WrongDeclaration(f"{_described(tree, strays[0])}, which no path brings it")


def _adopt(tree: ParentTree, arcs: Arcs, is_rooted: Array, *, is_checked: bool) -> Array:
    """Returns the vertices that these arcs have given a parent."""
    values = tree.values.array
    if not is_checked:
        arcs = arcs.at(~is_rooted[arcs.targets])
    offered = map(tree.declared.extend, values[arcs.sources].tolist(), arcs.values.tolist())
    offers = np.fromiter(offered, object, len(arcs.sources))
    if is_checked:
        _require_no_better(tree, arcs.targets, offers, "an edge brings it")
    supplies = (offers == values[arcs.targets]) & ~is_rooted[arcs.targets]
    tree.parents.array[arcs.targets[supplies]] = arcs.sources[supplies]
    children = distinct(arcs.targets[supplies])
    is_rooted[children] = True
    inherited = values[tree.parents.array[children]].tolist()
    tree.has_gains = tree.has_gains or any(map(tree.is_better, values[children].tolist(), inherited))
    return children


def _require_no_better(tree: ParentTree, indices: Array, offers: Array, whence: str) -> None:
    for index, offer, value in zip(
        indices, offers.tolist(), tree.values.array[indices].tolist(), strict=True
    ):
        if offer is None or value is None or offer == value:
            best = value if offer is None else offer
        elif (best := tree.declared.best(value, offer)) not in (value, offer):
            raise WrongDeclaration(
                f"`best` must return one of its arguments, but {value, offer} gave {best!r}"
            )
        if best != value:
            raise WrongDeclaration(f"{_described(tree, index)}, but {whence} {offer!r}, which is better")


def _described(tree: ParentTree, index: int) -> str:
    id, value = tree.store.id_map.id_at(index), tree.values.array[index]
    return f"the job gave vertex {id!r} the value {value!r}"


def _chunks(indices: Array, size: int) -> Iterator[Array]:
    return (indices[first : first + size] for first in range(0, len(indices), size))
