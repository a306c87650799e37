"""Builds partitions from columns of edges, and merges partitions back into whole-graph arrays.

Start with `from_columns.py`. It numbers the ids (`indexing.py`) and sorts arcs into rows (`grouping.py`).
`balancing.py` has the partitioner that looks at the arcs.
"""
