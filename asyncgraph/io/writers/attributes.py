"""How values are named and spelled in saved text, so that they load again with the same type."""

import pyarrow as pa
import pyarrow.compute as pc

from asyncgraph.columns import chunked
from asyncgraph.graph.export import with_value_as
from asyncgraph.io.tables.cells import as_json, is_numeric, is_text

OTHER_EDGE_VALUE = "edge_value"
"""The attribute for edge values that are not numbers. Other programs expect numbers in `weight`."""


def with_named_value(edges: pa.Table, *, bools_are_weights: bool = False) -> pa.Table:
    """Gives the column `value`, if there is one, its name in a graph format."""
    if "value" not in edges.column_names:
        return edges
    kind = edges["value"].type
    is_weight = is_numeric(kind) or (bools_are_weights and pa.types.is_boolean(kind))
    return with_value_as("weight" if is_weight else OTHER_EDGE_VALUE, edges)


def texts_of(column: pa.Array) -> pa.Array:
    """Spells cells as Python's `str` does, but bools, lists and records as JSON does."""
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    kind = column.type
    if pa.types.is_floating(kind):  # Arrow alone would write the float 1.0 as an integer.
        return pc.replace_substring_regex(column.cast(pa.string()), r"^(-?\d+)$", r"\1.0")
    if pa.types.is_timestamp(kind) or pa.types.is_time(kind):
        return _time_texts(column)
    if is_text(kind) or is_numeric(kind) or pa.types.is_boolean(kind) or pa.types.is_date(kind):
        return column.cast(pa.string())
    return pa.array(map(_text_of, chunked.listed(column)), pa.string())


def _time_texts(column: pa.Array) -> pa.Array:
    text = pc.replace_substring_regex(column.cast(pa.string()), r"\.0+($|[-+Z])", r"\1")
    if not getattr(column.type, "tz", None):
        return text
    return pc.replace_substring_regex(pc.replace_substring(text, "Z", "+0000"), r"(\d\d)$", r":\1")


def _text_of(value: object) -> str | None:
    return as_json(value) if isinstance(value, list | dict) else None if value is None else str(value)
