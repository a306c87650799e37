"""Turns columns into the text of GraphML and GEXF, a batch at a time."""

from typing import BinaryIO, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from asyncgraph.concurrency.threads import check_cancelled
from asyncgraph.io.tables.cells import value_type
from asyncgraph.io.writers.attributes import OTHER_EDGE_VALUE, texts_of
from asyncgraph.model.errors import InputError

DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n'

_VALUES = {"node": ["value"], "edge": ["weight", OTHER_EDGE_VALUE]}
_NOT_IN_XML = r"[\x00-\x08\x0b\x0c\x0e-\x1f\x{fffe}\x{ffff}]"
# A parser turns bare tabs and line ends in an attribute into spaces.
_ESCAPES = {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;", "\t": "&#9;", "\n": "&#10;", "\r": "&#13;"}


class XmlAttribute(NamedTuple):
    """A column to declare. All but `column` are ready to be put in XML."""

    column: str
    id: str
    name: str
    type: str


def attributes_of(owner: str, table: pa.Table, skipped: int) -> list[XmlAttribute]:
    """The columns after the first `skipped`. A value that every row lacks is left out."""
    attributes = []
    for number, field in enumerate(list(table.schema)[skipped:]):
        is_value = field.name in _VALUES[owner]
        if not (is_value and table[field.name].null_count == len(table)):
            id = field.name if is_value else f"{owner}{number}"
            name = _escaped(pa.array([field.name]))[0].as_py()
            attributes.append(XmlAttribute(field.name, id, name, _type_name(value_type(field.type))))
    return attributes


def _type_name(type_: pa.DataType) -> str:
    if pa.types.is_integer(type_):
        return "long"
    if pa.types.is_floating(type_) or pa.types.is_decimal(type_):
        return "double"
    return "boolean" if pa.types.is_boolean(type_) else "string"


def enclosed(before: str, column: pa.Array, after: str) -> pa.Array:
    """Each cell between two pieces of markup. A missing cell gives no text at all."""
    return pc.binary_join_element_wise(before, as_text(column), after, "").fill_null("")


def write_lines(file: BinaryIO, *parts: "str | pa.Array") -> None:
    check_cancelled()
    file.write("".join(pc.binary_join_element_wise(*parts, "").to_pylist()).encode())


def as_text(column: pa.Array) -> pa.Array:
    text, type_ = texts_of(column), _type_name(value_type(column.type))
    if type_ == "double":  # Java's spelling, which Gephi needs and Python accepts.
        return pc.replace_substring(pc.replace_substring(text, "inf", "Infinity"), "nan", "NaN")
    return _escaped(text) if type_ == "string" else text


def _escaped(text: pa.Array) -> pa.Array:
    if len(unfit := text.filter(pc.match_substring_regex(text, _NOT_IN_XML))):
        remedy = "Remove it, or save the graph as Parquet, Arrow or JSON Lines"
        raise InputError(f"{unfit[0].as_py()[:80]!r} has a character that XML cannot hold", remedy=remedy)
    for character, escape in _ESCAPES.items():
        text = pc.replace_substring(text, character, escape)
    return text
