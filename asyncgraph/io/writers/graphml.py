"""Writes a graph as GraphML, a batch at a time."""

from typing import BinaryIO

import pyarrow as pa

from asyncgraph.concurrency import chunks
from asyncgraph.io.writers.attributes import OTHER_EDGE_VALUE
from asyncgraph.io.writers.xml_text import DECLARATION, as_text, enclosed, type_name, write_lines

NAMESPACE = "http://graphml.graphdrawing.org/xmlns"
ID_TYPE = "asyncgraph_id_type"
"""A graph attribute. GraphML ids have no type, so without it the id "7" would be read back as 7."""


def write_graphml(edges: pa.Table, vertices: pa.Table, file: BinaryIO) -> None:
    has_string_ids = not pa.types.is_integer(vertices["id"].type)
    edge_key = OTHER_EDGE_VALUE if type_name(edges["value"].type) == "string" else "weight"
    head = [
        DECLARATION,
        f'<graphml xmlns="{NAMESPACE}">\n',
        _key(ID_TYPE, "graph", "string") if has_string_ids else "",
        _value_key("value", "node", vertices["value"]),
        _value_key(edge_key, "edge", edges["value"]),
        '  <graph edgedefault="directed">\n',
        f'    <data key="{ID_TYPE}">string</data>\n' if has_string_ids else "",
    ]
    file.write("".join(head).encode())
    for batch in vertices.to_batches(chunks.OBJECTS):
        write_lines(file, '    <node id="', as_text(batch["id"]), '">', _data("value", batch), "</node>\n")
    for batch in edges.to_batches(chunks.OBJECTS):
        ends = '    <edge source="', as_text(batch["source"]), '" target="', as_text(batch["target"]), '">'
        write_lines(file, *ends, _data(edge_key, batch), "</edge>\n")
    file.write(b"  </graph>\n</graphml>\n")


def _key(name: str, owner: str, type_: str) -> str:
    return f'  <key id="{name}" for="{owner}" attr.name="{name}" attr.type="{type_}"/>\n'


def _value_key(name: str, owner: str, values: pa.ChunkedArray) -> str:
    return "" if values.null_count == len(values) else _key(name, owner, type_name(values.type))


def _data(key: str, batch: pa.RecordBatch) -> pa.Array:
    return enclosed(f'<data key="{key}">', batch["value"], "</data>")
