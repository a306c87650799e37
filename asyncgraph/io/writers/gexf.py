"""Writes a graph as GEXF, a batch at a time. Version 1.2 is the one that most programs read."""

from typing import BinaryIO

import pyarrow as pa
import pyarrow.compute as pc

from asyncgraph.concurrency import chunks
from asyncgraph.io.tables.cells import is_numeric
from asyncgraph.io.writers.attributes import with_named_value
from asyncgraph.io.writers.xml_text import (
    DECLARATION,
    XmlAttribute,
    as_text,
    attributes_of,
    enclosed,
    write_lines,
)

CREATOR = "asyncgraph"


def write_gexf(edges: pa.Table, vertices: pa.Table, file: BinaryIO) -> None:
    # Integer ids are not declared, since GEXF's integers have only 32 bits.
    id_type = "" if pa.types.is_integer(vertices["id"].type) else ' idtype="string"'
    has_weights = "value" in edges.column_names and is_numeric(edges["value"].type)
    edges = with_named_value(edges)
    of_nodes, of_edges = attributes_of("node", vertices, 1), attributes_of("edge", edges, 2 + has_weights)
    head = [
        DECLARATION,
        '<gexf xmlns="http://www.gexf.net/1.2draft" version="1.2">\n',
        f"  <meta><creator>{CREATOR}</creator></meta>\n",
        f'  <graph defaultedgetype="directed"{id_type}>\n',
        _declarations("node", of_nodes),
        _declarations("edge", of_edges),
        "    <nodes>\n",
    ]
    file.write("".join(head).encode())
    for batch in vertices.to_batches(chunks.OBJECTS):
        ids = as_text(batch["id"])
        labels = pc.coalesce(as_text(batch["label"]), ids) if "label" in batch.column_names else ids
        write_lines(
            file, '      <node id="', ids, '" label="', labels, '">', _values(of_nodes, batch), "</node>\n"
        )
    file.write(b"    </nodes>\n    <edges>\n")
    written = 0
    for batch in edges.to_batches(chunks.OBJECTS):
        numbers = as_text(pa.array(range(written, written := written + len(batch)), pa.int64()))
        ends = '" source="', as_text(batch["source"]), '" target="', as_text(batch["target"]), '"'
        weight = enclosed(' weight="', batch["weight"], '"') if has_weights else ""
        write_lines(
            file, '      <edge id="', numbers, *ends, weight, ">", _values(of_edges, batch), "</edge>\n"
        )
    file.write(b"    </edges>\n  </graph>\n</gexf>\n")


def _declarations(owner: str, attributes: list[XmlAttribute]) -> str:
    listed = "".join(f'<attribute id="{own.id}" title="{own.name}" type="{own.type}"/>' for own in attributes)
    return listed and f'    <attributes class="{owner}">{listed}</attributes>\n'


def _values(attributes: list[XmlAttribute], batch: pa.RecordBatch) -> "pa.Array | str":
    if not attributes:
        return ""
    values = [enclosed(f'<attvalue for="{own.id}" value="', batch[own.column], '"/>') for own in attributes]
    listed = pc.binary_join_element_wise(*values, "")
    return pc.if_else(
        pc.equal(listed, ""), "", pc.binary_join_element_wise("<attvalues>", listed, "</attvalues>", "")
    )
