"""Carries out what compiled code has only noted down: items, rows, counts, edits and requests."""

from collections import defaultdict

import numpy as np

from asyncgraph.compute.codegen.contract import MIXED, Key
from asyncgraph.compute.compiled.aggregation import Aggregation
from asyncgraph.compute.python.context import Log, VertexContext
from asyncgraph.compute.python.state import State
from asyncgraph.compute.scope import check_row
from asyncgraph.compute.values import OTHER
from asyncgraph.compute.work import PYTHON, Work
from asyncgraph.compute.workspace import Workspace
from asyncgraph.graph.arrays import Array
from asyncgraph.graph.column import Column
from asyncgraph.graph.edits import Edits
from asyncgraph.graph.ids import ABSENT
from asyncgraph.graph.layout import FLOAT, INT, Layout, Record

_PYTHON_PIECE = 256


def settle(
    workspace: Workspace, aggregations: dict[str, Aggregation], filled: dict[Key, Column]
) -> Work[None]:
    """The columns are only lent."""
    logs: defaultdict[Key, list[list[Column]]] = defaultdict(list)
    for name, column in filled.items():
        if name[0] == "edits":
            workspace.edits.append(_edits(workspace, column.copy().fields()))
        else:
            kind, label = name[1:3]
            fields = (column.copy() if kind == "row" else column).fields()
            if kind == "row":
                fields[2] = _unmixed(fields[2])
            if kind == "request":
                fields[2] = Column.of([(label, arguments) for arguments in fields[2].tolist()])
            logs[kind, None if kind == "request" else label].append(fields)
    if workspace.plan.program.outputs:
        _check_rows(workspace, logs)
    for (kind, label), sites in logs.items():
        slots, entries = _in_order(sites)
        if kind == "item":
            yield from aggregations[label].add(slots, entries)
        elif kind == "row":
            workspace.ledger.write(label, slots, entries)
        elif kind == "count":
            workspace.ledger.counters[label] += sum(entries.tolist())
        elif kind == "value":
            is_last = np.append(slots[1:] != slots[:-1], True) & (workspace.values.kinds[slots] == OTHER)
            if _has_mixed(entries.layout):
                workspace.values.write(slots[is_last], entries[is_last].tolist())
            else:
                workspace.values.adopt(slots[is_last], entries[is_last])
        else:
            yield from _make_requests(workspace, slots, entries)


def _check_rows(workspace: Workspace, logs: dict[Key, list[list[Column]]]) -> None:
    """The rows of one log are all as long. The first of each is checked, in the order of writing."""
    firsts = [
        (serials.item(0), slots.item(0), label, len(rows.item(0)))
        for (kind, label), sites in logs.items()
        if kind == "row"
        for slots, serials, rows in sites
    ]
    for _, slot, output, width in sorted(firsts):
        try:
            check_row(workspace.plan.program.outputs, output, width)
        except (LookupError, TypeError) as error:
            raise workspace.blame(error, workspace.hook, slot) from error


def _has_mixed(layout: Layout) -> bool:
    return any(map(_has_mixed, layout.fields)) if isinstance(layout, Record) else layout == MIXED


def _unmixed(column: Column) -> Column:
    """A column of an output holds ints only if all its numbers are."""
    layout, rows = column.layout, column.rows
    if layout == MIXED:
        are_ints = rows[:, 1].all()
        words = rows[:, :1].view(np.float64).astype(np.int64) if are_ints else rows[:, :1]
        return Column(INT if are_ints else FLOAT, words, column.heap)
    if not isinstance(layout, Record):
        return column
    fields = list(map(_unmixed, column.fields()))
    if (unmixed := Record(tuple(field.layout for field in fields), layout.kind)) == layout:
        return column
    return Column(unmixed, np.hstack([field.rows for field in fields]), column.heap)


def _edits(workspace: Workspace, fields: list[Column]) -> Edits:
    slots, indices, keys, fates, _, _, values = fields
    neighbors, plan = indices.numbers(), workspace.plan
    if len(strangers := np.flatnonzero(neighbors == ABSENT)):
        ids = Column(plan.id_layout, keys.rows[strangers], keys.heap).tolist()
        neighbors[strangers] = workspace.partition.directory.intern(ids)
    return Edits(slots.numbers(), neighbors, fates.numbers(), values)


def _make_requests(workspace: Workspace, slots: Array, calls: Column) -> Work[None]:
    for first in range(0, len(slots), _PYTHON_PIECE):
        yield PYTHON
        piece, log = slice(first, first + _PYTHON_PIECE), Log()
        ctx, ids = VertexContext(workspace, log), workspace.partition.ids_in(slots[piece])
        for slot, id, call in zip(slots[piece].tolist(), ids, calls[piece].tolist(), strict=True):
            (verb, *names), arguments = call
            ctx._state, unnamed = State(workspace, slot, id, None, 0), len(arguments) - len(names)
            try:
                getattr(ctx, verb)(*arguments[:unnamed], **dict(zip(names, arguments[unnamed:], strict=True)))
            except Exception as error:
                raise workspace.blame(error, workspace.hook, slot) from error
        log.settle(workspace)


def _in_order(sites: list[list[Column]]) -> tuple[Array, Column]:
    """Joins the logs that calls with different types have made."""
    if len(sites) == 1:
        return sites[0][0].numbers(), sites[0][2]
    slots, serials, entries = map(Column.concat, zip(*sites, strict=True))
    order = np.argsort(serials.numbers(), kind="stable")
    return slots[order].numbers(), entries[order]
