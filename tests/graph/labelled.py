"""Builds a graph with properties from Arrow tables."""

import pyarrow as pa

import asyncgraph as ag
from asyncgraph.columns.properties import Properties
from asyncgraph.concurrency.threads import offload
from asyncgraph.graph.build.from_columns import EdgeColumns, VertexColumns, build_partitions, index_graph
from asyncgraph.graph.data import LocalGraph
from asyncgraph.io.writers.files import write_table


async def labelled(edges, vertices=None, *, workers=2, directed=True):
    """`edges` has the columns source and target, and maybe value. `vertices` has id."""
    edges = pa.table(edges)
    vertices = pa.table(vertices or {"id": edges["source"][:0]})

    def others(table, *known):
        return Properties.of({name: table[name] for name in table.column_names if name not in known})

    def build():
        values = edges["value"].to_numpy() if "value" in edges.column_names else None
        own = EdgeColumns(
            edges["source"], edges["target"], values, others(edges, "source", "target", "value")
        )
        graph = index_graph(
            own, VertexColumns(vertices["id"], None, None, others(vertices, "id")), directed=directed
        )
        return LocalGraph(build_partitions(graph, "keep", workers, ag.Partitioner()), write_table)

    return ag.Graph(await offload(build))
