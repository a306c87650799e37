"""Makes a property the value of the edges. The new graph shares the old one's arrays and indexes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from asyncgraph.columns.column import Column
from asyncgraph.columns.layout import FLOAT, INT
from asyncgraph.columns.narrow import Narrow
from asyncgraph.columns.properties import Properties, is_text
from asyncgraph.graph.adjacency import Adjacency, Direction
from asyncgraph.graph.indexes.cache import IndexCache
from asyncgraph.graph.indexes.pull import PullIndex
from asyncgraph.graph.partition import Partition
from asyncgraph.model.errors import InputError
from asyncgraph.model.vertex import Id


def weighted(partition: Partition, name: str) -> Partition:
    """Blocks. The partition must have no edited rows."""
    _check(partition, name)
    partition = partition.fork()
    partition.out, partition.into = _with_values(partition.out, partition.out.properties, name), None
    return partition


class WeightedIndexCache(IndexCache):
    def __init__(self, partitions: Sequence[Partition], unweighted: IndexCache, name: str) -> None:
        super().__init__(partitions)
        self._unweighted, self._name = unweighted, name

    def in_edges(self, worker: int) -> Adjacency:
        def build() -> Adjacency:
            edges = self._unweighted.in_edges(worker)
            return _with_values(
                edges, edges.properties | self.in_edge_property(worker, self._name), self._name
            )

        return self._once(f"in-edges of {worker}", build)

    def has_in_edges(self, worker: int) -> bool:
        return f"in-edges of {worker}" in self._built

    def in_edge_property(self, worker: int, name: str) -> Properties:
        if name in (edges := self._unweighted.in_edges(worker)).base.properties.types:
            return edges.properties.only([name])
        return self._unweighted.in_edge_property(worker, name)

    def pull_index(self, worker: int, direction: Direction) -> PullIndex:
        return self._unweighted.pull_index(worker, direction)

    def has_pull_index(self, worker: int, direction: Direction) -> bool:
        return self._unweighted.has_pull_index(worker, direction)


def _with_values(edges: Adjacency, properties: Properties, name: str) -> Adjacency:
    values = _numbers(properties.arrays[name], properties.types[name])
    edges = edges.fork()
    edges.base = edges.base._replace(values=values, properties=replace(properties, is_value_in_doubt=False))
    return edges


def _numbers(array: pa.Array, kind: pa.DataType) -> Column:
    """Numbers of 64 bits, and float32, are not copied."""
    layout = INT if pa.types.is_integer(kind) or pa.types.is_boolean(kind) else FLOAT
    if array.type == pa.float32() or (pa.types.is_primitive(array.type) and array.type.bit_width <= 16):
        return Narrow(layout, array.cast(pa.float32()).to_numpy())
    return Column.from_array(array.cast(pa.int64() if layout == INT else pa.float64()).to_numpy())


def _check(partition: Partition, name: str) -> None:
    properties = partition.out.properties
    array, kind = properties.arrays[name], properties.types[name]
    is_numeric = any(test(kind) for test in _NUMERIC)
    if not len(array) or (is_numeric and not array.null_count and not _is_too_large(array)):
        return
    if not is_numeric:
        at = _first_word(array, kind)
        problem, remedy = f"is {array[at].as_py()!r}, which is not a number", "Choose a numeric property"
    elif array.null_count:
        raise missing_weight(name, *_ends_of(partition, pc.index(array.is_null(), True).as_py()))
    else:
        at = pc.index(array, pc.max(array)).as_py()
        problem, remedy = f"is {array[at].as_py()}, which is over 2**63 - 1", "Load the column as floats"
    raise _bad_weight(name, *_ends_of(partition, at), problem, remedy)


def missing_weight(name: str, source: Id, target: Id) -> InputError:
    remedy = f"Leave such edges out with `await graph.select(edges=pc.field({name!r}).is_valid())`"
    return _bad_weight(name, source, target, "is missing", remedy)


def _bad_weight(name: str, source: Id, target: Id, problem: str, remedy: str) -> InputError:
    return InputError(
        f"the weight {name!r} of the edge from {source!r} to {target!r} {problem}", remedy=remedy
    )


def _ends_of(partition: Partition, edge: int) -> tuple[Id, Id]:
    source = partition.id_in(int(np.searchsorted(partition.out.base.offsets, edge, "right")) - 1)
    return source, partition.id_map.id_at(partition.out.base.neighbors.item(edge))


def _first_word(array: pa.Array, kind: pa.DataType) -> int:
    """One stray cell makes a column of numbers text, so that is the cell to show."""
    if is_text(kind):
        are_numerals = pc.match_substring_regex(array.cast(pa.large_string()), r"^[-+.\deE]+$")
        if (at := pc.index(are_numerals, False).as_py()) >= 0:
            return int(at)
    return int(max(pc.index(array.is_valid(), True).as_py(), 0))


def _is_too_large(array: pa.Array) -> bool:
    return bool(array.type == pa.uint64() and pc.max(array).as_py() >= 2**63)


_NUMERIC = pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_boolean
