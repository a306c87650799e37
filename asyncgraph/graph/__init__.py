"""The partitioned graph: vertex ids, adjacency and partitions.

`graph.py` is the public `Graph`. Start with `data.py`, its internal interface, and then `partition.py`.
"""
