"""Recovers the index of a pandas data frame, which Arrow stores after the columns or only in metadata."""

from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa

_UNNAMED = "__index_level_"


def shown_columns(schema: pa.Schema, rows: int | None) -> tuple[list[tuple[str, int | range]], int]:
    """The columns as pandas shows them, and the width of its index. An unnamed integer index is left out.

    Each column is a name and either its position in the schema or, for a range index, its cells.
    """
    index: list[tuple[str, int | range]] = []
    others = dict(enumerate(schema.names))
    for level in _levels(schema):
        if isinstance(level, str) and len(found := schema.get_all_field_indices(level)) == 1:
            is_unnamed = level.startswith(_UNNAMED)
            is_hidden = is_unnamed and pa.types.is_integer(schema.field(found[0]).type)
            if others.pop(found[0], None) is not None and not is_hidden:
                index.append(("" if is_unnamed else level, found[0]))
        elif isinstance(level, dict) and level.get("name") not in (None, *others.values()):
            with suppress(KeyError, TypeError, ValueError, OverflowError):
                numbers = range(*(np.int64(level[key]) for key in ("start", "stop", "step")))
                if len(numbers) == rows:  # Otherwise the table was sliced after conversion.
                    index.append((str(level["name"]), numbers))
    return [*index, *((name, place) for place, name in others.items())], len(index)


def with_index_first(data: pa.Table) -> tuple[pa.Table, int]:
    shown, index_width = shown_columns(data.schema, len(data))
    columns = [
        data.column(place) if isinstance(place, int) else np.arange(len(place)) * place.step + place.start
        for _, place in shown
    ]
    return pa.table(columns, names=[name for name, _ in shown]), index_width


def stored_order(schema: pa.Schema, rows: int) -> list[int] | None:
    """The order of the shown columns without pandas' metadata, or `None` if it is the same."""
    shown = [place for _, place in shown_columns(schema, rows)[0]]
    numbers = {place: number for number, place in enumerate(shown)}
    bare, _ = shown_columns(schema.remove_metadata(), None)
    order = [numbers[place] for _, place in bare if place in numbers]
    return None if order == list(range(len(shown))) else order


def has_numbers_as_names(schema: pa.Schema) -> bool:
    """Whether pandas had numbered the columns, which Arrow then names '0' and '1'."""
    with suppress(TypeError, LookupError, ValueError, RecursionError):
        return bool(schema.pandas_metadata["column_indexes"][0]["numpy_type"] == "int64")
    return False


def hidden_index(data: pa.Table) -> Any:
    """The labels of these rows if the whole index is one unnamed integer level, else `None`."""
    match _levels(data.schema):
        case [str(level)] if level.startswith(_UNNAMED) and data.column_names.count(level) == 1:
            labels = data.column(level)
            return labels.to_numpy() if pa.types.is_integer(labels.type) and not labels.null_count else None
        case [{"name": None, "start": int(start), "step": int(step)}]:
            with suppress(OverflowError):
                return np.arange(len(data)) * step + start
    return None


def are_positions(index: Any) -> bool:
    """Whether an index is just 0, 1, 2 and so on."""
    return bool(np.array_equal(index, np.arange(len(index))))


def has_named_range(schema: pa.Schema) -> bool:
    return any(isinstance(level, dict) and level.get("name") is not None for level in _levels(schema))


def _levels(schema: pa.Schema) -> list[Any]:
    try:
        return list(schema.pandas_metadata["index_columns"])
    except (TypeError, KeyError, ValueError, RecursionError):
        # Polars and DuckDB keep the column, but not the metadata.
        return [name for name in schema.names if name.startswith(_UNNAMED)]
