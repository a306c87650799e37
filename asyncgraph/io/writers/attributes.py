"""How values are named and spelled in saved text, so that they load again with the same type."""

import pyarrow as pa
import pyarrow.compute as pc

OTHER_EDGE_VALUE = "edge_value"
"""The attribute for edge values that are not numbers. Other programs expect numbers in `weight`."""


def number_texts(column: pa.Array) -> pa.Array:
    """Arrow alone would write the float 1.0 as an integer."""
    text = column.cast(pa.string())
    if not pa.types.is_floating(column.type):
        return text
    return pc.replace_substring_regex(text, r"^(-?\d+)$", r"\1.0")
