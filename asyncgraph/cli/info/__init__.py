"""The `asyncgraph info` command.
Start with `report`, which prints what `stats` and `similar_ids` compute.
"""
