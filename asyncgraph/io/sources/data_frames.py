"""Reads pandas and Polars frames by column, so that an unused column that Arrow cannot hold is harmless."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import pyarrow as pa

from asyncgraph.concurrency import chunks
from asyncgraph.io.tables import names
from asyncgraph.io.tables.column_table import NOT_FOR_ARROW, ColumnTable
from asyncgraph.io.tables.row_labels import are_positions, shown_columns
from asyncgraph.io.tables.table import SAMPLE_ROWS, Column, Table, cancellable, require_few_columns
from asyncgraph.model.errors import InputError


def from_data_frame(source: Any) -> ColumnTable | None:
    """Returns `None` if the source is neither a pandas nor a Polars frame."""
    if hasattr(type(source), "itertuples"):
        return _from_pandas(source)
    if not hasattr(type(source), "get_columns"):
        return None
    require_few_columns(source.width, None)
    return _from_polars(source)


def is_pandas_series(source: Any) -> bool:
    return hasattr(source, "to_frame") and hasattr(source, "items")


def from_series(series: Any) -> Table:
    """Reads a pandas series of vertex ids. Raises if it could also be values indexed by id."""
    table = _from_pandas(series.to_frame(""))
    if not table.index_width and (not len(series) or names.named(names.ID, [str(series.name)])):
        return replace(table, names=["id"])
    if table.hidden_index is None or not (series.dtype.kind == "O" or are_positions(table.hidden_index)):
        problem = "the ids in `vertices` could be the index of the series, or its values"
        remedy = "Give `series.to_dict()` for ids with their values, or `series.tolist()` for ids alone"
        raise InputError(problem, remedy=remedy)
    return replace(table, names=None)


def _from_pandas(frame: Any) -> ColumnTable:
    """The index comes first, as pandas shows it. An unnamed integer index is left out."""
    require_few_columns(len(frame.columns), None)
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    index = [level for level in levels if level.name is not None or not _are_integers(level)]
    # `set_index(drop=False)` leaves a column of the same name.
    index = [level for level in index if level.name is None or level.name not in frame.columns]
    columns = [*((level.name, level.to_series()) for level in index), *frame.items()]
    first = levels[0]
    is_hidden = not index and first.name is None and first.dtype.kind in "iu" and not first.hasnans
    return ColumnTable(
        [partial(_pandas_cells, cells) for _, cells in columns],
        len(frame),
        names=["" if name is None else str(name) for name, _ in columns],
        index_width=len(index),
        may_have_row_as_names=all(isinstance(name, str) for name in frame.columns),
        hidden_index=first if is_hidden else None,
    )


def _from_polars(frame: Any) -> ColumnTable:
    """An index that pandas saved is an ordinary column in Polars, and is recognized by its name."""
    columns = frame.get_columns()
    kinds = [(series.name, pa.int64() if series.dtype.is_integer() else pa.null()) for series in columns]
    shown, index_width = shown_columns(pa.schema(kinds), None)
    hidden = [columns[place] for place in {*range(len(columns))} - {place for _, place in shown}]
    is_whole_index = len(hidden) == 1 and not (index_width or hidden[0].null_count())
    return ColumnTable(
        [partial(_polars_cells, columns[place]) for _, place in shown],
        frame.height,
        names=[name for name, _ in shown],
        index_width=index_width,
        may_have_row_as_names=True,
        hidden_index=hidden[0][:SAMPLE_ROWS].to_list() if is_whole_index else None,
    )


def _are_integers(index: Any) -> bool:
    return bool(index.dtype.kind in "iu" or not len(index) or index.inferred_type == "integer")


def _pandas_cells(series: Any, span: slice) -> Column:
    cells = series.iloc[span]
    # Arrow holds the GIL while it converts objects, so try chunks first. Their types may disagree.
    for size in (chunks.TEXTS, len(cells)) if cells.dtype == object else (len(cells),):
        with suppress(*NOT_FOR_ARROW):
            parts = [pa.array(cells.iloc[rows], from_pandas=True) for rows in chunks.spans(len(cells), size)]
            arrays = [chunk for part in parts for chunk in getattr(part, "chunks", [part])]
            column = pa.chunked_array(arrays, parts[0].type)
            if cells.dtype != object or not _may_be_coerced(cells, column.type):
                return column
    pairs = zip(cancellable(cells), cells.isna(), strict=True)
    return [None if is_absent else cell for cell, is_absent in pairs]


def _may_be_coerced(cells: Any, type_: pa.DataType) -> bool:
    """Arrow cuts a datetime among dates down to its day, and reads a number among times as a time."""
    return bool(pa.types.is_temporal(type_)) and len(set(map(type, cancellable(cells.dropna())))) > 1


def _polars_cells(series: Any, span: slice) -> Column:
    cells = series[span]
    if not cells.dtype.is_object():
        with suppress(*NOT_FOR_ARROW):
            return pa.chunked_array(cells)
    return list(cells.to_list())
