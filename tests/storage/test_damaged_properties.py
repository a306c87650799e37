"""Stored properties are checked before Arrow uses them, even if their checksums are right."""

import numpy as np
import pyarrow as pa
import pytest

from asyncgraph.columns.properties import Properties
from asyncgraph.concurrency import chunks
from asyncgraph.storage.classes import ClassFinder
from asyncgraph.storage.files import reading, writing
from asyncgraph.storage.properties import read_properties, write_properties
from asyncgraph.storage.records import CorruptFile

pytestmark = pytest.mark.in_process


def stored_and_read(path, array, rows, kind=None):
    with writing(path, "test") as file:
        write_properties(file, Properties({"name": kind or array.type}, {"name": array}))
    with reading(path, "test", ClassFinder()) as file:
        return read_properties(file, rows).arrays["name"]


@pytest.mark.parametrize("rows", [0, 3, 4, 7])
def test_a_long_column_is_stored_in_chunks(tmp_path, monkeypatch, rows):
    monkeypatch.setattr(chunks, "ROWS", 3)
    texts = pa.array([str(row % 5) if row else None for row in range(rows)], pa.string())
    for array in texts, texts.dictionary_encode():
        assert stored_and_read(tmp_path / "file", array, rows) == array


def test_arrays_that_do_not_hold_together_are_refused(tmp_path):
    offsets = pa.py_buffer(np.array([0, 2, 1, 3], np.int32))
    for array in [
        pa.Array.from_buffers(pa.string(), 3, [None, offsets, pa.py_buffer(b"abc")]),
        pa.DictionaryArray.from_arrays([0, 0, 9], ["a"], safe=False),
        pa.array([1, 2]),
    ]:
        with pytest.raises(CorruptFile, match="its propert"):
            stored_and_read(tmp_path / "file", array, 3)
    with pytest.raises(CorruptFile, match="its property 'name' does not fit"):
        stored_and_read(tmp_path / "file", pa.array([1], pa.decimal128(9, 2)), 1, pa.decimal128(9, 3))
