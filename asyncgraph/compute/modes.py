"""Chooses between Python and compiled code, pass by pass.

The two work on the same storage and give the same bits, so the choice can change at any vertex. When
compiled code meets anything that it cannot do exactly, it stops before that vertex has had any effect, and
Python runs the vertex instead. That yields either the user's own exception, with its traceback, or the
answer that compiled code could not give: `"auto"` carries on with it, and `"compiled"` is an error.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import anyio

from asyncgraph.compute.declined import LEFT_TO_PYTHON, Declined
from asyncgraph.compute.effort import Effort, KernelUnavailable
from asyncgraph.compute.folding import python_tray
from asyncgraph.compute.python.runner import PythonRunner
from asyncgraph.compute.trays import Pile, Targets, Tray
from asyncgraph.compute.work import Work, at_length
from asyncgraph.compute.workspace import Runner, Workspace
from asyncgraph.graph.forks import delaying_forks
from asyncgraph.model.errors import ProgramError
from asyncgraph.model.vertex import Id

if TYPE_CHECKING:
    from asyncgraph.compute.compiled.backend import Backend

VERTEX_COST = 10
"""Costs are in messages. Python mode spends about as long on a vertex as on this many."""
WORTH_REUSING = 15_000
"""A job that costs less is over in Python before its kernels would be set up."""
WORTH_LOADING = 150_000
WORTH_IMPORTING_NUMBA = 500_000
WORTH_COMPILING = 5_000_000
"""Python mode spends about as long on each of these as the effort that it is named for takes."""
_LIKELY_SUPERSTEPS = 10

_keys_with_kernels: set[int] = set()
"""The programs whose `compute` has had a kernel in this process. Others need not even look for one."""


def cost_of(calls: int, messages: int) -> int:
    return VERTEX_COST * calls + messages


def estimated_cost(num_vertices: int, num_edges: int) -> int:
    return _LIKELY_SUPERSTEPS * cost_of(num_vertices, num_edges)


def affordable_effort(cost: int) -> Effort:
    if cost >= WORTH_COMPILING:
        return Effort.COMPILE
    if cost >= WORTH_IMPORTING_NUMBA:
        return Effort.IMPORT_NUMBA
    if cost >= WORTH_LOADING:
        return Effort.LOAD
    return Effort.REUSE if cost >= WORTH_REUSING else Effort.NONE


class StandIns:
    """Apart from `Modes`, which would otherwise be in a cycle with its backend, and free its memory late."""

    def __init__(self, workspace: Workspace) -> None:
        self.reasons: dict[str, str] = {}
        """For each hook that Python had to stand in for, the first."""
        self._workspace = workspace

    def note(self, hook: str, reason: Exception) -> None:
        if not isinstance(reason, KernelUnavailable):
            self.reasons.setdefault(hook, str(reason))

    def fall_back(self, hook: str, reason: Exception, vertex: Id) -> None:
        """Notes that Python stands in for compiled code, or raises if the run forbids that."""
        if self._workspace.plan.options.mode == "auto" or LEFT_TO_PYTHON in str(reason):
            self.note(hook, reason)
        elif isinstance(reason, Declined):
            raise not_compilable(hook, reason) from None
        else:
            problem = f'{type(reason).__name__} in compiled code: {reason}. Use mode="auto" or "python"'
            superstep = self._workspace.scope.superstep
            raise ProgramError(problem, vertex=vertex, superstep=superstep, hook=hook) from reason


class Modes:
    def __init__(self, workspace: Workspace, seats: anyio.Semaphore) -> None:
        self.stand_ins = StandIns(workspace)
        self._workspace = workspace
        self._python = PythonRunner(workspace, seats)
        self._backend: Backend | None = None
        self._is_on_disk: bool | None = None
        self._trays: dict[tuple[bool, bool], Tray] = {}

    def runner(self) -> Work[Runner]:
        workspace = self._workspace
        if not (yield from self._may_have_kernels()):
            workspace.usage.lacked_kernel = True
            return self._python
        try:
            runner = yield from (self._backend or (yield from self._compiled())).runner()
        except Declined as declined:
            self.stand_ins.fall_back(workspace.hook, declined, None)
            return self._python
        workspace.usage.ran_compiled = True
        if workspace.hook == "compute":
            _keys_with_kernels.add(workspace.plan.program_key)
        return runner

    def tray(self, *, by_slot: bool) -> Work[Tray]:
        """Each lasts for the job, and is empty between passes."""
        may_have_kernels = yield from self._may_have_kernels()
        if (kind := (by_slot, may_have_kernels)) not in self._trays:
            known_by = Targets(self._workspace, are_slots=by_slot)
            if (combiner := self._workspace.plan.program.combiner) is None:
                self._trays[kind] = Pile(known_by)
            elif may_have_kernels:
                self._trays[kind] = (yield from self._compiled()).tray(known_by, combiner)
            else:
                self._trays[kind] = python_tray(known_by, combiner)
        return self._trays[kind]

    def _may_have_kernels(self) -> Work[bool]:
        """Spares a job that has none the cost of a backend."""
        effort = self._workspace.effort
        if effort == Effort.NONE:
            return False
        if effort == Effort.COMPILE or self._workspace.plan.program_key in _keys_with_kernels:
            return True
        if effort >= Effort.LOAD and self._is_on_disk is None:
            self._is_on_disk = yield from at_length(_is_on_disk, self._workspace.plan.program.vertex)
        return bool(self._is_on_disk)

    def _compiled(self) -> Work[Backend]:
        if self._backend is None:
            self._backend = yield from at_length(self._new_backend)
        return self._backend

    def _new_backend(self) -> Backend:
        with delaying_forks():
            from asyncgraph.compute.compiled.backend import Backend  # Most small jobs never need it.

        return Backend(self._workspace, self._python, self.stand_ins.fall_back, self.stand_ins.note)


def _is_on_disk(vertex: type) -> bool:
    with delaying_forks():
        from asyncgraph.compute.compiled.kernels import is_on_disk

        return is_on_disk(vertex)


def not_compilable(hook: str, reason: Declined) -> ProgramError:
    return ProgramError(f'cannot be compiled: {reason}. Use mode="auto" or "python"', hook=hook)
