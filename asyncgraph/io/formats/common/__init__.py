"""Code that the graph format readers share.

Start with `rows.py`, which splits lines into fields, and `tables.py`, which builds a reader's result.
"""
