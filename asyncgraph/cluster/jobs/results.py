"""The values and outputs of a result that are still on the hosts. Reading them blocks to fetch them."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any

import pyarrow as pa

from asyncgraph.cluster.actors import driver_loop
from asyncgraph.cluster.actors.communicator import Communicator
from asyncgraph.cluster.actors.lineage import Lineage
from asyncgraph.cluster.jobs.result_chunks import ValuesChunk, joined_values, values_chunk
from asyncgraph.concurrency.threads import on_thread
from asyncgraph.engine.outputs import Outputs
from asyncgraph.engine.result_values import ResultValues, VertexValues
from asyncgraph.model.errors import ClusterError
from asyncgraph.model.vertex import Id

LOOK_UPS = 64
"""Each look-up costs a round trip, so after this many all the values are fetched."""


def map_parts(lineage: Lineage, function: Callable[..., Any], *args: Any) -> list[Any]:
    """Blocks. Calls `function(part, *args)` on a thread of each host that has a part."""
    return driver_loop.wait(lineage.run, call_in_thread, function, *args).replies


async def call_in_thread(comm: Communicator, part: Any, function: Callable[..., Any], *args: Any) -> Any:
    return await on_thread(function, part, *args)


class RemoteValues(ResultValues):
    def __init__(
        self,
        lineage: Lineage,
        pick: Callable[[Any], Mapping[Id, Any]],
        size: int,
        fetched: VertexValues | None = None,
    ) -> None:
        """On each host, `pick(part)` returns that host's values."""
        self._lineage = lineage
        self._pick = pick
        self._size = size
        self._fetched = fetched
        self._look_ups = 0

    def __len__(self) -> int:
        return self._size

    def __getitem__(self, id: Id) -> Any:
        self._look_ups += 1
        if self._fetched is not None or self._look_ups > LOOK_UPS:
            return self._all()[id]
        for value in itertools.chain(*map_parts(self._lineage, _look_up, self._pick, id)):
            return value
        raise KeyError(id)

    def __iter__(self) -> Iterator[Id]:
        return iter(self._all())

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickles the values themselves, for example as a parameter of another job."""
        return joined_values, ([values_chunk(self._all())],)

    def __repr__(self) -> str:
        try:
            return super().__repr__()
        except ClusterError:
            return f"<{len(self):,} values that are no longer on the cluster>"

    def _in_order(self) -> Iterator[Any]:
        return self._all()._in_order()

    def _table(self) -> pa.Table:
        return self._all()._table()

    def _first(self, count: int) -> list[tuple[Id, Any]]:
        if self._fetched is not None:
            return self._fetched._first(count)
        items = itertools.chain(*map_parts(self._lineage, _first, self._pick, count))
        return sorted(items, key=lambda item: item[0])[:count]

    def _top(self, count: int) -> list[tuple[Id, Any]]:
        if self._fetched is not None:
            return self._fetched._top(count)
        best = [chunk for chunk in map_parts(self._lineage, _top, self._pick, count) if len(chunk.ids)]
        return joined_values(best)._top(count) if best else []

    def _is_quick_to_rank(self, count: int) -> bool:
        return self._fetched is not None and self._fetched._is_quick_to_rank(count)

    def _all(self) -> VertexValues:
        if self._fetched is None:
            self._fetched = joined_values(map_parts(self._lineage, _chunk, self._pick))
        return self._fetched


class RemoteOutputs(Outputs):
    def __init__(self, names: Collection[str], fetch: Callable[[str], pa.Table]) -> None:
        super().__init__(dict.fromkeys(sorted(names)))
        self._fetch = fetch

    def __getitem__(self, output: str) -> pa.Table:
        if output in self and self._tables[output] is None:
            self._tables = {**self._tables, output: self._fetch(output)}
        return super().__getitem__(output)


def _look_up(part: Any, pick: Callable[[Any], Mapping[Id, Any]], id: Id) -> list[Any]:
    return [values[id]] if id in (values := pick(part)) else []


def _first(part: Any, pick: Callable[[Any], Mapping[Id, Any]], count: int) -> list[tuple[Id, Any]]:
    return list(itertools.islice(pick(part).items(), count))


def _top(part: Any, pick: Callable[[Any], ResultValues], count: int) -> ValuesChunk:
    return values_chunk(dict(pick(part)._top(count)))


def _chunk(part: Any, pick: Callable[[Any], Mapping[Id, Any]]) -> Any:
    return values_chunk(pick(part))
