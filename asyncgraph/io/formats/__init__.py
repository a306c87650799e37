"""The readers of file formats. `dimacs.py` is a short example. To add a text format:

1. Write `read_NAME(content: Blocks, file: str) -> Table` in a new module here. `content` is whole lines of
   UTF-8, and `file` is the name for errors. Build the result with `edge_table` from `common/tables.py`.
   If its nodes and edges have named attributes, it goes in `property_graphs/`.
2. Add it to `READERS` below. Its key is then a valid `format`: list it in the help in `cli/options.py`.
3. To detect it without `format`, add a pattern under that key in `recognition.py`: to `_OPENINGS` if it
   matches the start of the file, or to `_MARKED_LINES` if it matches any line near the top.

A binary format goes in `READERS`, `_SIGNATURES` and `_SUFFIXES` of `parquet.py` instead, and gets a seekable
file. `io/sources/files.py` picks the reader, for CSV and JSON Lines too. It gives `xlsx` raw bytes.
"""

from collections.abc import Callable

from asyncgraph.io.formats.adjacency import read_adjacency
from asyncgraph.io.formats.dimacs import read_dimacs
from asyncgraph.io.formats.json_document import read_json_document
from asyncgraph.io.formats.konect import read_konect
from asyncgraph.io.formats.matrix_market import read_matrix_market
from asyncgraph.io.formats.metis import read_metis
from asyncgraph.io.formats.pajek import read_pajek
from asyncgraph.io.formats.property_graphs.dot import read_dot
from asyncgraph.io.formats.property_graphs.gexf import read_gexf
from asyncgraph.io.formats.property_graphs.gml import read_gml
from asyncgraph.io.formats.property_graphs.graphml import read_graphml
from asyncgraph.io.formats.property_graphs.sif import read_sif
from asyncgraph.io.formats.recognition import recognize
from asyncgraph.io.formats.xlsx import read_xlsx
from asyncgraph.io.tables.table import Table
from asyncgraph.io.text.blocks import Blocks

__all__ = ["READERS", "recognize"]

READERS: dict[str, Callable[[Blocks, str], Table]] = {
    "matrix-market": read_matrix_market,
    "dimacs": read_dimacs,
    "metis": read_metis,
    "pajek": read_pajek,
    "konect": read_konect,
    "adjacency": read_adjacency,
    "gml": read_gml,
    "graphml": read_graphml,
    "gexf": read_gexf,
    "json": read_json_document,
    "dot": read_dot,
    "sif": read_sif,
    "xlsx": read_xlsx,
}
