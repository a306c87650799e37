"""Writes and reads properties as records that hold Arrow's IPC format, which keeps every type exactly."""

from collections.abc import Iterator

import pyarrow as pa

from asyncgraph.columns.properties import NO_PROPERTIES, Properties, may_store, size_of
from asyncgraph.concurrency import chunks
from asyncgraph.storage.files import RecordReader, RecordWriter
from asyncgraph.storage.records import CorruptFile


def write_properties(file: RecordWriter, properties: Properties) -> None:
    file.put([list(properties.arrays), properties.is_value_in_doubt])
    file.put(memoryview(pa.schema(properties.types).serialize()))
    for array in properties.arrays.values():
        _write_array(file, array)


def read_properties(file: RecordReader, rows: int) -> Properties:
    if file.version < 5:
        return NO_PROPERTIES
    try:
        names, is_value_in_doubt = file.get(tuple[list[str], bool])
        schema = pa.ipc.read_schema(pa.py_buffer(file.get(bytes)))
        types = dict(zip(schema.names, schema.types, strict=True))
        arrays = {name: _read_array(file) for name in names}
    except MemoryError:
        raise
    except (pa.ArrowException, ValueError, OSError) as error:
        if getattr(error, "errno", None):  # Arrow reports some damage as an `OSError`, but with no number.
            raise
        raise CorruptFile(f"its properties are damaged: {error}") from None
    for name, array in arrays.items():
        if not (name in types and may_store(array.type, types[name]) and len(array) == rows):
            raise CorruptFile(f"its property {name!r} does not fit the graph")
    return Properties(types, arrays, is_value_in_doubt)


def _write_array(file: RecordWriter, array: pa.Array) -> None:
    if pa.types.is_dictionary(array.type):  # Otherwise each chunk would repeat the dictionary.
        file.put([0, array.type.ordered])
        _write_array(file, array.indices)
        _write_array(file, array.dictionary)
        return
    parts = list(_chunks(array))
    file.put([len(parts), False])
    for part in parts:
        batch, sink = pa.record_batch([part], names=[""]), pa.BufferOutputStream()
        with pa.ipc.new_stream(sink, batch.schema) as stream:
            stream.write_batch(batch)
        file.put(memoryview(sink.getvalue()))


def _read_array(file: RecordReader) -> pa.Array:
    count, is_ordered = file.get(tuple[int, bool])
    if not count:
        return pa.DictionaryArray.from_arrays(_read_array(file), _read_array(file), ordered=is_ordered)
    parts = []
    for _ in range(count):
        (part,) = pa.ipc.open_stream(file.get(bytes)).read_all().columns
        part.validate(full=True)  # Arrow trusts the offsets in an array, so wrong ones would crash it.
        parts += part.chunks
    return pa.concat_arrays(parts)


def _chunks(array: pa.Array) -> Iterator[pa.Array]:
    rows = min(chunks.ROWS, 1 + chunks.BYTES * len(array) // (1 + size_of(array)))
    return (array[span] for span in chunks.spans(len(array), rows))
