"""The index of a pandas data frame, which Arrow puts after the columns, or only in the metadata."""

import numpy as np
import pyarrow as pa

_UNNAMED = "__index_level_"


def with_index_first(data: pa.Table) -> tuple[pa.Table, int]:
    """The table as pandas shows it, and the width of its index. Nameless integers are left out."""
    levels = []
    for level in _levels(data.schema):
        if isinstance(level, str) and len(found := data.schema.get_all_field_indices(level)) == 1:
            levels.append((level, data[found[0]]))
            data = data.remove_column(found[0])
        elif isinstance(level, dict) and level.get("name") not in (None, *data.column_names):
            numbers = range(level["start"], level["stop"], level["step"])
            if len(numbers) == len(data):  # Else the table has been cut since.
                levels.append(
                    (str(level["name"]), pa.array(np.arange(numbers.start, numbers.stop, numbers.step)))
                )
    kept = [
        (name, ids)
        for name, ids in levels
        if not (name.startswith(_UNNAMED) and pa.types.is_integer(ids.type))
    ]
    for position, (name, ids) in enumerate(kept):
        data = data.add_column(position, "" if name.startswith(_UNNAMED) else name, ids)
    return data, len(kept)


def has_named_range(schema: pa.Schema) -> bool:
    return any(isinstance(level, dict) and level.get("name") is not None for level in _levels(schema))


def _levels(schema: pa.Schema) -> list[object]:
    try:
        return list(schema.pandas_metadata["index_columns"])
    except (TypeError, KeyError, ValueError):  # Polars and DuckDB keep the column, but not the metadata.
        return [name for name in schema.names if name.startswith(_UNNAMED)]
