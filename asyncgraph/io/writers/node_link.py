"""Writes a graph as node-link JSON, which NetworkX and D3 read, with one node or edge on each line."""

import re
from typing import BinaryIO

import pyarrow as pa

from asyncgraph.concurrency import chunks
from asyncgraph.concurrency.threads import check_cancelled
from asyncgraph.io.tables.cells import as_json
from asyncgraph.io.writers.attributes import with_named_value

_STRING_OR_INFINITY = re.compile(r'("(?:[^"\\]++|\\.)*+")|Infinity')


def write_node_link(edges: pa.Table, vertices: pa.Table, file: BinaryIO) -> None:
    # Without "multigraph", NetworkX would drop parallel edges.
    file.write(b'{"directed": true, "multigraph": true, "graph": {}, "nodes": [')
    _write_records(vertices, file)
    file.write(b'\n], "edges": [')
    _write_records(with_named_value(edges), file)
    file.write(b"\n]}\n")


def _write_records(table: pa.Table, file: BinaryIO) -> None:
    separator = "\n"
    for rows in chunks.split(table, chunks.CALLS):
        check_cancelled()
        records = ({name: cell for name, cell in row.items() if cell is not None} for row in rows.to_pylist())
        text = separator + ",\n".join(map(as_json, records))
        if "Infinity" in text:  # Browsers refuse the word, but they and Python read this number as infinity.
            text = _STRING_OR_INFINITY.sub(lambda found: found[1] or "1e999", text)
        file.write(text.encode())
        separator = ",\n"
