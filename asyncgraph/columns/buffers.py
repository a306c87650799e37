"""NumPy views of the buffers of Arrow arrays, for code that reads single items in place."""

from typing import Any

import numpy as np
import pyarrow as pa

from asyncgraph.columns.arrays import Array


def holds_numbers(kind: pa.DataType) -> bool:
    return bool(pa.types.is_integer(kind) or pa.types.is_floating(kind))


def dtype_of(kind: pa.DataType) -> np.dtype[Any]:
    letter = "f" if pa.types.is_floating(kind) else "i" if pa.types.is_signed_integer(kind) else "u"
    return np.dtype(f"{letter}{kind.byte_width}")


def number_class(kind: pa.DataType) -> type:
    """The class that users see for numbers of this type, however those are stored."""
    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    return int if pa.types.is_integer(kind) else bool if pa.types.is_boolean(kind) else float


def numbers_of(array: pa.Array) -> Array:
    """Views an array of integers or floats. The place of a missing item holds any number."""
    numbers = np.frombuffer(array.buffers()[1] or b"", np.uint8)
    width = array.type.byte_width
    return numbers[array.offset * width : (array.offset + len(array)) * width].view(dtype_of(array.type))


def bits_of(array: pa.Array, *, validity: bool = False) -> Array:
    """Views an array of bools, or which items are present. The first item is the bit `array.offset`."""
    return np.frombuffer(array.buffers()[0 if validity else 1] or b"", np.uint8)
