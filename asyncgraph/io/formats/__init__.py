"""The formats that were made for graphs. Each reader gives a table of edges, with what the file declares."""

from collections.abc import Callable

from asyncgraph.io.formats.adjacency import read_adjacency
from asyncgraph.io.formats.dimacs import read_dimacs
from asyncgraph.io.formats.gml import read_gml
from asyncgraph.io.formats.graphml import read_graphml
from asyncgraph.io.formats.konect import read_konect
from asyncgraph.io.formats.matrix_market import read_matrix_market
from asyncgraph.io.formats.metis import read_metis
from asyncgraph.io.formats.pajek import read_pajek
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
    "xlsx": read_xlsx,
}
"""By the name that `format` takes. A reader gets the content and, for its errors, the name of the file."""
