"""Decides where a question runs: on the event loop, on a thread once it has grown, or on the workers."""

from __future__ import annotations

import copy
import dataclasses
import math
import time
from collections.abc import Sequence
from typing import TYPE_CHECKING

import anyio
from anyio.lowlevel import RunVar

from asyncgraph.concurrency import turns
from asyncgraph.concurrency.threads import CORES, as_child, on_thread
from asyncgraph.concurrency.work import Work, finish_blocking
from asyncgraph.engine.identity import needs_workers
from asyncgraph.engine.questions.pool import ScratchPool, pool_for
from asyncgraph.engine.questions.result import result_of
from asyncgraph.engine.reducing import started_on
from asyncgraph.engine.result import Result
from asyncgraph.engine.runtime import execute
from asyncgraph.engine.steps import Step
from asyncgraph.graph.data import LocalGraph
from asyncgraph.jit.errors import Declined, KernelUnavailable, NotCompilable
from asyncgraph.state.effort import Effort
from asyncgraph.state.program import Options, Program
from asyncgraph.state.scope import JobOutputs

if TYPE_CHECKING:
    from asyncgraph.jit.questions.scratch import Scratch

SHORT_SLICES = 12
"""A question that takes more slices than this, or about 0.1 s, is long."""
_threads: RunVar[tuple[anyio.Semaphore, anyio.Semaphore]] = RunVar("asyncgraph.question_threads")
"""For short questions and for long ones, so that none waits behind a larger kind of work."""


class _KernelsAreReady(Exception):
    pass


def is_question(program: Program, options: Options) -> bool:
    """Whether a job may run without workers."""
    return program.seeds is not None and not needs_workers(program, options)


async def ask(graph: LocalGraph, program: Program, options: Options) -> Result:
    while turns.is_overdue():
        await turns.wait()
    begun, pool, declined = time.perf_counter(), pool_for(graph, program), None
    started = started_on(graph.stats, program) if program.aggregators else None
    if scratch := pool.take_ready(graph):
        try:
            scratch.begin(program, started)
            if scratch.run_inline():
                result = result_of(scratch, graph, program, options, started)
                pool.idle.append(scratch)
                if turns.spend(begun):
                    await turns.wait()
                return result
        except Declined as reason:
            declined = reason
    turns.spend(begun)
    question = _Question(pool, graph, program, options, started, scratch)
    try:
        return await as_child(question.answer, declined)
    finally:
        question.give_back()


@dataclasses.dataclass
class _Question:
    """One that the event loop has not answered."""

    pool: ScratchPool
    graph: LocalGraph
    program: Program
    options: Options
    started: JobOutputs | None
    scratch: Scratch | None
    """The one on which it has begun."""

    async def answer(self, declined: Declined | None) -> Result:
        while True:
            try:
                return await (self._on_workers(declined) if declined else self._without_workers_if_possible())
            except _KernelsAreReady:
                continue

    def give_back(self) -> None:
        scratch, self.scratch = self.scratch, None
        if scratch:
            self.pool.give_back(scratch)

    async def _without_workers_if_possible(self) -> Result:
        reason: Exception = KernelUnavailable()
        for _ in range(2):  # After a failure, the pool may start afresh.
            if obstacle := self.pool.obstacle(may_compile=self.options.mode == "compiled"):
                return await self._on_workers(obstacle)
            try:
                return await self._on_thread()
            except NotCompilable as error:
                self.pool.note_failure(reason := error)
            except Declined as error:
                return await self._on_workers(error)
        return await self._on_workers(reason)

    async def _on_thread(self) -> Result:
        if (both := _threads.get(None)) is None:
            _threads.set(both := (_one_for_each_core(), _one_for_each_core()))
        for threads, most_slices in zip(both, (SHORT_SLICES, math.inf), strict=True):
            if not threads.value:  # It starts again later, so that those who wait hold no memory.
                self.give_back()
            async with threads:
                if result := await on_thread(finish_blocking, self._run(most_slices)):
                    break
        assert result
        return result

    def _run(self, most_slices: float) -> Work[Result | None]:
        pool, graph, program, started = self.pool, self.graph, self.program, self.started
        effort = Effort.COMPILE if self.options.mode == "compiled" else Effort.REUSE
        scratch = self.scratch = self.scratch or (yield from pool.start(graph, program, started, effort))
        scratch.state.effort = effort
        yield from scratch.connect_first()
        pool.note_kernels()
        yield from pool.keep_a_spare(graph, program, started)
        if not (yield from scratch.run_to_end(most_slices)):
            return None
        result = result_of(scratch, graph, program, self.options, started, is_large=True)
        self.give_back()
        return result

    async def _on_workers(self, reason: Exception) -> Result:
        """A question that only lacks kernels starts again once they are ready: its code has no effects."""
        self.give_back()
        pool, graph, program, started = self.pool, self.graph, self.program, self.started
        may_restart = isinstance(reason, KernelUnavailable) and not pool.has_kernels
        charged = time.perf_counter()

        def on_step(steps: Sequence[Step]) -> None:
            nonlocal charged
            if may_restart and pool.has_kernels:
                raise _KernelsAreReady
            if isinstance(reason, NotCompilable) and self.options.mode == "auto":
                before, charged = charged, time.perf_counter()
                pool.charge(charged - before, graph, program, started)

        result = await execute(graph, program, self.options, None, on_step, copy.deepcopy(started))
        if isinstance(reason, KernelUnavailable) or result.mode != "compiled":
            return result
        why = f"{result.mode_reason}. The workers ran it, since {reason}"
        return dataclasses.replace(result, mode_reason=why)


def _one_for_each_core() -> anyio.Semaphore:
    return anyio.Semaphore(CORES, fast_acquire=True)
