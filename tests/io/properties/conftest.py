import pyarrow as pa
import pytest
from cluster.twins import partitions_of

from asyncgraph.graph.build.assemble import Merged


@pytest.fixture
def edges_of():
    """The arcs of a graph with all their properties, by source and then in the order of the input."""

    def edges_of(graph):
        merged = Merged(partitions_of(graph))
        arcs = merged.arcs(graph.edge_properties)
        ends = {"source": merged.ids.at(arcs.sources), "target": merged.ids.at(arcs.targets)}
        own = arcs.properties.apart_from(arcs.values)
        return pa.table(ends | {name: own.column(name) for name in graph.edge_properties})

    return edges_of
