"""Runs one vertex for one superstep, with no workers and no barrier."""

import dataclasses
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, cast

import anyio
import msgspec
import numpy as np
import pyarrow as pa

from asyncgraph.columns.column import Column
from asyncgraph.columns.properties import Properties
from asyncgraph.concurrency.work import perform
from asyncgraph.engine.job import Job
from asyncgraph.execution.tracing import Tracer, Visit
from asyncgraph.graph.adjacency import Adjacency
from asyncgraph.graph.data import LocalGraph
from asyncgraph.graph.edits import Edits, apply_edits
from asyncgraph.io import load
from asyncgraph.model.errors import InputError
from asyncgraph.model.parts import Aggregator
from asyncgraph.model.vertex import AnyVertex, EdgeLike, Id, as_edge, given_properties
from asyncgraph.python.runner import PythonRunner
from asyncgraph.state.messages import Inbox
from asyncgraph.state.program import Options, Plan
from asyncgraph.state.worker_state import WorkerState


@dataclasses.dataclass(frozen=True, kw_only=True)
class Computed:
    """What a vertex did in `compute`."""

    value: Any
    halted: bool
    edges: list[tuple[Id, Any]]
    sent: list[tuple[Id, Any]]
    """The (target, message) pairs, before any combining."""
    items: dict[str, list[Any]]
    """The items that the vertex gave to each aggregator."""
    requests: list[tuple[Any, ...]]
    """The requested graph edits, each as the name of the `ctx` method followed by its arguments."""
    outputs: dict[str, list[tuple[Any, ...]]]
    counters: dict[str, int]


class _Collect(Aggregator):
    def aggregate(self, value: list[Any], item: Any) -> list[Any]:
        return self.merge(value, [item])

    def merge(self, value: list[Any], partial: list[Any]) -> list[Any]:
        return value + partial


async def run_vertex(
    job: Job | type[AnyVertex],
    id: Id,
    value: Any = None,
    *,
    edges: Iterable[EdgeLike] = (),
    in_edges: Iterable[EdgeLike] = (),
    properties: Mapping[str, Any] | None = None,
    messages: Iterable[Any] = (),
    superstep: int = 0,
    aggregated: Mapping[str, Any] | None = None,
    num_vertices: int | None = None,
    worker_value: Any = None,
) -> Computed:
    """Calls `compute` once, in Python mode. `setup` does not run, so pass the value that it would set.

    An edge is an id, an `(id, value)` pair, or an `Edge`, which may have properties. `properties` are the
    vertex's. An aggregator that is missing from `aggregated` has its startup value. By default,
    `num_vertices` counts the vertex and its neighbors.
    """
    program = (job if isinstance(job, Job) else Job(job))._program
    if unknown := sorted((aggregated or {}).keys() - program.aggregators.keys()):
        raise InputError(f"the job has no aggregator {unknown[0]!r}; it has {sorted(program.aggregators)}")
    arcs = [(id, edge.target, edge) for edge in map(as_edge, edges)]
    arcs += [(edge.target, id, edge) for edge in map(as_edge, in_edges) if edge.target != id]
    graph = await load([(*ends, edge.value) for *ends, edge in arcs], vertices=[id], workers=1)
    [loaded] = (data := cast(LocalGraph, graph._data)).partitions
    of_edges = _columns([given_properties(edge) for *_, edge in sorted(arcs, key=lambda arc: arc[0])])
    loaded.out = Adjacency(loaded.out.base._replace(properties=of_edges))
    ids = loaded.ids_in(loaded.live_slots())
    loaded.properties = _columns([properties if properties and other == id else {} for other in ids])
    fork = data.fork(with_reverse=True, texts=of_edges.names)
    [partition] = fork.partitions

    collecting = msgspec.structs.replace(program, aggregators=dict.fromkeys(program.aggregators, _Collect()))
    plan = Plan(collecting, Options("python", 1, (id,)), partition.id_map.partition_map.ids, of_edges.names)
    state = WorkerState(plan, partition, fork.indexes)
    scope, slot = state.scope, partition.slots_of(partition.id_map.intern([id]))
    scope.num_vertices, scope.num_edges = num_vertices or graph.num_vertices, graph.num_edges
    scope.worker_value = worker_value
    startup = {name: aggregator.startup(scope) for name, aggregator in program.aggregators.items()}
    state.outputs.aggregated = {**startup, **(aggregated or {})}
    state.outputs.written.clear()
    scope.superstep, state.hook = superstep, "compute"
    state.partials = {name: [] for name in program.aggregators}
    if value is not None:
        state.values.write(slot, [value])
    inbox = Column.adopting(list(messages), plan.message_layout, plan.codebook)
    state.inbox = Inbox(slot, np.array([0, len(inbox)]), inbox)

    visits: list[Visit] = []
    await perform(Tracer(state, PythonRunner(state, anyio.Semaphore(1)), visits).advance(slot))
    return _describe(state, int(slot[0]), visits[0])


def _columns(rows: Sequence[Mapping[str, Any]]) -> Properties:
    columns = {}
    for name in dict.fromkeys(name for row in rows for name in row):
        try:
            columns[name] = pa.array([row.get(name) for row in rows])
        except (pa.ArrowException, OverflowError) as error:
            raise InputError(f"the values of the property {name!r} do not fit one column: {error}") from None
    return Properties.of(columns)


def _describe(state: WorkerState, slot: int, visit: Visit) -> Computed:
    partition = state.partition
    outputs: defaultdict[str, list[tuple[Any, ...]]] = defaultdict(list)
    outputs.update({output: [] for output in state.plan.program.outputs})
    if state.edits:
        apply_edits(partition, Edits.concat(state.edits))
    targets, values = partition.out.row(slot)
    for written in state.outputs.written:
        outputs[written.output] += written.rows.tolist()
    return Computed(
        value=visit.value_after,
        halted=visit.halted,
        edges=list(zip(partition.id_map.ids_at(targets), values.tolist(), strict=True)),
        sent=visit.messages_out,
        items={name: items for name, items in state.partials.items() if items},
        requests=[(request.verb, *request.arguments) for request in state.requests],
        outputs=dict(outputs),
        counters=dict(state.outputs.counters),
    )
