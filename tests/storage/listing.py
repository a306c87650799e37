"""A graph's edges and vertices with their properties, as Arrow tables."""

import asyncio

import pyarrow as pa

from asyncgraph.graph.build.assemble import Merged


async def tables_of(graph):
    """The edges are in the order of their sources, and the vertices in that of their ids."""

    def tables(whole):
        merged = Merged(whole.partitions)
        arcs, (living, _), ids = merged.arcs(), merged.vertices(), merged.ids.to_arrow()
        ends = {"source": ids.take(arcs.sources), "target": ids.take(arcs.targets)}
        both = (
            (ends | {"value": pa.array(arcs.values.tolist())}, arcs.properties.apart_from(arcs.values)),
            ({"id": ids.take(living)}, merged.vertex_properties(living)),
        )
        return [pa.table(own | {name: others.column(name) for name in others.names}) for own, others in both]

    data = graph._data
    return await asyncio.to_thread(lambda: data._of_whole(tables) if data.runtime else tables(data))


async def rows_of(graph):
    edges, vertices = await tables_of(graph)
    return edges.to_pylist(), vertices.drop_columns({"value"} & {*vertices.column_names}).to_pylist()
