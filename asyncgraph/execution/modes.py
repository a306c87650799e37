"""Chooses between Python and compiled code for each pass over the vertices.

Both work on the same storage and give the same bits, so the mode can change at any vertex. If compiled code
cannot do something exactly, it bails out before that vertex has had any effect, and Python runs the vertex.
Python then either raises the user's own exception, with its traceback, or succeeds. In the second case
mode `"auto"` continues with Python's result, and mode `"compiled"` raises an error.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import anyio

from asyncgraph.concurrency.forks import delaying_forks
from asyncgraph.concurrency.work import Work, run_blocking
from asyncgraph.jit.errors import LEFT_TO_PYTHON, KernelUnavailable, NotCompilable
from asyncgraph.messaging.numpy_store import python_store
from asyncgraph.messaging.stores import ListStore, MessageStore, TargetNumbering
from asyncgraph.model.errors import ProgramError
from asyncgraph.model.vertex import Id
from asyncgraph.python.runner import PythonRunner
from asyncgraph.state.effort import Effort
from asyncgraph.state.worker_state import Runner, WorkerState

if TYPE_CHECKING:
    from asyncgraph.jit.runtime.backend import Backend
    from asyncgraph.jit.runtime.queue import CompiledQueue

VERTEX_COST = 10
"""The unit of cost is one message. In Python mode, a vertex takes about as long as this many messages."""
SUPERSTEP_COST = 1_000
LONG_JOB = 100
"""What the rounds of a superstep cost, however small it is. Only the supersteps of a long job are charged."""
WORTH_REUSING = 15_000
"""A cheaper job finishes in Python before its kernels could be set up."""
WORTH_LOADING = 150_000
WORTH_IMPORTING_NUMBA = 500_000
WORTH_COMPILING = 5_000_000
"""At each of these costs, Python mode takes about as long as the `Effort` in the name."""
_LIKELY_SUPERSTEPS = 10

_keys_with_kernels: set[int] = set()
"""Keys of the programs whose `compute` has had a kernel in this process. Others can skip the lookup."""


def cost_of(calls: int, messages: int) -> int:
    return VERTEX_COST * calls + messages


def estimated_cost(num_vertices: int, num_edges: int) -> int:
    return _LIKELY_SUPERSTEPS * cost_of(num_vertices, num_edges)


def affordable_effort(cost: int, expected_runs: int = 1) -> Effort:
    if cost * expected_runs >= WORTH_COMPILING:
        return Effort.COMPILE
    if cost >= WORTH_IMPORTING_NUMBA:
        return Effort.IMPORT_NUMBA
    if cost >= WORTH_LOADING:
        return Effort.LOAD
    return Effort.REUSE if cost >= WORTH_REUSING else Effort.NONE


class Fallbacks:
    """Records fallbacks. As part of `Modes` it would form a cycle with the backend, and free memory late."""

    def __init__(self, state: WorkerState) -> None:
        self.reasons: dict[str, str] = {}
        """The first reason for each hook that fell back to Python."""
        self._state = state

    def note(self, hook: str, reason: Exception) -> None:
        if not isinstance(reason, KernelUnavailable):
            self.reasons.setdefault(hook, str(reason))

    def fall_back(self, hook: str, reason: Exception, vertex: Id) -> None:
        """Records a fallback to Python, or raises if the mode forbids it."""
        if self._state.plan.options.mode == "auto" or LEFT_TO_PYTHON in str(reason):
            self.note(hook, reason)
        elif isinstance(reason, NotCompilable):
            raise compile_error(hook, reason) from None
        else:
            problem = f'{type(reason).__name__} in compiled code: {reason}. Use mode="auto" or "python"'
            superstep = self._state.scope.superstep
            raise ProgramError(problem, vertex=vertex, superstep=superstep, hook=hook) from reason


class Modes:
    def __init__(self, state: WorkerState, limiter: anyio.Semaphore) -> None:
        self.fallbacks = Fallbacks(state)
        self._state = state
        self.fixed_runner: Runner | None = None
        """A `Session` sets this, to run code of its own in place of the vertex class."""
        self._python = PythonRunner(state, limiter)
        self._backend: Backend | None = None
        self._is_on_disk: bool | None = None
        self._stores: dict[tuple[bool, bool], MessageStore | ListStore] = {}

    def runner(self) -> Work[Runner]:
        state = self._state
        if self.fixed_runner:
            return self.fixed_runner
        if not (yield from self._may_have_kernels()):
            state.usage.lacked_kernel = True
            return self._python
        try:
            runner = yield from (self._backend or (yield from self._compiled())).runner()
        except NotCompilable as error:
            self.fallbacks.fall_back(state.hook, error, None)
            return self._python
        state.usage.ran_compiled = True
        if state.hook == "compute":
            self.note_kernel()
        return runner

    def note_kernel(self) -> None:
        """Records that `compute` has a kernel, so that later jobs look for it."""
        _keys_with_kernels.add(self._state.plan.program_key)

    def store(self, *, by_slot: bool) -> Work[MessageStore | ListStore]:
        """Returns a message store. Stores are reused for the whole job, and are empty between passes."""
        may_have_kernels = yield from self._may_have_kernels()
        if (kind := (by_slot, may_have_kernels)) not in self._stores:
            numbering, combiner = (
                TargetNumbering(self._state, are_slots=by_slot),
                self._state.plan.program.combiner,
            )
            if may_have_kernels:
                self._stores[kind] = (yield from self._compiled()).store(numbering, combiner)
            else:
                self._stores[kind] = (
                    ListStore(numbering) if combiner is None else python_store(numbering, combiner)
                )
        return self._stores[kind]

    def queue(self) -> Work[CompiledQueue | None]:
        """Returns the kernels for waiting messages, or None if Python has to handle them."""
        return (yield from self._compiled()).queue if (yield from self._may_have_kernels()) else None

    def backend(self) -> Work[Backend]:
        """Raises `KernelUnavailable` if the job has no kernels so far."""
        if not (yield from self._may_have_kernels()):
            raise KernelUnavailable
        return (yield from self._compiled())

    def _may_have_kernels(self) -> Work[bool]:
        """A cheap test, so that a job without kernels does not pay for creating a backend."""
        effort = self._state.effort
        if effort == Effort.NONE:
            return False
        if effort == Effort.COMPILE or self._state.plan.program_key in _keys_with_kernels:
            return True
        if effort >= Effort.LOAD and self._is_on_disk is None:
            self._is_on_disk = yield from run_blocking(_is_on_disk, self._state.plan.program.vertex)
        return bool(self._is_on_disk)

    def _compiled(self) -> Work[Backend]:
        if self._backend is None:
            self._backend = yield from run_blocking(self.new_backend)
        return self._backend

    def new_backend(self) -> Backend:
        """Blocks."""
        with delaying_forks():
            from asyncgraph.jit.runtime.backend import Backend  # Most small jobs never need it.

        return Backend(self._state, self._python, self.fallbacks.fall_back, self.fallbacks.note)


def _is_on_disk(vertex: type) -> bool:
    with delaying_forks():
        from asyncgraph.jit.runtime.kernels import is_on_disk

        return is_on_disk(vertex)


def compile_error(hook: str, reason: NotCompilable) -> ProgramError:
    return ProgramError(f'cannot be compiled: {reason}. Use mode="auto" or "python"', hook=hook)
