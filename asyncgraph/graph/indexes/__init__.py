"""Indexes that are built from a graph's loaded edges on first use: in-edges, and the rows for pulling.

Start with `cache.py`.
"""
