"""Loads graphs from files and in-memory data, and saves tables. Start with `loading.py`.

A load opens its input as `tables/` (`sources/`, using `text/` and `formats/`), decides what the columns mean
(`schema/`), and collects the edges (`loaders/`). `splits.py` divides files among the hosts of a cluster.
`writers/` saves.
"""

from asyncgraph.io.loading import load, load_points
from asyncgraph.io.writers.files import check_suffix, replacing, write_csv, write_table

__all__ = ["check_suffix", "load", "load_points", "replacing", "write_csv", "write_table"]
