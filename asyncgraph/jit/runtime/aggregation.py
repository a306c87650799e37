"""Feeds an aggregator the items that compiled code has logged.

A partial value often changes type after its first items: from 0 to a float, or from None to an id. So Python
aggregates the first items of each superstep, and a kernel for the resulting type aggregates the rest. Once
that kernel exists, Python takes fewer items. The split depends on counts alone, never on timing.
"""

from collections.abc import Callable
from typing import Any

from asyncgraph.columns.arrays import Array
from asyncgraph.columns.column import Buffer, Column
from asyncgraph.columns.layout import ENCODED, TEXT, LayoutError, layout_of
from asyncgraph.concurrency.work import PYTHON, Work
from asyncgraph.jit.errors import NotCompilable
from asyncgraph.jit.runtime.bindings import KernelBindings
from asyncgraph.state.scope import hook_name
from asyncgraph.state.worker_state import WorkerState

PYTHON_BLOCK = 256
PYTHON_BLOCK_WITH_KERNEL = 8


class Aggregation:
    def __init__(self, state: WorkerState, name: str, note: Callable[[str, Exception], None]) -> None:
        self._state = state
        self._name = name
        self._note = note
        self._aggregator = state.plan.program.aggregators[name]
        self.bindings = KernelBindings(state, type(self._aggregator), self._aggregator)
        self._has_kernel = False

    def start_superstep(self) -> None:
        self._taken, self._has_fallen_back = 0, False
        self._due_in_python = PYTHON_BLOCK_WITH_KERNEL if self._has_kernel else PYTHON_BLOCK
        self.bindings.forget_inputs()

    def add(self, slots: Array, items: Column) -> Work[None]:
        while len(slots):
            if not self._due_in_python:
                if (yield from self._add_natively(items)):
                    return
                self._has_fallen_back = self._taken >= PYTHON_BLOCK
                self._due_in_python = PYTHON_BLOCK - self._taken % PYTHON_BLOCK
            # The first few items are not worth a switch to the event loop.
            yield PYTHON if self._has_fallen_back else 0
            count = min(self._due_in_python, len(slots))
            self._state.aggregate(self._name, slots[:count].tolist(), items[:count].tolist())
            slots, items = slots[count:], items[count:]
            self._taken, self._due_in_python = self._taken + count, self._due_in_python - count

    def _add_natively(self, items: Column) -> Work[bool]:
        state, value = self._state, self._state.partials[self._name]
        is_early = self._taken < PYTHON_BLOCK
        if _is_untyped(value):
            return False
        try:
            partial = self._packed(value)
            if is_early and not self.bindings.is_connected("fold", partial.layout, items.layout):
                return False
            kernel, args, *_ = yield from self.bindings.connect("fold", partial.layout, items.layout)
        except NotCompilable as error:
            if not is_early:
                self._note(hook_name(self._aggregator, "aggregate"), error)
            return False
        self._has_kernel = True
        yield len(items) * 8 if partial.layout.spans or items.layout.spans else len(items) // 8
        args.bind(("partial",), partial)
        args.bind(("items",), items)
        [total] = (name for name in kernel.args if name[0] == "total")
        args.bind(total, Buffer(total[1], state.plan.codebook))
        if kernel.run(args):
            return False
        state.partials[self._name] = args[total].drain().item(0)
        return True

    def _packed(self, value: Any) -> Buffer:
        try:
            if (layout := layout_of(value, TEXT)) != ENCODED:
                buffer = Buffer(layout, self._state.plan.codebook)
                buffer.rows, buffer.size = layout.pack([value], buffer.heap), 1
                return buffer
        except LayoutError:
            pass
        raise NotCompilable(f"its value, a {type(value).__name__}, is of a kind that does not compile")


def _is_untyped(value: Any) -> bool:
    """Whether the value's final type is unknown, because it is or holds None or an empty list."""
    if isinstance(value, tuple):
        return any(map(_is_untyped, value))
    return value is None or (type(value) is list and not value)
