"""Turns columns into the text of GraphML and GEXF, a batch at a time."""

from typing import BinaryIO

import pyarrow as pa
import pyarrow.compute as pc

from asyncgraph.concurrency.threads import check_cancelled
from asyncgraph.io.tables.cells import as_json
from asyncgraph.io.writers.attributes import number_texts
from asyncgraph.model.errors import InputError

DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n'

_NOT_IN_XML = r"[\x00-\x08\x0b\x0c\x0e-\x1f\x{fffe}\x{ffff}]"
# A parser turns bare tabs and line ends in an attribute into spaces.
_ESCAPES = {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;", "\t": "&#9;", "\n": "&#10;", "\r": "&#13;"}


def type_name(type_: pa.DataType) -> str:
    if pa.types.is_integer(type_):
        return "long"
    if pa.types.is_floating(type_):
        return "double"
    return "boolean" if pa.types.is_boolean(type_) else "string"


def enclosed(before: str, column: pa.Array, after: str) -> pa.Array:
    """Each cell between two pieces of markup. A missing cell gives no text at all."""
    return pc.binary_join_element_wise(before, as_text(column), after, "").fill_null("")


def write_lines(file: BinaryIO, *parts: "str | pa.Array") -> None:
    check_cancelled()
    file.write("".join(pc.binary_join_element_wise(*parts, "").to_pylist()).encode())


def as_text(column: pa.Array) -> pa.Array:
    if pa.types.is_floating(column.type):  # Java's spelling, which Gephi needs and Python accepts.
        text = pc.replace_substring(number_texts(column), "inf", "Infinity")
        return pc.replace_substring(text, "nan", "NaN")
    if type_name(column.type) != "string":
        return column.cast(pa.string())
    if column.type not in (pa.string(), pa.large_string()):
        texts = [None if value is None else as_json(value) for value in column.to_pylist()]
        column = pa.array(texts, pa.string())
    return _escaped(column.cast(pa.string()))


def _escaped(text: pa.Array) -> pa.Array:
    if len(unfit := text.filter(pc.match_substring_regex(text, _NOT_IN_XML))):
        remedy = "Remove it, or save the graph as Parquet, Arrow or JSON Lines"
        raise InputError(f"{unfit[0].as_py()[:80]!r} has a character that XML cannot hold", remedy=remedy)
    for character, escape in _ESCAPES.items():
        text = pc.replace_substring(text, character, escape)
    return text
