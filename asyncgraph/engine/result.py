"""The `Result` of a job."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from asyncgraph.concurrency.threads import offload
from asyncgraph.engine.result_values import ResultValues
from asyncgraph.engine.steps import Step, StopReason
from asyncgraph.execution.tracing import Visit
from asyncgraph.graph import export, summary
from asyncgraph.graph.data import TableOf
from asyncgraph.graph.graph import Graph
from asyncgraph.graph.readable import checked_properties
from asyncgraph.model.arguments import whole_number
from asyncgraph.model.vertex import Id


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result:
    values: ResultValues
    stop_reason: StopReason
    supersteps: int
    aggregated: Mapping[str, Any]
    counters: Mapping[str, int]
    stats: Sequence[Step]
    outputs: Mapping[str, pa.Table]
    """A table for each output, with the declared columns, or else `c0`, `c1` and so on."""
    trace: Mapping[Id, Sequence[Visit]]
    graph: Graph
    """The input graph with this job's values and edits, ready for the next job."""
    mode: str
    mode_reason: str

    async def top(self, k: int) -> list[tuple[Id, Any]]:
        """The `k` largest values as `(id, value)` pairs, largest first, and ties in the order of the ids.

        None and NaN are left out, so there may be fewer pairs. Tuples compare part by part.
        """
        k = whole_number("k", k, least=0)
        return self.values._top(k) if self.values._is_quick_to_rank(k) else await offload(self.values._top, k)

    async def to_arrow(self, *, properties: bool = False) -> pa.Table:
        """The columns `id` and `value`, sorted by id. With `properties`, the vertex properties follow."""
        if checked_properties(properties) and self.graph.vertex_properties:
            return await self.graph.vertices()
        return await offload(self.values._table)

    async def to_pandas(self, *, properties: bool = False) -> Any:
        """The table of `to_arrow` as a pandas `DataFrame`. Tuples, lists and the like stay as they are."""
        return await offload(export.to_pandas, await self.to_arrow(properties=properties), self.values)

    async def save(
        self,
        path: str | os.PathLike[str],
        *,
        properties: bool = False,
        parts: bool = False,
        raw_text: bool = False,
    ) -> None:
        """Writes ids and values in the format of the path's suffix. A graph format includes the edges.

        With `properties`, they come with their properties. With `parts`, the path becomes a folder with a
        file for each worker. With `raw_text`, CSV gets no apostrophe before text that looks like a formula.
        """
        table_of = TableOf("vertices", checked_properties(properties))
        await offload(self.graph._save_and_log, table_of, path, parts, raw_text)

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self.values._table().__arrow_c_stream__(requested_schema)

    def __repr__(self) -> str:
        ending = f"{self.supersteps:,} supersteps, {self.stop_reason}"
        return f"<Result: {len(self.values):,} vertices, {ending}, {self.mode} mode>"

    def _repr_html_(self) -> str:
        fields: dict[str, object] = {
            "vertices": len(self.values),
            "supersteps": self.supersteps,
            "stop reason": self.stop_reason.value,
            "mode": f"{self.mode}: {self.mode_reason}",
        }
        for name, named in ("aggregated", self.aggregated), ("counters", self.counters):
            if named:
                fields[name] = ", ".join(f"{key} = {summary.shortened(named[key])}" for key in named)
        if self.outputs:
            fields["outputs"] = ", ".join(self.outputs)
        rows = self.values._first(summary.ROWS)
        return summary.html("Result", fields, ("id", "value"), rows, len(self.values))
