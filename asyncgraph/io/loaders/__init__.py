"""Turns tables into the columns that a graph is built from.

Start with `edge_list.py`, the default loader. `points.py` serves `load_points`. `custom.py` runs a user's
`GraphLoader`, and `requests.py` records that loader's requests and resolves them.
"""
