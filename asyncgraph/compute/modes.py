"""Chooses between Python and compiled code, pass by pass.

The two work on the same storage and give the same bits, so the choice can change at any vertex. When
compiled code meets anything that it cannot do exactly, it stops before that vertex has had any effect, and
Python runs the vertex instead. That yields either the user's own exception, with its traceback, or the
answer that compiled code could not give: `"auto"` carries on with it, and `"compiled"` is an error.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import anyio

from asyncgraph.compute.declined import Declined
from asyncgraph.compute.folding import python_tray
from asyncgraph.compute.python.runner import PythonRunner
from asyncgraph.compute.trays import Pile, Targets, Tray
from asyncgraph.compute.work import Work, at_length
from asyncgraph.compute.workspace import Runner, Workspace
from asyncgraph.model.errors import ProgramError
from asyncgraph.model.vertex import Id

if TYPE_CHECKING:
    from asyncgraph.compute.compiled.backend import Backend

VERTEX_COST = 10
"""Python mode spends about as long on a vertex as on this many messages."""
WORTH_COMPILING = 5_000_000
"""In messages: Python mode spends about as long on these as a first compile takes."""
_LIKELY_SUPERSTEPS = 10


def is_worth_compiling(num_vertices: int, num_edges: int, cost_so_far: int) -> bool:
    return max(_LIKELY_SUPERSTEPS * (VERTEX_COST * num_vertices + num_edges), cost_so_far) >= WORTH_COMPILING


class StandIns:
    """Apart from `Modes`, which would otherwise be in a cycle with its backend, and free its memory late."""

    def __init__(self, workspace: Workspace) -> None:
        self.reasons: dict[str, str] = {}
        """For each hook that Python had to stand in for, the first."""
        self._workspace = workspace

    def note(self, hook: str, reason: Exception) -> None:
        self.reasons.setdefault(hook, str(reason))

    def fall_back(self, hook: str, reason: Exception, vertex: Id) -> None:
        """Notes that Python stands in for compiled code, or raises if the run forbids that."""
        if self._workspace.plan.options.mode == "auto":
            self.note(hook, reason)
        elif isinstance(reason, Declined):
            raise not_compilable(hook, reason) from None
        else:
            problem = f'{type(reason).__name__} in compiled code: {reason}. Use mode="auto" or "python"'
            superstep = self._workspace.scope.superstep
            raise ProgramError(problem, vertex=vertex, superstep=superstep, hook=hook) from reason


class Modes:
    def __init__(self, workspace: Workspace, seats: anyio.Semaphore) -> None:
        self.may_compile = False
        self.compiled_hooks: set[str] = set()
        self.stand_ins = StandIns(workspace)
        self._workspace = workspace
        self._python = PythonRunner(workspace, seats)
        self._backend: Backend | None = None
        self._trays: dict[tuple[bool, bool], Tray] = {}

    def runner(self) -> Work[Runner]:
        if self.may_compile:
            try:
                runner = yield from (self._backend or (yield from self._compiled())).runner()
            except Declined as declined:
                self.stand_ins.fall_back(self._workspace.hook, declined, None)
            else:
                self.compiled_hooks.add(self._workspace.hook)
                return runner
        return self._python

    def tray(self, *, by_slot: bool) -> Work[Tray]:
        """Each lasts for the job, and is empty between passes."""
        if (kind := (by_slot, self.may_compile)) not in self._trays:
            known_by = Targets(self._workspace, are_slots=by_slot)
            if (combiner := self._workspace.plan.program.combiner) is None:
                self._trays[kind] = Pile(known_by)
            elif self.may_compile:
                self._trays[kind] = (yield from self._compiled()).tray(known_by, combiner)
            else:
                self._trays[kind] = python_tray(known_by, combiner)
        return self._trays[kind]

    def _compiled(self) -> Work[Backend]:
        if self._backend is None:
            self._backend = yield from at_length(self._new_backend)
        return self._backend

    def _new_backend(self) -> Backend:
        from asyncgraph.compute.compiled.backend import Backend  # Importing LLVM takes a while.

        return Backend(self._workspace, self._python, self.stand_ins.fall_back, self.stand_ins.note)


def not_compilable(hook: str, reason: Declined) -> ProgramError:
    return ProgramError(f'cannot be compiled: {reason}. Use mode="auto" or "python"', hook=hook)
