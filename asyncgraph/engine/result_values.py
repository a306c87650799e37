"""The read-only mappings that `result.values` is: for a whole graph, and for a seeded job."""

from abc import abstractmethod
from collections.abc import Callable, ItemsView, Iterator, Mapping, ValuesView
from functools import cached_property
from itertools import chain, islice
from typing import Any

import numpy as np
import pyarrow as pa

from asyncgraph.columns.arrays import Array
from asyncgraph.columns.column import Column
from asyncgraph.columns.ranking import is_quick_to_rank, largest_rows
from asyncgraph.columns.sorted_ids import ABSENT, SortedIds, sorted_ids
from asyncgraph.concurrency import chunks
from asyncgraph.graph import export
from asyncgraph.graph.ids import IdMap
from asyncgraph.graph.lookup import as_id
from asyncgraph.model.errors import ProgramError
from asyncgraph.model.vertex import Id


class OrderedValues(Mapping[Id, Any]):
    """A read-only mapping in the order of the ids, whose values are read a chunk at a time."""

    @abstractmethod
    def _in_order(self) -> Iterator[Any]: ...

    def values(self) -> ValuesView[Any]:
        return _OrderedValuesView(self)

    def items(self) -> ItemsView[Id, Any]:
        return _OrderedItemsView(self)

    def __repr__(self) -> str:
        shown = [f"{id!r}: {value!r}" for id, value in self._first(20)]
        more = [f"... {len(self) - len(shown):,} more"] if len(self) > len(shown) else []
        return f"{{{', '.join(shown + more)}}}"

    def _first(self, count: int) -> list[tuple[Id, Any]]:
        return list(islice(self.items(), count))


class ResultValues(OrderedValues):
    @abstractmethod
    def _table(self) -> pa.Table: ...

    @abstractmethod
    def _top(self, count: int) -> list[tuple[Id, Any]]:
        """Blocks, unless `_is_quick_to_rank`."""

    @abstractmethod
    def _is_quick_to_rank(self, count: int) -> bool: ...


class VertexValues(ResultValues):
    """Vertex values, read from the columns of a finished job."""

    def __init__(self, ids: SortedIds, indices: Array, column: Column) -> None:
        self._ids = ids
        self._indices = indices
        self._column = column

    def __len__(self) -> int:
        return len(self._indices)

    def __getitem__(self, id: Id) -> Any:
        if (plain := as_id(id, self._ids.kind)) is None:
            raise KeyError(id)
        index = self._ids.find(plain)
        # With a Python int, NumPy would first convert the whole array to int64.
        row = int(self._indices.searchsorted(self._indices.dtype.type(index)))
        if row == len(self) or self._indices[row] != index:
            raise KeyError(id)
        return self._column.item(row)

    def __iter__(self) -> Iterator[Id]:
        return chain.from_iterable(map(self._ids.at, chunks.split(self._indices, chunks.OBJECTS)))

    def _first(self, count: int) -> list[tuple[Id, Any]]:
        return list(zip(self._ids.at(self._indices[:count]), self._column[:count].tolist(), strict=True))

    def _table(self) -> pa.Table:
        return export.vertex_table(self._ids, self._indices, self._column)

    def _top(self, count: int) -> list[tuple[Id, Any]]:
        return _top_pairs(self._ids.at, self._indices, self._column, self._indices, count)

    def _is_quick_to_rank(self, count: int) -> bool:
        return is_quick_to_rank(self._column, count)

    def _in_order(self) -> Iterator[Any]:
        return chain.from_iterable(chunk.tolist() for chunk in chunks.split(self._column, chunks.OBJECTS))


class SeededValues(ResultValues):
    """The values of the vertices at some indices of `id_map`. The rows are in any order, and stay so."""

    _dict: dict[Id, Any] | None = None

    def __init__(self, id_map: IdMap, indices: Array, column: Column) -> None:
        self._id_map, self._indices, self._column = id_map, indices, column

    def __len__(self) -> int:
        return len(self._indices)

    def __getitem__(self, id: Id) -> Any:
        if isinstance(id, (int, str, np.integer)) and (values := self._dict or self._as_dict()):
            return values[id]
        plain = as_id(id, self._id_map.partition_map.ids.kind)
        index = ABSENT if plain is None else self._id_map.find(plain)
        at = self._by_index.searchsorted(index << 32)
        if at == len(self) or (pair := self._by_index.item(at)) >> 32 != index:
            raise KeyError(id)
        return self._column.item(pair & 0xFFFFFFFF)

    def __iter__(self) -> Iterator[Id]:
        if values := self._as_dict():
            return iter(values)
        spans = chunks.split(self._order, chunks.OBJECTS)
        return chain.from_iterable(self._id_map.ids_at(self._indices.take(rows)) for rows in spans)

    def _in_order(self) -> Iterator[Any]:
        if values := self._as_dict():
            return iter(values.values())
        spans = chunks.split(self._order, chunks.OBJECTS)
        return chain.from_iterable(self._column[rows].tolist() for rows in spans)

    def _as_dict(self) -> dict[Id, Any] | None:
        """A few values that cannot be changed are fastest to read from a dict."""
        if self._dict is None and len(self) <= chunks.RECORDS and not self._column.layout.spans:
            order = self._id_map.ranks(self._indices).argsort()
            ids = self._id_map.ids_at(self._indices.take(order))
            self._dict = dict(zip(ids, self._column[order].tolist(), strict=True))
        return self._dict

    def _sort(self) -> None:
        """Blocks. Spares the event loop that work."""
        _ = self._by_index, self._order

    @cached_property
    def _by_index(self) -> Array:
        """Pairs of an index and its row. Sorting these takes a third of the time of `argsort`."""
        pairs: Array = np.left_shift(self._indices, 32, dtype=np.int64)
        pairs |= np.arange(len(self), dtype=np.int32)
        pairs.sort()
        return pairs

    @cached_property
    def _order(self) -> Array:
        if self._id_map.has_extras_among(self._indices):
            return self._id_map.ranks(self._indices).argsort()
        return self._by_index.astype(np.int32)

    def _sorted(self) -> VertexValues:
        """Blocks."""
        ids, indices = self._id_map.partition_map.ids, self._indices.take(self._order)
        if self._id_map.has_extras_among(indices):
            ids = sorted_ids(pa.array(self._id_map.ids_at(indices), ids.to_arrow().type))
            indices = np.arange(len(self))
        return VertexValues(ids, indices, self._column[self._order])

    def _table(self) -> pa.Table:
        return self._sorted()._table()

    def _top(self, count: int) -> list[tuple[Id, Any]]:
        ranks = self._id_map.ranks(self._indices)
        return _top_pairs(self._id_map.ids_at, self._indices, self._column, ranks, count)

    def _is_quick_to_rank(self, count: int) -> bool:
        if not is_quick_to_rank(self._column, count):
            return False
        extras = np.count_nonzero(self._indices >= self._id_map.loaded) if len(self) > chunks.CALLS else 0
        return int(extras) <= chunks.CALLS  # Python ranks those ids.


def _top_pairs(
    ids_at: Callable[[Array], list[Id]], indices: Array, column: Column, ranks: Array, count: int
) -> list[tuple[Id, Any]]:
    """The rows may be in any order. `ranks` sort as their ids do."""
    try:
        rows = largest_rows(column, ranks, count)
    except (TypeError, ValueError) as error:
        raise ProgramError(f"`top` cannot compare the vertex values ({error})") from error
    pairs: list[tuple[Id, Any]] = []
    for span in chunks.spans(len(rows), chunks.OBJECTS):
        pairs += zip(ids_at(indices[rows[span]]), column[rows[span]].tolist(), strict=True)
    return pairs


class _OrderedValuesView(ValuesView[Any]):
    _mapping: OrderedValues

    def __iter__(self) -> Iterator[Any]:
        return self._mapping._in_order()


class _OrderedItemsView(ItemsView[Id, Any]):
    _mapping: OrderedValues

    def __iter__(self) -> Iterator[tuple[Id, Any]]:
        return zip(self._mapping, self._mapping._in_order(), strict=True)
