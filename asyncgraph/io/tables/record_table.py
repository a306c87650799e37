"""Records (dicts) as a table. A column is built only on demand, so rare keys cost nothing."""

from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import accumulate, chain
from typing import Any, TypeAlias

import pyarrow as pa

from asyncgraph.concurrency import chunks
from asyncgraph.concurrency.threads import check_cancelled
from asyncgraph.io.tables.column_table import ColumnTable, as_objects, sliced
from asyncgraph.io.tables.table import Column, require_few_columns

Records: TypeAlias = "Sequence[Mapping[Any, Any]] | pa.Table"


def from_records(parts: Sequence[Records], **details: Any) -> ColumnTable:
    """The columns are the keys of all records, in the order of their first mention."""
    keys: dict[Any, None] = {}
    filled_cells = 0
    for part in parts:
        check_cancelled()
        if isinstance(part, pa.Table):
            keys |= dict.fromkeys(part.column_names)
            filled_cells += len(part) * part.num_columns
        else:
            keys |= dict.fromkeys(chain.from_iterable(chunks.paced(part)))
            filled_cells += sum(map(len, chunks.paced(part)))
        require_few_columns(len(keys), details.get("file"))
    starts = [0, *accumulate(map(len, parts))]
    readers = [partial(_gathered, parts, starts, key) for key in keys]
    return ColumnTable(readers, starts[-1], names=list(map(str, keys)), filled_cells=filled_cells, **details)


def vertex_table(
    ids: Column, nodes: Sequence[Mapping[Any, Any]], values: "Column | None", **details: Any
) -> ColumnTable:
    """The vertices of a graph whose `nodes` have attributes. `values` stands for the attribute `value`."""
    known = {"id": ids} if values is None else {"id": ids, "value": values}
    attributes = from_records([nodes], **details)
    columns = zip(attributes.names or (), attributes.readers, strict=True)
    others = [(name, read) for name, read in columns if name != "value"]
    return ColumnTable(
        [*(partial(sliced, cells) for cells in known.values()), *(read for _, read in others)],
        len(ids),
        filled_cells=len(ids) + (attributes.filled_cells or 0),
        names=[*known, *(name for name, _ in others)],
        usual_columns=range(len(known)),
        **details,
    )


def _gathered(parts: Sequence[Records], starts: Sequence[int], key: Any, span: slice) -> Column:
    found = list(_part_cells(parts, starts, key, span))
    if found and not any(isinstance(cells, list) for cells in found):
        with suppress(pa.ArrowException):
            tables = [pa.table([cells], names=[""]) for cells in found]
            return pa.concat_tables(tables, promote_options="permissive").column(0)
    if len(found) == 1:
        return found[0]
    objects: list[Any] = []
    for cells in found:
        check_cancelled()
        objects += as_objects(cells)
    return objects


def _part_cells(parts: Sequence[Records], starts: Sequence[int], key: Any, span: slice) -> Iterator[Column]:
    for number in range(bisect_right(starts, span.start) - 1, len(parts)):
        if (start := starts[number]) >= span.stop:
            return
        part = parts[number][max(span.start - start, 0) : span.stop - start]
        if not isinstance(part, pa.Table):
            yield [record.get(key) for record in chunks.paced(part)]
        elif part.schema.get_field_index(key) >= 0:
            yield part.column(key)
        else:
            yield pa.chunked_array([pa.nulls(len(part))])
