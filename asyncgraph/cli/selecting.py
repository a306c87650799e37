"""Applies `--properties`, `--where` and `--weight`, which choose what a command uses of its input."""

import shlex

import pyarrow as pa

from asyncgraph.cli.options import EdgeFiles
from asyncgraph.cli.where.binding import Scopes, filters_of
from asyncgraph.cli.where.syntax import names_in, parse
from asyncgraph.columns.properties import Properties
from asyncgraph.concurrency.threads import offload
from asyncgraph.graph.data import GraphData
from asyncgraph.graph.graph import Graph
from asyncgraph.io.tables.names import listed
from asyncgraph.model.errors import InputError

_NOT_PROPERTIES = "source", "target", "value", "id"


class Subset:
    def __init__(self, data: EdgeFiles) -> None:
        """Raises whatever can be found wrong without loading."""
        self._conditions, self._weight = list(map(parse, data.where or ())), data.weight
        self._listed = data.properties
        if data.weight is not None and data.duplicates in ("min", "max", "sum"):
            problem = f"--duplicates {data.duplicates} merges edges before --weight gives them their values"
            raise InputError(problem, remedy="Choose the value with --columns instead")

    @property
    def properties(self) -> list[str] | None:
        """What to load: the listed properties, and those that the other flags name."""
        if self._listed is None:
            return None
        named = [name.text for condition in self._conditions for name in names_in(condition)]
        needed = [name for name in [*named, self._weight] if name and name not in _NOT_PROPERTIES]
        return list(dict.fromkeys([*filter(None, map(str.strip, self._listed.split(","))), *needed]))

    async def of(self, graph: Graph) -> Graph:
        filters = (
            filters_of(self._conditions, await offload(_scopes, graph._data)) if self._conditions else {}
        )
        return await graph.select(
            edges=filters.get("edge"), vertices=filters.get("vertex"), weight=self._weight
        )


def require_values(graph: Graph, command: str) -> None:
    if graph._data.stats.is_value_in_doubt:
        types, _ = graph._data.property_types()
        remedy = "Choose one with --columns"
        if numeric := Properties(types).numeric_names:
            remedy = f"Pass one of {listed(numeric)}, as in --weight {shlex.quote(numeric[0])}"
        raise InputError(
            f"{command} needs edge values, and it is not clear which column has them", remedy=remedy
        )


def edge_value_type(graph: GraphData) -> pa.DataType | None:
    """Blocks. Returns `None` if the value is in doubt."""
    if graph.stats.is_value_in_doubt:
        return None
    return pa.infer_type([value for _, _, value in graph.first_arcs(1)] or [1.0])


def _scopes(graph: GraphData) -> Scopes:
    of_edges, of_vertices = graph.property_types()
    id_type = pa.string() if graph.stats.id_type is str else pa.int64()
    value = {} if (kind := edge_value_type(graph)) is None else {"value": kind}
    return {
        "edge": {"source": id_type, "target": id_type, **value, **of_edges},
        "vertex": {"id": id_type, **of_vertices},
    }
