"""Indexes that are built from a graph's loaded edges on first use: in-edges, and CSC segments for pulling.

Start with `cache.py`.
"""
