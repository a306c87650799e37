"""The `ctx` of aggregators and worker computers, what is written through it, and errors in user code."""

import asyncio
import math
import operator
from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from asyncgraph.columns import codec
from asyncgraph.columns.arrays import Array
from asyncgraph.columns.column import Column
from asyncgraph.graph.summary import counted
from asyncgraph.model.context import Params
from asyncgraph.model.errors import user_error
from asyncgraph.model.priority import as_priority
from asyncgraph.state.program import DeclaredOutputs, Program

NO_VERTEX = -1

USER_EXCEPTIONS = (Exception, asyncio.CancelledError)
"""What user code may raise. An uncaught error from a cancelled future would end its task silently."""


class Written(NamedTuple):
    """Rows of an output, with the round in which all or each was written, and the slot that wrote each."""

    output: str
    round: int | Array
    slots: Array
    rows: Column


class JobOutputs:
    """The aggregated values, counters and output rows held by one worker or by the barrier."""

    def __init__(self) -> None:
        self.round = 0
        self.aggregated: dict[str, Any] = {}
        self.counters: Counter[str] = Counter()
        self.written: list[Written] = []
        self.limit = math.inf
        """The least argument of `ctx.limit_priority`."""

    def write(self, output: str, slots: Array, rows: Column, later: int | Array = 0) -> None:
        """The rows belong to the round that is so many `later` than the current one."""
        self.written.append(Written(output, self.round + later, slots, rows))


class Scope:
    """Implements `JobContext`."""

    def __init__(self, program: Program, outputs: JobOutputs, worker_id: int, num_workers: int) -> None:
        self.superstep = self.num_vertices = self.num_edges = 0
        self.horizon = -math.inf if program.priority else math.inf
        self.worker_id = worker_id
        self.num_workers = num_workers
        self.params = Params(program.params)
        self.worker_value: Any = None
        self._aggregators = program.aggregators
        self._declared = program.outputs
        self._has_priority = program.priority is not None
        self._outputs = outputs

    def aggregated(self, name: str) -> Any:
        if name not in self._aggregators:
            raise self._no_aggregator(name)
        return self._outputs.aggregated.get(name)

    def write(self, *row: Any, output: str = "default") -> None:
        _checked_name("an output", output)
        if self._declared:
            check_row(self._declared, output, len(row))
        self._write(output, tuple(map(codec.plain_copy, row)))

    def count(self, name: str, n: int = 1) -> None:
        self._outputs.counters[_checked_name("a counter", name)] += operator.index(n)

    def limit_priority(self, priority: float) -> None:
        if not self._has_priority:
            raise RuntimeError("the job has no priorities to limit. Give it priority=ag.Priority()")
        self._outputs.limit = min(self._outputs.limit, as_priority(priority))

    def _write(self, output: str, row: tuple[Any, ...]) -> None:
        self._outputs.write(output, np.array([NO_VERTEX]), Column.of([row]))

    def _no_aggregator(self, name: str) -> LookupError:
        return LookupError(f"the job has no aggregator {name!r}; it has {sorted(self._aggregators)}")


def check_row(declared: DeclaredOutputs, output: str, width: int) -> None:
    """Checks a row against the declared outputs. A misspelt name would silently leave an output empty."""
    if output not in declared:
        raise LookupError(f"the job declares no output {output!r}; its `outputs` are {sorted(declared)}")
    if width != len(columns := declared[output]):
        problem = f"the output {output!r} has the columns {list(columns)}"
        raise TypeError(f"{problem}, but the row has {counted(width, 'field')}")


def is_cancellation(error: BaseException) -> bool:
    """Whether this task itself is being cancelled, rather than something that it awaited."""
    if not isinstance(error, asyncio.CancelledError):
        return False
    task = asyncio.current_task()
    return task is not None and task.cancelling() > 0


def hook_name(part: object, method: str) -> str:
    return f"{type(part).__name__}.{method}"


class user_errors:
    """A context manager that reports any exception as an error in the given method of a user's object."""

    def __init__(self, part: object, method: str, scope: Scope) -> None:
        self._part, self._method, self._scope = part, method, scope

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, USER_EXCEPTIONS) and not is_cancellation(error):
            hook = hook_name(self._part, self._method)
            raise user_error(error, hook, superstep=self._scope.superstep) from error


def _checked_name(what: str, name: object) -> str:
    if not isinstance(name, str):
        raise TypeError(f"the name of {what} must be a string, not {name!r}")
    return name
