"""Finds a parent for each value of a job's answer, and thereby checks the answer against the declaration.

It is a breadth-first search from the vertices that have their starting values, along the edges that supply
exactly the value at their far end. Taking any such edge would not do: where values tie, they form cycles.
"""

from collections import deque
from collections.abc import Iterator

import numpy as np

from asyncgraph.compute.work import PYTHON, Work
from asyncgraph.graph.arrays import Array, distinct
from asyncgraph.graph.grouping import Arcs
from asyncgraph.live.forest import Forest, giving_up_on_errors
from asyncgraph.live.repair import WrongDeclaration

CHECKED_EDGES = 1 << 17
"""How many edges are also checked for offering nothing better than the job has found."""
_PIECE = 1 << 12
_VERTICES = 1 << 9


def find_parents(forest: Forest) -> Work[None]:
    store, values = forest.store, forest.values.array
    yield from store.prepare_to_read(forest.onward)
    is_rooted, queue, seen = ~store.is_alive(), deque[Array](), 0
    for indices in _pieces(np.flatnonzero(~is_rooted), _PIECE):
        yield PYTHON
        with giving_up_on_errors():
            starts = forest.starts(indices)
            is_root = starts == values[indices]
            _require_no_better(forest, indices[~is_root], starts[~is_root], "it starts with")
        is_rooted[indices[is_root]] = True
        reached = [start != forest.declared.unreached for start in starts[is_root].tolist()]
        queue.extend(_pieces(indices[is_root][np.array(reached, np.bool_)], _VERTICES))

    while queue:
        indices = queue.popleft()
        while queue and len(indices) < _VERTICES:
            indices = np.concatenate([indices, queue.popleft()])
        owners = store.directory.owners(indices)
        for worker in set(owners.tolist()):
            yield forest.size(forest.onward, worker, own := indices[owners == worker])
            for arcs in forest.arcs(forest.onward, worker, own):
                for first in range(0, len(arcs.targets), _PIECE):
                    yield PYTHON
                    piece = arcs.at(slice(first, first + _PIECE))
                    with giving_up_on_errors():
                        children = _adopt(forest, piece, is_rooted, is_checked=seen < CHECKED_EDGES)
                    seen += len(piece.targets)
                    queue.extend(_pieces(children, _VERTICES))
    if len(strays := np.flatnonzero(~is_rooted)):
        raise WrongDeclaration(f"{_described(forest, strays[0])}, which no path brings it")


def _adopt(forest: Forest, arcs: Arcs, is_rooted: Array, *, is_checked: bool) -> Array:
    """Returns the vertices that these arcs have given a parent."""
    values = forest.values.array
    if not is_checked:
        arcs = arcs.at(~is_rooted[arcs.targets])
    offered = map(forest.declared.extend, values[arcs.sources].tolist(), arcs.values.tolist())
    offers = np.fromiter(offered, object, len(arcs.sources))
    if is_checked:
        _require_no_better(forest, arcs.targets, offers, "an edge brings it")
    supplies = (offers == values[arcs.targets]) & ~is_rooted[arcs.targets]
    forest.parents.array[arcs.targets[supplies]] = arcs.sources[supplies]
    children = distinct(arcs.targets[supplies])
    is_rooted[children] = True
    inherited = values[forest.parents.array[children]].tolist()
    forest.has_gains = forest.has_gains or any(map(forest.is_better, values[children].tolist(), inherited))
    return children


def _require_no_better(forest: Forest, indices: Array, offers: Array, whence: str) -> None:
    for index, offer, value in zip(
        indices, offers.tolist(), forest.values.array[indices].tolist(), strict=True
    ):
        if offer is None or value is None or offer == value:
            best = value if offer is None else offer
        elif (best := forest.declared.best(value, offer)) not in (value, offer):
            raise WrongDeclaration(
                f"`best` must return one of its arguments, but {value, offer} gave {best!r}"
            )
        if best != value:
            raise WrongDeclaration(f"{_described(forest, index)}, but {whence} {offer!r}, which is better")


def _described(forest: Forest, index: int) -> str:
    id, value = forest.store.directory.id_at(index), forest.values.array[index]
    return f"the job gave vertex {id!r} the value {value!r}"


def _pieces(indices: Array, size: int) -> Iterator[Array]:
    return (indices[first : first + size] for first in range(0, len(indices), size))
