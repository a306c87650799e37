"""The `Result` of a question. Most are read only for their values, so the rest is made on first use."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import msgspec
import numpy as np
import pyarrow as pa

from asyncgraph.concurrency import chunks
from asyncgraph.engine.compile_budget import CompileBudget
from asyncgraph.engine.outcome import asked_for, ranked_rows
from asyncgraph.engine.outputs import outputs_of
from asyncgraph.engine.result import Result
from asyncgraph.engine.result_values import SeededValues
from asyncgraph.engine.steps import Step, StepColumns, StopReason, reason_to_stop
from asyncgraph.engine.timings import Timings
from asyncgraph.graph.data import LocalGraph
from asyncgraph.graph.graph import Graph
from asyncgraph.graph.revalued import RevaluedGraph
from asyncgraph.jit.contract import StepWord
from asyncgraph.state.effort import ModeUsage
from asyncgraph.state.program import Options, Program
from asyncgraph.state.scope import JobOutputs

if TYPE_CHECKING:
    from asyncgraph.jit.questions.scratch import Answer, Scratch


def result_of(
    scratch: Scratch,
    graph: LocalGraph,
    program: Program,
    options: Options,
    started: JobOutputs | None,
    *,
    is_large: bool = False,
) -> Result:
    """Leaves the scratch ready for the next question. Raises `Declined`."""
    answer, outputs, result = scratch.answer(), started, object.__new__(_LazyResult)
    if scratch.has_logs:
        outputs, own = JobOutputs(), scratch.state.outputs
        outputs.counters = Counter(started.counters if started else ())
        outputs.counters.update(own.counters)
        outputs.written = [*(started.written if started else ()), *ranked_rows([scratch.state])]
    fields = result.__dict__  # It is frozen.
    fields["values"] = values = SeededValues(answer.id_map, answer.indices, answer.values)
    fields["_of"] = _Asked(answer, graph, program, options, outputs)
    if is_large and len(values) > chunks.RECORDS:
        values._sort()
    return result


class _Asked(msgspec.Struct):
    answer: Answer
    graph: LocalGraph
    program: Program
    options: Options
    outputs: JobOutputs | None


class _LazyResult(Result):
    _of: _Asked
    mode = "compiled"

    @cached_property
    def stop_reason(self) -> StopReason:
        answer = self._of.answer
        return reason_to_stop(answer.is_terminated, answer.has_work_left, is_last=True) or StopReason.HALTED

    @cached_property
    def supersteps(self) -> int:
        return len(self._of.answer.steps)

    @cached_property
    def aggregated(self) -> Mapping[str, Any]:
        return columns.last() if (columns := self._of.answer.aggregated) else {}

    @cached_property
    def counters(self) -> Mapping[str, int]:
        return dict(sorted(outputs.counters.items())) if (outputs := self._of.outputs) else {}

    @cached_property
    def stats(self) -> Sequence[Step]:
        """One thread has done the work, and counts as the first worker."""
        answer, workers = self._of.answer, self._of.graph.stats.workers
        rows = np.pad(answer.steps[:, : StepWord.WORKER_TIMES + 1], ((0, 0), (0, workers - 1)))
        return StepColumns(0, workers, rows, answer.aggregated.at if answer.aggregated else lambda step: {})

    @cached_property
    def outputs(self) -> Mapping[str, pa.Table]:
        program, outputs = self._of.program, self._of.outputs
        return outputs_of(outputs.written if outputs else (), program.outputs)

    @cached_property
    def trace(self) -> Mapping[Any, Any]:
        return {}

    @cached_property
    def graph(self) -> Graph:
        answer, origin = self._of.answer, self._of.graph
        return Graph(RevaluedGraph(origin, answer.values, answer.indices, answer.id_map))

    @cached_property
    def mode_reason(self) -> str:
        steps, mode = self._of.answer.steps, self._of.options.mode
        timings = Timings.of_warm_run(len(steps), steps[:, StepWord.TIME].sum() / 1e9, 0.0, ModeUsage())
        return f"{CompileBudget.REUSED if mode == 'auto' else asked_for(mode)}. Time: {timings.describe()}"
