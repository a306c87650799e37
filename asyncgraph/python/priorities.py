"""Takes the priorities of messages in Python mode."""

from typing import Any, NoReturn

import numpy as np

from asyncgraph.columns.arrays import Array
from asyncgraph.columns.column import Column
from asyncgraph.columns.layout import Number
from asyncgraph.concurrency import chunks
from asyncgraph.concurrency.work import PYTHON, Work
from asyncgraph.model.errors import ProgramError
from asyncgraph.model.priority import as_priority
from asyncgraph.model.vertex import view
from asyncgraph.python.context import HookLog, SetupContext
from asyncgraph.python.vertex_state import PartitionVertex, vertex_states
from asyncgraph.state.scope import USER_EXCEPTIONS
from asyncgraph.state.worker_state import WorkerState

_REMEDY = "Give ag.Priority a `key(vertex, ctx, message)` that changes nothing, and always returns a number"


class _KeyContext(SetupContext):
    def _refuse(self, *arguments: Any, **named: Any) -> NoReturn:
        raise RuntimeError("the key of a priority may only read `ctx`")

    send = aggregate = write = count = limit_priority = _send_to_all = _request = _refuse


def priorities_of(state: WorkerState, slots: Array, messages: Column) -> Work[Array]:
    key = state.plan.program.priority and state.plan.program.priority.key
    if key is None and isinstance(messages.layout, Number):
        numbers = messages.numbers().astype(np.float64)
        if not np.isnan(numbers).any():
            return numbers
    found, ctx = list[float](), _KeyContext(state, HookLog())
    for first in range(0, len(slots), chunks.CALLS):
        yield PYTHON
        chunk = slice(first, first + chunks.CALLS)
        vertices = vertex_states(state, slots[chunk]) if key else iter(())  # Otherwise they may lack values.
        for slot, message in zip(slots[chunk].tolist(), messages[chunk].tolist(), strict=True):
            try:
                found.append(as_priority(_call(key, state, next(vertices), ctx, message) if key else message))
            except USER_EXCEPTIONS as error:
                wrapped = state.user_error(error, "priority", slot)
                if isinstance(wrapped, ProgramError):
                    wrapped.problem += f". {_REMEDY}"
                raise wrapped from error
    return np.array(found, np.float64)


def _call(key: Any, state: WorkerState, current: PartitionVertex, ctx: _KeyContext, message: Any) -> Any:
    program, ctx._current, current.plain_type = state.plan.program, current, None
    number = key(view(program.vertex, current), ctx, message)
    if current.is_assigned or current.halted or (current.row and current.row.statuses()):
        raise RuntimeError("the key of a priority may only read the vertex")
    return number
