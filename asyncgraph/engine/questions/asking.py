"""Decides where a question runs: on the event loop, on a thread once it has grown, or on the workers."""

from __future__ import annotations

import copy
import dataclasses
import time
from collections.abc import Sequence
from typing import TYPE_CHECKING

import anyio
from anyio.lowlevel import RunVar

from asyncgraph.concurrency import turns
from asyncgraph.concurrency.resources import cpu_count
from asyncgraph.concurrency.threads import as_child, on_thread
from asyncgraph.concurrency.work import Work, finish_blocking
from asyncgraph.engine.identity import key_of
from asyncgraph.engine.questions.pool import MOST_POOLS, ScratchPool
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

_threads: RunVar[anyio.Semaphore] = RunVar("asyncgraph.question_threads")
"""Questions have their own, so they never wait behind a whole-graph job. Each thread uses one scratch."""


class _KernelsAreReady(Exception):
    pass


def is_question(program: Program, options: Options) -> bool:
    """Whether a job may run without workers."""
    return not (
        program.seeds is None
        or options.mode == "python"
        or options.trace
        or options.max_message_bytes
        or program.resolver
        or program.worker_computer
        or program.max_supersteps == 0
    )


async def ask(graph: LocalGraph, program: Program, options: Options) -> Result:
    begun, key = time.perf_counter(), key_of(program, graph.stats)
    pool = graph.pools.get(key)
    if pool is None or (pool.code and not pool.code.is_current()):
        pool = graph.pools[key] = ScratchPool(key, program)
        if len(graph.pools) > MOST_POOLS:
            graph.pools.pop(next(iter(graph.pools.copy())), None)
    started, scratch = started_on(graph.stats, program) if program.aggregators else None, None
    try:
        scratch = pool.idle.pop()
        if scratch.version is not graph.stats and next(pool.move(scratch, graph), scratch) is not scratch:
            pool.idle.append(scratch)  # Moving it would block.
            raise IndexError
        scratch.begin(program, started)
        if scratch.run_inline():
            result = result_of(scratch, graph, program, options, started)
            pool.idle.append(scratch)
            if turns.spend(begun):
                await turns.wait()
            return result
    except IndexError:
        scratch = None
    except NotCompilable as error:
        pool.note_failure(error)
        scratch = None
    except Declined as reason:
        _give_back(pool, scratch)
        return await as_child(_on_workers, _Question(pool, graph, program, options, started), reason)
    turns.spend(begun)
    return await _go_on(_Question(pool, graph, program, options, started), scratch)


@dataclasses.dataclass
class _Question:
    pool: ScratchPool
    graph: LocalGraph
    program: Program
    options: Options
    started: JobOutputs | None
    scratch: Scratch | None = None
    """The one on which it has begun."""

    def give_back(self) -> None:
        scratch, self.scratch = self.scratch, None
        _give_back(self.pool, scratch)


async def _go_on(question: _Question, scratch: Scratch | None) -> Result:
    question.scratch = scratch
    try:
        return await as_child(_answer, question)
    finally:
        question.give_back()


async def _answer(question: _Question) -> Result:
    pool, reason = question.pool, Exception()
    while True:
        if (pool.has_kernels or question.options.mode == "compiled") and not pool.is_blocked:
            try:
                return await _on_thread(question)
            except NotCompilable as error:
                pool.note_failure(reason := error)
            except Declined as error:
                reason = error
        elif pool.obstacle:
            reason = NotCompilable(pool.obstacle)
        else:
            reason = KernelUnavailable()
        question.give_back()
        try:
            return await _on_workers(question, reason)
        except _KernelsAreReady:
            continue


async def _on_thread(question: _Question) -> Result:
    if (threads := _threads.get(None)) is None:
        _threads.set(threads := anyio.Semaphore(cpu_count(), fast_acquire=True))
    if not threads.value:  # It starts again later, so that those who wait hold no memory.
        question.give_back()
    async with threads:
        return await on_thread(finish_blocking, _run(question))


def _run(question: _Question) -> Work[Result]:
    pool, graph, program, started = question.pool, question.graph, question.program, question.started
    effort = Effort.COMPILE if question.options.mode == "compiled" else Effort.REUSE
    scratch = question.scratch = question.scratch or (yield from pool.start(graph, program, started, effort))
    scratch.state.effort = effort
    yield from scratch.connect_first()
    pool.note_kernels()
    yield from pool.keep_a_spare(graph, program, started)
    yield from scratch.run_to_end()
    return result_of(scratch, graph, program, question.options, started, is_large=True)


async def _on_workers(question: _Question, reason: Exception) -> Result:
    """A question that only lacks kernels starts again when they are ready: then its code has no effects."""
    pool, graph, program, started = question.pool, question.graph, question.program, question.started
    lacks_kernels, charged = isinstance(reason, NotCompilable), time.perf_counter()
    may_restart = isinstance(reason, KernelUnavailable) and not pool.has_kernels

    def on_step(steps: Sequence[Step]) -> None:
        nonlocal charged
        if may_restart and pool.has_kernels:
            raise _KernelsAreReady
        if lacks_kernels and question.options.mode == "auto":
            pool.charge(-charged + (charged := time.perf_counter()), graph, program, started)

    result = await execute(graph, program, question.options, None, on_step, copy.deepcopy(started))
    if isinstance(reason, KernelUnavailable) or result.mode != "compiled":
        return result
    return dataclasses.replace(
        result, mode_reason=f"{result.mode_reason}. The workers ran it, since {reason}"
    )


def _give_back(pool: ScratchPool, scratch: Scratch | None) -> None:
    if scratch:
        scratch.abandon()
        pool.idle.append(scratch)
