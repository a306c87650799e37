"""Formats that list nodes and edges with named attributes. `sif.py` is a short example.

Each reader hands all its nodes and edges to `AttributedGraph` in `common/attributed.py`, which builds
the table.
"""
