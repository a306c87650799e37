"""Gives an aggregator the items that compiled code has logged.

A partial value often starts as one type and goes on as another: 0, then floats; None, then ids. So Python
takes the first items of each superstep, and a kernel for the type that results takes the rest, if there is
one. Once there is, Python takes fewer. All that depends on the counts of items alone, never on timing.
"""

from collections.abc import Callable
from typing import Any

from asyncgraph.compute.compiled.surroundings import Surroundings
from asyncgraph.compute.declined import Declined
from asyncgraph.compute.scope import hook_name
from asyncgraph.compute.work import PYTHON, Work
from asyncgraph.compute.workspace import Workspace
from asyncgraph.graph.arrays import Array
from asyncgraph.graph.column import Buffer, Column
from asyncgraph.graph.layout import ENCODED, TEXT, Misfit, layout_of

PYTHON_BLOCK = 256
FEW = 8


class Aggregation:
    def __init__(self, workspace: Workspace, name: str, note: Callable[[str, Exception], None]) -> None:
        self._workspace = workspace
        self._name = name
        self._note = note
        self._aggregator = workspace.plan.program.aggregators[name]
        self._surroundings = Surroundings(workspace, type(self._aggregator), self._aggregator)
        self._has_kernel = False

    def start_superstep(self) -> None:
        self._taken, self._is_refused = 0, False
        self._due_in_python = FEW if self._has_kernel else PYTHON_BLOCK
        self._surroundings.forget_inputs()

    def add(self, slots: Array, items: Column) -> Work[None]:
        while len(slots):
            if not self._due_in_python:
                if (yield from self._add_natively(items)):
                    return
                self._is_refused = self._taken >= PYTHON_BLOCK
                self._due_in_python = PYTHON_BLOCK - self._taken % PYTHON_BLOCK
            # The few first items are not worth a trip back to the loop.
            yield PYTHON if self._is_refused else 0
            count = min(self._due_in_python, len(slots))
            self._workspace.aggregate(self._name, slots[:count].tolist(), items[:count].tolist())
            slots, items = slots[count:], items[count:]
            self._taken, self._due_in_python = self._taken + count, self._due_in_python - count

    def _add_natively(self, items: Column) -> Work[bool]:
        workspace, value = self._workspace, self._workspace.partials[self._name]
        is_early = self._taken < PYTHON_BLOCK
        if _is_unsettled(value):
            return False
        try:
            partial = self._packed(value)
            if is_early and not self._surroundings.is_connected("fold", partial.layout, items.layout):
                return False
            kernel, ports, *_ = yield from self._surroundings.connect("fold", partial.layout, items.layout)
        except Declined as declined:
            if not is_early:
                self._note(hook_name(self._aggregator, "aggregate"), declined)
            return False
        self._has_kernel = True
        yield len(items) * 8 if partial.layout.spans or items.layout.spans else len(items) // 8
        ports.bind(("partial",), partial)
        ports.bind(("items",), items)
        [total] = (name for name in kernel.ports if name[0] == "total")
        ports.bind(total, Buffer(total[1], workspace.plan.codebook))
        if kernel.run(ports):
            return False
        workspace.partials[self._name] = ports.drain(total).item(0)
        return True

    def _packed(self, value: Any) -> Buffer:
        try:
            if (layout := layout_of(value, TEXT)) != ENCODED:
                buffer = Buffer(layout, self._workspace.plan.codebook)
                buffer.rows, buffer.size = layout.pack([value], buffer.heap), 1
                return buffer
        except Misfit:
            pass
        raise Declined(f"its value, a {type(value).__name__}, is of a kind that does not compile")


def _is_unsettled(value: Any) -> bool:
    """Whether the value has yet to show its type."""
    if isinstance(value, tuple):
        return any(map(_is_unsettled, value))
    return value is None or (type(value) is list and not value)
