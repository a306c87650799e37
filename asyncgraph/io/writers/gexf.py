"""Writes a graph as GEXF, a batch at a time. Version 1.2 is the one that most programs read."""

from typing import BinaryIO

import pyarrow as pa

from asyncgraph.concurrency import chunks
from asyncgraph.io.tables.cells import is_numeric
from asyncgraph.io.writers.attributes import OTHER_EDGE_VALUE
from asyncgraph.io.writers.xml_text import DECLARATION, as_text, enclosed, type_name, write_lines

CREATOR = "asyncgraph"


def write_gexf(edges: pa.Table, vertices: pa.Table, file: BinaryIO) -> None:
    # Integer ids are not declared, since GEXF's integers have only 32 bits.
    id_type = "" if pa.types.is_integer(vertices["id"].type) else ' idtype="string"'
    has_weights = is_numeric(edges["value"].type)
    head = [
        DECLARATION,
        '<gexf xmlns="http://www.gexf.net/1.2draft" version="1.2">\n',
        f"  <meta><creator>{CREATOR}</creator></meta>\n",
        f'  <graph defaultedgetype="directed"{id_type}>\n',
        _declaration("node", "value", vertices["value"]),
        "" if has_weights else _declaration("edge", OTHER_EDGE_VALUE, edges["value"]),
        "    <nodes>\n",
    ]
    file.write("".join(head).encode())
    for batch in vertices.to_batches(chunks.OBJECTS):
        ids = as_text(batch["id"])
        write_lines(
            file, '      <node id="', ids, '" label="', ids, '">', _value("value", batch), "</node>\n"
        )
    file.write(b"    </nodes>\n    <edges>\n")
    written = 0
    for batch in edges.to_batches(chunks.OBJECTS):
        numbers = as_text(pa.array(range(written, written := written + len(batch)), pa.int64()))
        ends = '" source="', as_text(batch["source"]), '" target="', as_text(batch["target"]), '"'
        weight = enclosed(' weight="', batch["value"], '"') if has_weights else ""
        value = "" if has_weights else _value(OTHER_EDGE_VALUE, batch)
        write_lines(file, '      <edge id="', numbers, *ends, weight, ">", value, "</edge>\n")
    file.write(b"    </edges>\n  </graph>\n</gexf>\n")


def _declaration(owner: str, name: str, values: pa.ChunkedArray) -> str:
    attribute = f'<attribute id="{name}" title="{name}" type="{type_name(values.type)}"/>'
    is_empty = values.null_count == len(values)
    return "" if is_empty else f'    <attributes class="{owner}">{attribute}</attributes>\n'


def _value(name: str, batch: pa.RecordBatch) -> pa.Array:
    return enclosed(f'<attvalues><attvalue for="{name}" value="', batch["value"], '"/></attvalues>')
