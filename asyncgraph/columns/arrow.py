"""Converts columns to Arrow arrays."""

import contextlib
import dataclasses
import enum
import itertools
from collections.abc import Callable, Iterator
from typing import Any

import msgspec
import numpy as np
import pyarrow as pa

from asyncgraph.columns import chunked
from asyncgraph.columns.arrays import Array
from asyncgraph.columns.column import Column
from asyncgraph.columns.layout import Number, OrNone, Record, has_optional_fields
from asyncgraph.concurrency import chunks
from asyncgraph.model.errors import ProgramError


def to_arrow(column: Column, what: str) -> pa.Array:
    if isinstance(column.layout, Number):
        numbers = column.numbers()
        return pa.array(numbers if numbers.flags.c_contiguous else chunked.joined([numbers]))
    if isinstance(column.layout, OrNone):
        has_item, items = column.optional_items()
        return to_arrow(items[has_item], what).take(pa.array(has_item.cumsum() - 1, mask=~has_item))
    if isinstance(record := column.layout, Record) and has_optional_fields(record):
        names = getattr(record.kind, "_fields", [f"c{number}" for number in range(len(record.fields))])
        return pa.StructArray.from_arrays([to_arrow(field, what) for field in column.fields()], names)
    return objects_to_arrow(lambda span: column[span].tolist(), len(column), what)


def objects_to_arrow(objects_in: Callable[[slice], list[Any]], count: int, what: str) -> pa.Array:
    def plain_chunks() -> Iterator[list[Any]]:
        for span in chunks.spans(count, chunks.OBJECTS):
            yield list(map(_plain, objects_in(span)))

    try:
        with contextlib.suppress(pa.ArrowException, OverflowError):  # Chunks may infer different types.
            return pa.concat_arrays(list(map(pa.array, plain_chunks())))
        return pa.array(list(itertools.chain.from_iterable(plain_chunks())))
    except (pa.ArrowException, OverflowError, TypeError) as error:
        raise ProgramError(f"{what} do not make an Arrow column ({error}). Give them all one type") from error


def bytes_of(strings: pa.Array) -> tuple[Array, Array]:
    """Returns the data buffer of a string array, which is never empty, and the strings' offsets in it."""
    _, offsets, data = strings.buffers()
    ends: Array = np.frombuffer(offsets, np.int64 if strings.type == pa.large_string() else np.int32)
    return np.frombuffer(data or b"\0", np.uint8), ends[strings.offset :][: len(strings) + 1]


def _plain(value: Any) -> Any:
    """Converts a value to dicts, lists and scalars, from which Arrow can infer a type."""
    if isinstance(value, msgspec.Struct):
        value = msgspec.structs.asdict(value)
    elif dataclasses.is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    elif hasattr(value, "_asdict"):
        value = value._asdict()
    elif isinstance(value, tuple) and len(set(map(type, value))) > 1:
        value = {f"c{number}": part for number, part in enumerate(value)}

    if isinstance(value, dict):
        if all(isinstance(key, str) for key in value):
            return {key: _plain(part) for key, part in value.items()}
        return [{"key": _plain(key), "value": _plain(part)} for key, part in value.items()]
    if isinstance(value, set | frozenset):
        return [_plain(part) for part in sorted(value)]
    if isinstance(value, list | tuple):
        return [_plain(part) for part in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return _plain(value.value) if isinstance(value, enum.Enum) else value
