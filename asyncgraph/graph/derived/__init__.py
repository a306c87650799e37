"""Makes a graph from another: `Graph.select` in `selection.py`, and `with_properties` in `annotation.py`.

The functions work on one partition with no overlay, so that one process and a cluster share them. All block.
"""
