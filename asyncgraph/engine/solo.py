"""Carries out the barrier's `Lend` orders: connects this process's workers to the driver in `jit/solo`."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING

from asyncgraph.concurrency.forks import delaying_forks
from asyncgraph.concurrency.work import Work, run_blocking
from asyncgraph.engine.lending import Lend, SoloReport, solo_work
from asyncgraph.engine.steps import StepColumns
from asyncgraph.engine.worker import Worker
from asyncgraph.jit.contract import Outcome
from asyncgraph.jit.errors import KernelUnavailable, NotCompilable
from asyncgraph.state.effort import ModeUsage

if TYPE_CHECKING:
    from asyncgraph.jit.solo.driver import SoloDriver

SUPERSTEP_SECONDS_PER_WORKER = 0.001
"""A superstep whose vertices take longer is worth running in parallel."""


def superstep_seconds(workers: int) -> float:
    return SUPERSTEP_SECONDS_PER_WORKER * max(workers, 2)


class Solo:
    def __init__(self, workers: Sequence[Worker]) -> None:
        self._workers = workers
        self._driver: SoloDriver | None = None

    def run(self, order: Lend) -> Work[SoloReport]:
        """Runs one slice of time. The workers must be waiting for an order."""
        try:
            driver = (
                self._driver if self._driver and self._driver.is_holding else (yield from self._borrow(order))
            )
            done = yield from driver.run_slice(order.status.decoded(), order.last_superstep, order.round)
        except NotCompilable as error:
            self.give_back()
            return SoloReport(
                self._take_usage(), obstacle=None if isinstance(error, KernelUnavailable) else str(error)
            )
        self._workers[0].modes.note_kernel()
        steps = StepColumns(order.status.superstep, len(self._workers), done.steps, done.aggregated.at)
        is_unfinished = done.outcome == Outcome.UNFINISHED
        has_work_left = is_unfinished or driver.loop.has_work_left()
        return SoloReport(
            self._take_usage(), steps, driver.loop.horizon, done.is_terminated, has_work_left, is_unfinished
        )

    def give_back(self) -> None:
        if self._driver:
            self._driver.give_back()

    def _borrow(self, order: Lend) -> Work[SoloDriver]:
        backends, plan = [], self._workers[0].state.plan
        if plan.options.trace:
            raise NotCompilable("`trace` is given")
        for worker in self._workers:
            yield from worker.apply_status(order.status)
            backends.append((yield from worker.modes.backend()))
        work = solo_work(len(backends))
        if limit := plan.options.max_message_bytes:
            if plan.message_layout.spans:
                raise NotCompilable("`max_message_bytes` is given, and the size of a message varies")
            work = min(work, limit // (8 + 8 * plan.message_layout.width))
        if not self._driver:
            kind = (
                _imported_driver()
                if _imported_driver.cache_info().currsize
                else (yield from run_blocking(_imported_driver))
            )
            self._driver = kind(backends, work, superstep_seconds(len(backends)))
        yield from self._driver.borrow(order.status.superstep, order.horizon)
        return self._driver

    def _take_usage(self) -> ModeUsage:
        usage = ModeUsage(ran_compiled=True)
        for worker in self._workers:
            own, worker.state.usage = worker.state.usage, ModeUsage()
            usage.compiling_seconds += own.compiling_seconds
            usage.loading_seconds += own.loading_seconds
            usage.lacked_kernel |= own.lacked_kernel
        return usage


@functools.cache
def _imported_driver() -> type[SoloDriver]:
    with delaying_forks():
        from asyncgraph.jit.solo.driver import SoloDriver  # Most small jobs never need it.

    return SoloDriver
