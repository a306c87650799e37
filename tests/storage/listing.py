"""A graph's edges and vertices with their properties."""


async def tables_of(graph):
    return await graph.to_arrow(properties=True), (await graph.vertices()).drop_columns("value")


async def rows_of(graph):
    return tuple(table.to_pylist() for table in await tables_of(graph))
