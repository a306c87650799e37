"""The scratch that a graph keeps for all questions with the same code, and the compiling of their kernels."""

from __future__ import annotations

import itertools
import logging
import threading
import time
from collections.abc import Hashable
from typing import TYPE_CHECKING

import msgspec

from asyncgraph.concurrency.forks import delaying_forks
from asyncgraph.concurrency.threads import CORES
from asyncgraph.concurrency.work import Work, finish_blocking, run_blocking
from asyncgraph.engine.identity import code_of, identity_of, key_of
from asyncgraph.engine.spec import JobSpec, added_texts
from asyncgraph.graph.data import LocalGraph
from asyncgraph.introspect.snapshot import CodeSnapshot
from asyncgraph.jit.errors import Declined, KernelUnavailable, NotCompilable
from asyncgraph.model.errors import AsyncGraphError
from asyncgraph.state.effort import Effort
from asyncgraph.state.program import Options, Plan, Program
from asyncgraph.state.scope import JobOutputs

if TYPE_CHECKING:
    from asyncgraph.jit.questions.scratch import Scratch

MOST_POOLS = 32
COMPILE_AFTER_SECONDS = 0.1
"""In mode "auto", compiling starts once the workers have spent this long on a program's questions."""
RETRY_SECONDS = 1.0
"""An obstacle may lie in one version of a graph, or in one job's params."""
_REHEARSAL_SLICES = 64

_log = logging.getLogger("asyncgraph")
_uses = itertools.count()
_compiled: dict[Hashable, None] = {}
"""The keys of the programs that have had kernels in this process, on any graph."""


def pool_for(graph: LocalGraph, program: Program) -> ScratchPool:
    pools, key = graph.pools, key_of(program, graph.stats)
    pool: ScratchPool | None = pools.get(key)
    if pool is None or (pool.code and not pool.code.is_current()):
        if len(pools) >= MOST_POOLS:  # The copy is for other threads' sake.
            pools.pop(min(pools.copy().items(), key=lambda item: item[1].last_use)[0], None)
        pool = pools[key] = ScratchPool(key, program)
    pool.last_use = next(_uses)
    return pool


def prepare_pools_like(graph: LocalGraph, others: dict[Hashable, ScratchPool]) -> None:
    """Blocks. Makes scratch for the programs that have some in `others`, so that no question has to."""
    for key, old in others.copy().items():
        if pool := old.made_anew_for(graph):
            graph.pools[key] = pool


class ScratchPool:
    """It does not refer to its graph, so both are freed without the garbage collector."""

    def __init__(self, key: Hashable, program: Program) -> None:
        self.idle: list[Scratch] = []
        self.code: CodeSnapshot | None = None
        self.last_use = 0
        self.has_kernels = key in _compiled
        """Whether a question is worth trying without compiling."""
        self._key, self._identity = key, identity_of(program)  # The key holds only these objects' ids.
        self._prepared: tuple[JobSpec, Plan] | None = None
        self._started: JobOutputs | None = None
        """Of an earlier question. Its types say which kernels come first."""
        self._failure: str | None = None
        self._retry_at = self._seconds_on_workers = 0.0
        self._compiler: threading.Thread | None = None

    def obstacle(self, *, may_compile: bool) -> NotCompilable | None:
        """Returns why a question is not worth trying without workers, if so."""
        if (self.has_kernels or may_compile) and time.monotonic() >= self._retry_at:
            return None
        return NotCompilable(self._failure) if self._failure else KernelUnavailable()

    def take_ready(self, graph: LocalGraph) -> Scratch | None:
        """Returns a scratch that reads this version, unless getting one would block."""
        try:
            scratch = self.idle.pop()
        except IndexError:
            return None
        try:
            for _ in () if scratch.version is graph.stats else self.move(scratch, graph):
                self.idle.append(scratch)
                return None
        except NotCompilable as error:
            self.note_failure(error)
            return None
        return scratch

    def give_back(self, scratch: Scratch) -> None:
        """Keeps one for each thread, and one for the event loop."""
        scratch.abandon()
        if len(self.idle) <= 2 * CORES and self._prepared and scratch.state.plan is self._prepared[1]:
            self.idle.append(scratch)

    def start(
        self, graph: LocalGraph, program: Program, started: JobOutputs | None, effort: Effort
    ) -> Work[Scratch]:
        """Returns a scratch on which the question has begun. Raises `NotCompilable` and `Declined`."""
        scratch = self._take_spare() or (yield from run_blocking(self._new_scratch, graph, program))
        scratch.state.effort, self._started = effort, started
        if scratch.version is not graph.stats:
            yield from self.move(scratch, graph)
        scratch.begin(program, started)
        return scratch

    def move(self, scratch: Scratch, graph: LocalGraph) -> Work[None]:
        """Makes the scratch read this version. Raises `NotCompilable`."""
        if not self._prepared or scratch.state.plan is not self._prepared[1]:
            raise KernelUnavailable
        spec, partitions = self._prepared[0], graph.partitions
        if spec.needs_in_edges and (spec.compiles_properties or graph.stats.lacks_in_edges):
            partitions = (yield from run_blocking(spec.fork, graph)).partitions
        if partitions[0].id_map.partition_map is not scratch.graph.id_map.partition_map:
            raise NotCompilable("the graph has edits, and no in-edges")
        yield from scratch.move_to(graph, partitions)

    def keep_a_spare(self, graph: LocalGraph, program: Program, started: JobOutputs | None) -> Work[None]:
        """Small questions need a scratch while a large one has the other."""
        if not self.idle:
            yield from self._add_spare(graph, program, started)

    def made_anew_for(self, graph: LocalGraph) -> ScratchPool | None:
        """Blocks. Returns None unless the kernels that exist fit that graph."""
        if not (self.has_kernels and (prepared := self._prepared)):
            return None
        program = prepared[0].program
        pool = ScratchPool(self._key, program)
        pool.last_use = self.last_use
        try:
            for _ in range(2):  # One for the event loop, and one for a thread.
                finish_blocking(pool._add_spare(graph, program, self._started))
        except (NotCompilable, Declined, AsyncGraphError):
            return None
        return pool

    def note_kernels(self) -> None:
        self.has_kernels, self._failure, _compiled[self._key] = True, None, None
        if len(_compiled) > 16 * MOST_POOLS:
            _compiled.pop(next(iter(_compiled.copy())), None)

    def note_failure(self, error: NotCompilable) -> None:
        """Starts afresh, since the plan may be what no longer fits."""
        if isinstance(error, KernelUnavailable):
            self.has_kernels = bool(self.idle)
            return
        had_worked = self._prepared and self.has_kernels and self._failure is None
        self.idle, self._prepared, self._failure = [], None, str(error)
        self._retry_at = 0.0 if had_worked else time.monotonic() + RETRY_SECONDS

    def charge(self, seconds: float, graph: LocalGraph, program: Program, started: JobOutputs | None) -> None:
        """Counts time that the workers took for lack of kernels. Enough of it starts the compiler."""
        self._seconds_on_workers += seconds
        is_busy = time.monotonic() < self._retry_at or (self._compiler and self._compiler.is_alive())
        if self._seconds_on_workers >= COMPILE_AFTER_SECONDS and not is_busy:
            self._seconds_on_workers, rehearsal = 0.0, self._rehearse(graph, program, started)
            self._compiler = threading.Thread(
                None, finish_blocking, "asyncgraph compiler", [rehearsal, _stop_at_exit]
            )
            self._compiler.start()

    def _take_spare(self) -> Scratch | None:
        """The last is for the event loop. Without it, all questions would queue for the threads."""
        try:
            return self.idle.pop(1)
        except IndexError:
            return None

    def _add_spare(self, graph: LocalGraph, program: Program, started: JobOutputs | None) -> Work[None]:
        spare = yield from self.start(graph, program, started, Effort.REUSE)
        yield from spare.connect_first()
        self.give_back(spare)

    def _rehearse(self, graph: LocalGraph, program: Program, started: JobOutputs | None) -> Work[None]:
        """Runs the start of a question, to compile for the types that its aggregated values will have."""
        try:
            scratch = yield from run_blocking(self._new_scratch, graph, program)
            scratch.state.effort = Effort.COMPILE
            yield from self.move(scratch, graph)
            try:
                scratch.begin(program, started)
                yield from scratch.run_to_end(most_slices=_REHEARSAL_SLICES)
            except Declined:
                pass
            scratch.abandon()
            self.idle[:] = [scratch]
            self.note_kernels()
        except NotCompilable as error:
            self.note_failure(error)
        except Exception:
            if threading.main_thread().is_alive():  # Otherwise the interpreter has refused an import.
                _log.exception("compiling %s failed. It goes on in Python", program.vertex.__name__)

    def _new_scratch(self, graph: LocalGraph, program: Program) -> Scratch:
        """Blocks."""
        with delaying_forks():
            from asyncgraph.jit.questions.scratch import Scratch  # A few questions never need it.

        if prepared := self._prepared:
            return Scratch(prepared[1], graph, prepared[0].fork(graph).partitions)
        self.code = CodeSnapshot(*code_of(program))
        spec = JobSpec.of(msgspec.structs.replace(program, seeds=()), Options("auto", 1, ()), graph.stats)
        if spec.precheck_failure:
            raise NotCompilable(spec.precheck_failure)
        fork = spec.fork(graph)
        plan = spec.plan(fork, added_texts(fork.partitions[:1]), spec.text_columns(fork))
        self._prepared = spec, plan
        return Scratch(plan, graph, fork.partitions)


def _stop_at_exit() -> None:
    """The interpreter waits for the compiler's thread, since ending that inside LLVM could crash."""
    if not threading.main_thread().is_alive():
        raise SystemExit
