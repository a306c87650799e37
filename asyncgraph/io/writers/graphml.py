"""Writes a graph as GraphML, a batch at a time."""

from typing import BinaryIO

import pyarrow as pa
import pyarrow.compute as pc

from asyncgraph.concurrency import chunks
from asyncgraph.concurrency.threads import check_cancelled
from asyncgraph.io.tables.cells import as_json
from asyncgraph.model.errors import InputError

NAMESPACE = "http://graphml.graphdrawing.org/xmlns"
ID_TYPE = "asyncgraph_id_type"
"""A graph attribute. GraphML ids have no type, so without it the id "7" would be read back as 7."""

_NOT_IN_XML = r"[\x00-\x08\x0b\x0c\x0e-\x1f\x{fffe}\x{ffff}]"
# A parser turns bare tabs and line ends in an attribute into spaces.
_ESCAPES = {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;", "\t": "&#9;", "\n": "&#10;", "\r": "&#13;"}


def write_graphml(edges: pa.Table, vertices: pa.Table, file: BinaryIO) -> None:
    """`edges` has the columns source, target and value, and `vertices` has id and value."""
    has_string_ids = not pa.types.is_integer(vertices["id"].type)
    edge_key = "edge_value" if _type_name(edges["value"].type) == "string" else "weight"
    head = [
        '<?xml version="1.0" encoding="UTF-8"?>\n',
        f'<graphml xmlns="{NAMESPACE}">\n',
        _key(ID_TYPE, "graph", "string") if has_string_ids else "",
        _value_key("value", "node", vertices["value"]),
        _value_key(edge_key, "edge", edges["value"]),
        '  <graph edgedefault="directed">\n',
        f'    <data key="{ID_TYPE}">string</data>\n' if has_string_ids else "",
    ]
    file.write("".join(head).encode())
    for batch in vertices.to_batches(chunks.OBJECTS):
        _write_lines(file, '    <node id="', _text(batch["id"]), '">', _data("value", batch), "</node>\n")
    for batch in edges.to_batches(chunks.OBJECTS):
        ends = '    <edge source="', _text(batch["source"]), '" target="', _text(batch["target"]), '">'
        _write_lines(file, *ends, _data(edge_key, batch), "</edge>\n")
    file.write(b"  </graph>\n</graphml>\n")


def _key(name: str, owner: str, type_: str) -> str:
    return f'  <key id="{name}" for="{owner}" attr.name="{name}" attr.type="{type_}"/>\n'


def _value_key(name: str, owner: str, values: pa.ChunkedArray) -> str:
    return "" if values.null_count == len(values) else _key(name, owner, _type_name(values.type))


def _type_name(type_: pa.DataType) -> str:
    if pa.types.is_integer(type_):
        return "long"
    if pa.types.is_floating(type_):
        return "double"
    return "boolean" if pa.types.is_boolean(type_) else "string"


def _data(key: str, batch: pa.RecordBatch) -> pa.Array:
    element = pc.binary_join_element_wise(f'<data key="{key}">', _text(batch["value"]), "</data>", "")
    return element.fill_null("")


def _write_lines(file: BinaryIO, *parts: "str | pa.Array") -> None:
    check_cancelled()
    file.write("".join(pc.binary_join_element_wise(*parts, "").to_pylist()).encode())


def _text(column: pa.Array) -> pa.Array:
    if pa.types.is_floating(column.type):  # Java's spelling, which Gephi needs and Python accepts.
        text = pc.replace_substring(column.cast(pa.string()), "inf", "Infinity")
        return pc.replace_substring(text, "nan", "NaN")
    if _type_name(column.type) != "string":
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
