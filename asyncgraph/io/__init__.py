"""Tables and files to columns, and back."""

from asyncgraph.io.loading import load, load_points
from asyncgraph.io.writers.files import replacing, write_csv, write_table, writer_for

__all__ = ["load", "load_points", "replacing", "write_csv", "write_table", "writer_for"]
