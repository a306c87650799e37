"""Builds a job's `Result` from what the workers and the barrier hold at the end."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from asyncgraph.columns.arrays import Array
from asyncgraph.columns.column import Column
from asyncgraph.concurrency import chunks
from asyncgraph.engine.barrier import Barrier
from asyncgraph.engine.outputs import outputs_of
from asyncgraph.engine.result import Result
from asyncgraph.engine.result_values import SeededValues, VertexValues
from asyncgraph.engine.spec import JobSpec
from asyncgraph.engine.worker import Worker
from asyncgraph.execution.tracing import Visit
from asyncgraph.graph.build.assemble import Merged
from asyncgraph.graph.data import GraphFork, LocalGraph
from asyncgraph.graph.graph import Graph
from asyncgraph.graph.ids import IdMap
from asyncgraph.graph.partition import Partition
from asyncgraph.graph.revalued import RevaluedGraph
from asyncgraph.state.program import Mode
from asyncgraph.state.scope import NO_VERTEX, Written
from asyncgraph.state.worker_state import WorkerState

_MANY_MESSAGES = 1 << 20


class WorkerSummary(NamedTuple):
    """A worker's contribution to the result, other than its values and output rows."""

    counters: Counter[str]
    visits: list[Visit]
    fallback_reasons: dict[str, str]


def is_quick_to_collect(states: Sequence[WorkerState]) -> bool:
    """Whether `collect_result` takes less time than a switch to a thread."""
    size = 0
    for state in states:
        if not state.touched or state.outputs.written:
            return False
        size += state.touched.seen.count + state.values.heap_size
    return size < chunks.RECORDS


def collect_result(spec: JobSpec, barrier: Barrier, workers: Sequence[Worker], fork: GraphFork) -> Result:
    """Blocks."""
    summaries = list(map(summarize, workers))
    states = [worker.state for worker in workers]
    graph, computed = final_graph(states, fork)
    return Result(
        values=all_values(graph) if computed is None else computed,
        outputs=outputs_of([*barrier.outputs.written, *ranked_rows(states)], spec.program.outputs),
        graph=Graph(graph),
        **summary_of(spec, barrier, summaries),
    )


def all_values(graph: LocalGraph) -> VertexValues:
    """Blocks."""
    merged = Merged(graph.partitions)
    return VertexValues(merged.ids, *merged.vertices())


def final_graph(states: Sequence[WorkerState], fork: GraphFork) -> tuple[LocalGraph, SeededValues | None]:
    """Blocks. For a seeded job, also returns the values of the vertices that have computed."""
    if not (touched := [state.touched for state in states if state.touched]):
        for state in states:
            state.partition.values = state.values.column(state.partition.live_slots())
        return fork.commit(), None
    id_map = IdMap(states[0].partition.id_map.partition_map)

    def gathered(slots: Sequence[Array]) -> tuple[Array, Column]:
        pairs = list(zip(states, slots, strict=True))
        indices = np.concatenate([_indices_in(id_map, state.partition, own) for state, own in pairs])
        return indices, Column.concat_values([state.values.at(own) for state, own in pairs])

    computed = changed = gathered([own.computed.living() for own in touched])
    if any(own.edited.count for own in touched):
        changed = gathered([own.changed() for own in touched])
    values = SeededValues(id_map, *computed)
    values._sort()
    return RevaluedGraph(fork.commit(), changed[1], changed[0], id_map), values


def ranked_rows(states: Sequence[WorkerState]) -> list[Written]:
    """Returns the workers' output rows, with each writer's slot replaced by a number that sorts as its id."""
    id_map, unranked, rows, writers = IdMap(states[0].partition.id_map.partition_map), [], [], []
    for state in states:
        for written in state.outputs.written:
            if written.slots[0] == NO_VERTEX:
                unranked.append(written)
            else:
                rows.append(written)
                writers.append(_indices_in(id_map, state.partition, written.slots))
    if id_map.extra_ids:
        writers = np.split(id_map.ranks(np.concatenate(writers)), np.cumsum(list(map(len, writers)))[:-1])
    return unranked + [written._replace(slots=own) for written, own in zip(rows, writers, strict=True)]


def _indices_in(id_map: IdMap, partition: Partition, slots: Array) -> Array:
    """Each worker numbers the extra ids in its own way, so the result needs a numbering of its own."""
    return id_map.accept(*partition.id_map.export(partition.members[slots]))


def summarize(worker: Worker) -> WorkerSummary:
    return WorkerSummary(
        worker.state.outputs.counters, worker.supersteps.visits, worker.modes.fallbacks.reasons
    )


def summary_of(spec: JobSpec, barrier: Barrier, summaries: Sequence[WorkerSummary]) -> dict[str, Any]:
    """Returns the fields of a `Result` whose size does not grow with the graph."""
    counters = Counter(barrier.outputs.counters)
    for summary in summaries:
        counters.update(summary.counters)
    visits = [visit for summary in summaries for visit in summary.visits]
    mode, mode_reason = _describe_mode(spec, barrier, summaries)
    return {
        "stop_reason": barrier.stop_reason,
        "supersteps": len(barrier.steps),
        "aggregated": barrier.outputs.aggregated,
        "counters": dict(sorted(counters.items())),
        "stats": barrier.steps,
        "trace": {id: [visit for visit in visits if visit.id == id] for id in spec.options.trace},
        "mode": mode,
        "mode_reason": mode_reason,
    }


def _describe_mode(spec: JobSpec, barrier: Barrier, summaries: Sequence[WorkerSummary]) -> tuple[str, str]:
    mode, timings, fallbacks = spec.options.mode, barrier.timings, _fallbacks(summaries)
    if mode == "auto" and not timings.compiled.count:
        usual = "the job is too small to repay compiling" if timings.python.count else "no superstep was run"
        reason = spec.precheck_failure or fallbacks or usual
    else:
        reason = barrier.budget.reason if mode == "auto" else asked_for(mode)
        reason += f"; Python stood in for {fallbacks}" if fallbacks else ""
    if timings.compiled.count:
        reason += "".join(f"; {cause}" for cause in _slowdowns(spec, barrier, fallbacks))
    if times := timings.describe():
        reason += f". Time: {times}"
    return timings.mode if mode == "auto" else mode, reason


def asked_for(mode: Mode) -> str:
    return f'mode="{mode}" was asked for'


def _slowdowns(spec: JobSpec, barrier: Barrier, fallbacks: str) -> Iterator[str]:
    """Names what has made a compiled job several times as slow as it could be."""
    if barrier.lending and (obstacle := barrier.lending.obstacle) and obstacle not in fallbacks:
        yield f"small supersteps could not run solo: {obstacle}"
    if barrier.timings.compiled.messages >= _MANY_MESSAGES:
        if spec.program.combiner is None:
            yield "without a combiner, every message was stored and sorted"
        elif barrier.is_graph_edited:
            yield "the graph has edits, which are slower to send along than loaded edges"
        if spec.options.trace:
            yield "for `trace`, all messages were kept in the order of sending"


def _fallbacks(summaries: Sequence[WorkerSummary]) -> str:
    hooks_by_reason = defaultdict(list)
    for hook, reason in {h: r for summary in summaries for h, r in summary.fallback_reasons.items()}.items():
        hooks_by_reason[reason].append(hook)
    return "; ".join(f"{', '.join(hooks)}: {reason}" for reason, hooks in hooks_by_reason.items())
