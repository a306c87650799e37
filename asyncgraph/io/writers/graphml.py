"""Writes a graph as GraphML, a batch at a time."""

from typing import BinaryIO

import pyarrow as pa

from asyncgraph.concurrency import chunks
from asyncgraph.io.writers.attributes import with_named_value
from asyncgraph.io.writers.xml_text import (
    DECLARATION,
    XmlAttribute,
    as_text,
    attributes_of,
    enclosed,
    write_lines,
)

NAMESPACE = "http://graphml.graphdrawing.org/xmlns"
ID_TYPE = "asyncgraph_id_type"
"""A graph attribute. GraphML ids have no type, so without it the id "7" would be read back as 7."""


def write_graphml(edges: pa.Table, vertices: pa.Table, file: BinaryIO) -> None:
    has_string_ids = not pa.types.is_integer(vertices["id"].type)
    edges = with_named_value(edges, bools_are_weights=True)
    of_nodes, of_edges = attributes_of("node", vertices, 1), attributes_of("edge", edges, 2)
    head = [
        DECLARATION,
        f'<graphml xmlns="{NAMESPACE}">\n',
        _key("graph", XmlAttribute(ID_TYPE, ID_TYPE, ID_TYPE, "string")) if has_string_ids else "",
        *(_key("node", attribute) for attribute in of_nodes),
        *(_key("edge", attribute) for attribute in of_edges),
        '  <graph edgedefault="directed">\n',
        f'    <data key="{ID_TYPE}">string</data>\n' if has_string_ids else "",
    ]
    file.write("".join(head).encode())
    for batch in vertices.to_batches(chunks.OBJECTS):
        write_lines(file, '    <node id="', as_text(batch["id"]), '">', *_data(of_nodes, batch), "</node>\n")
    for batch in edges.to_batches(chunks.OBJECTS):
        ends = '    <edge source="', as_text(batch["source"]), '" target="', as_text(batch["target"]), '">'
        write_lines(file, *ends, *_data(of_edges, batch), "</edge>\n")
    file.write(b"  </graph>\n</graphml>\n")


def _key(owner: str, attribute: XmlAttribute) -> str:
    _, id, name, type_ = attribute
    return f'  <key id="{id}" for="{owner}" attr.name="{name}" attr.type="{type_}"/>\n'


def _data(attributes: list[XmlAttribute], batch: pa.RecordBatch) -> list[pa.Array]:
    return [enclosed(f'<data key="{own.id}">', batch[own.column], "</data>") for own in attributes]
