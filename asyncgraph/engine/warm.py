"""Warm runs: a small job that has run wholly solo on a graph runs there again with no tasks and no frames.

The graph keeps the job's worker states and lists of calls. They fit every job of the same classes, whatever
its params. Kernels have no effect outside those states, so a warm run that meets anything unusual is simply
dropped, and the job starts again on the workers. The choice never changes a result.
"""

from __future__ import annotations

import math
import time
from collections import Counter
from collections.abc import Hashable
from typing import TYPE_CHECKING

import anyio
import numpy as np

from asyncgraph.concurrency import work
from asyncgraph.concurrency.forks import delaying_forks
from asyncgraph.concurrency.work import Work, perform_anywhere, run_blocking, take_turn
from asyncgraph.engine import identity, solo
from asyncgraph.engine.compile_budget import CompileBudget
from asyncgraph.engine.lending import solo_work
from asyncgraph.engine.outcome import asked_for, ranked_rows
from asyncgraph.engine.outputs import outputs_of
from asyncgraph.engine.reducing import started_on
from asyncgraph.engine.result import Result
from asyncgraph.engine.result_values import VertexValues
from asyncgraph.engine.spec import JobSpec
from asyncgraph.engine.steps import StepColumns, StepLog, reason_to_stop
from asyncgraph.engine.timings import Timings
from asyncgraph.execution.modes import Modes
from asyncgraph.graph.build.assemble import Merged
from asyncgraph.graph.data import GraphData, LocalGraph
from asyncgraph.graph.graph import Graph
from asyncgraph.graph.revalued import RevaluedGraph
from asyncgraph.introspect.snapshot import CodeSnapshot
from asyncgraph.jit.contract import StepWord
from asyncgraph.jit.errors import NotCompilable
from asyncgraph.model.errors import ProgramError
from asyncgraph.state.effort import Effort, ModeUsage
from asyncgraph.state.program import Options, Program
from asyncgraph.state.scope import JobOutputs

if TYPE_CHECKING:
    from asyncgraph.jit.solo.whole_job import Finished

MOST_VERTICES, MOST_EDGES = 1 << 15, 1 << 18
"""A prepared job holds about 200 bytes for each vertex, 75 kB for each worker, and a superstep's messages."""
MOST_JOBS = 8
MOST_SECONDS = 0.1
"""A longer job would gain little, keep large buffers, and lose much if its warm run were dropped."""
_LONGEST_WAIT = 64


def key_of(graph: GraphData, program: Program, options: Options) -> Hashable | None:
    """Returns what jobs that share their prepared states have in common, or None if this one cannot."""
    if program.seeds is not None or identity.needs_workers(program, options):
        return None
    if not isinstance(graph, LocalGraph):
        return None
    if not (
        graph.stats.is_canonical and graph.stats.vertices <= MOST_VERTICES and graph.stats.edges <= MOST_EDGES
    ):
        return None
    return identity.key_of(program, graph.stats), program.on_missing, options.mode


class _Entry:
    """After attempts that fail, it waits for 1, 2, 4... runs that would have succeeded."""

    def __init__(self, program: Program, *, pulls: bool) -> None:
        self.identity = identity.identity_of(program)
        self.pulls = pulls
        self.prepared: _Prepared | None = None
        self.wait, self.next_wait = 0, 1


def note_run(graph: GraphData, key: Hashable, program: Program, result: Result) -> None:
    """Call this after a run on the workers. If that was short and wholly solo, the next may be warm."""
    assert isinstance(graph, LocalGraph)
    assert isinstance(result.stats, StepLog)
    runs = [run for run in result.stats.runs if isinstance(run, StepColumns)]
    if not runs or len(runs) < len(result.stats.runs):
        return
    if sum(run.total(StepWord.TIME) for run in runs) > MOST_SECONDS * 1e9:
        return
    if entry := graph.warm_jobs.get(key):
        entry.wait = max(entry.wait - 1, 0)
    elif result.graph._data.stats.is_canonical:
        sent = sum(run.total(StepWord.MESSAGES) for run in runs)
        is_dense = 2 * sent > result.supersteps * graph.stats.edges
        graph.warm_jobs[key] = _Entry(program, pulls=is_dense and program.combiner is not None)
        if len(graph.warm_jobs) > MOST_JOBS:
            graph.warm_jobs.pop(next(iter(graph.warm_jobs.copy()), None), None)


async def run_warm(
    graph: GraphData, key: Hashable, program: Program, options: Options
) -> Result | JobOutputs | None:
    """If the job needs the workers after all, returns what `startup` has done, which must not run twice."""
    assert isinstance(graph, LocalGraph)
    if key not in graph.warm_jobs:
        return None
    await take_turn()
    if not (entry := graph.warm_jobs.pop(key, None)):  # It has one user at a time, with no lock.
        return None
    try:
        if entry.wait:
            return None
        started = started_on(graph.stats, program) if program.aggregators else JobOutputs()
        try:
            return await perform_anywhere(_run(entry, graph, program, options, started))
        except (NotCompilable, ProgramError):  # The workers will report the error, if there is one.
            entry.wait, entry.next_wait = entry.next_wait, min(2 * entry.next_wait, _LONGEST_WAIT)
            return started
    finally:
        graph.warm_jobs[key] = entry


def _run(
    entry: _Entry, graph: LocalGraph, program: Program, options: Options, started: JobOutputs
) -> Work[Result]:
    prepared, entry.prepared = entry.prepared, None  # A run that does not finish leaves it unusable.
    if is_new := prepared is None:
        prepared = yield from run_blocking(_Prepared, graph, program, options, entry.pulls)
        yield from prepared.job.connect()
    assert prepared
    finished = yield from prepared.job.run(program, started, is_short=prepared.is_short)
    end = time.perf_counter()
    result = prepared.result_of(finished, graph, program, started)
    seconds = finished.superstep_seconds + finished.other_seconds + time.perf_counter() - end
    prepared.is_short = seconds < work.SLICE_SECONDS
    if is_new:  # Its time may include compiling.
        entry.prepared = prepared
    elif seconds <= MOST_SECONDS:
        entry.prepared, entry.next_wait = prepared, 1
    else:
        entry.wait = 1
    return result


class _Prepared:
    """It does not refer to its graph, so both are freed without the garbage collector."""

    def __init__(self, graph: LocalGraph, program: Program, options: Options, pulls: bool) -> None:
        """Blocks."""
        with delaying_forks():
            from asyncgraph.jit.solo.whole_job import WholeJob  # Most small jobs never need it.

        code, spec = CodeSnapshot(*identity.code_of(program)), JobSpec.of(program, options, graph.stats)
        if spec.precheck_failure:
            raise NotCompilable(spec.precheck_failure)
        fork = spec.fork(graph)
        self._states, _ = spec.create_states(fork, (), spec.text_columns(fork))
        for state in self._states:
            state.scope.num_vertices, state.scope.num_edges = graph.stats.vertices, graph.stats.edges
            state.effort = Effort.COMPILE if options.mode == "compiled" else Effort.LOAD
        backends = [Modes(state, anyio.Semaphore(1)).new_backend() for state in self._states]
        workers = len(backends)
        self.job = WholeJob(backends, code, solo_work(workers), solo.superstep_seconds(workers), pulls=pulls)
        self.is_short = False
        """Whether its last run would have fitted in one time slice of the event loop."""
        self._merged = Merged([state.partition for state in self._states])
        self._indices = np.arange(graph.stats.vertices)
        self._reason = CompileBudget.REUSED if options.mode == "auto" else asked_for(options.mode)

    def result_of(
        self, finished: Finished, graph: LocalGraph, program: Program, started: JobOutputs
    ) -> Result:
        steps, counters, written = StepLog(), started.counters, started.written
        for done in finished.slices:
            steps.extend(StepColumns(len(steps), len(self._states), done.steps, done.aggregated.at))
        written += ranked_rows(self._states) if self.job.has_logs else ()
        for state in self._states if self.job.has_logs else ():
            counters.update(state.outputs.counters)
            state.outputs.counters, state.outputs.written, state.outputs.limit = Counter(), [], math.inf
        # The first worker is the first to ask for each kernel.
        usage, self._states[0].usage = self._states[0].usage, ModeUsage()
        timings = Timings.of_warm_run(len(steps), finished.superstep_seconds, finished.other_seconds, usage)
        stop_reason = reason_to_stop(finished.slices[-1].is_terminated, finished.has_work_left, is_last=True)
        assert stop_reason
        return Result(
            values=VertexValues(self._merged.ids, self._indices, finished.values),
            stop_reason=stop_reason,
            supersteps=len(steps),
            aggregated=finished.aggregated,
            counters=dict(sorted(counters.items())),
            stats=steps,
            outputs=outputs_of(written, program.outputs),
            trace={},
            graph=Graph(RevaluedGraph(graph, finished.values)),
            mode="compiled",
            mode_reason=f"{self._reason}. Time: {timings.describe()}",
        )
