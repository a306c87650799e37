"""Loads a graph with properties, whose edges have the value 1 unless a column is named "value"."""

import pyarrow as pa

import asyncgraph as ag


async def labelled(edges, vertices=None, *, workers=2, directed=True):
    edges, listed = pa.table(edges), vertices and pa.table(vertices)
    columns = [name for name in ("source", "target", "value") if name in edges.column_names]
    return await ag.load(edges, vertices=listed or None, columns=columns, workers=workers, directed=directed)
