"""Applies the effects that a kernel has logged: aggregator items, output rows, counts, edits and requests."""

from collections import defaultdict

import numpy as np

from asyncgraph.columns.arrays import Array, ranges, runs
from asyncgraph.columns.column import Column
from asyncgraph.columns.layout import FLOAT, INT, Layout, Record
from asyncgraph.columns.sorted_ids import ABSENT
from asyncgraph.concurrency import chunks
from asyncgraph.concurrency.work import PYTHON, Work
from asyncgraph.graph.edits import CHANGED, Edits
from asyncgraph.jit.contract import MIXED, SUPERSTEP_SHIFT, Key
from asyncgraph.jit.runtime.aggregation import Aggregation
from asyncgraph.python.context import HookLog, VertexContext
from asyncgraph.python.vertex_state import PartitionVertex
from asyncgraph.state.scope import check_row
from asyncgraph.state.values import OTHER
from asyncgraph.state.worker_state import WorkerState


def apply(state: WorkerState, aggregations: dict[str, Aggregation], filled: dict[Key, Column]) -> Work[None]:
    """The columns are views of the kernel's buffers, so whatever is kept must be copied."""
    logs: defaultdict[Key, list[list[Column]]] = defaultdict(list)
    for name, column in filled.items():
        if name[0] == "edits":
            edits = _edits(state, column.copy().fields())
            state.edits.append((yield from _with_stored_values(state, edits)) if name[1] == MIXED else edits)
        else:
            kind, label = name[1:3]
            fields = (column.copy() if kind == "row" else column).fields()
            if kind == "row":
                fields[2] = _unmixed(fields[2])
            if kind == "request":
                fields[2] = Column.of([(label, arguments) for arguments in fields[2].tolist()])
            logs[kind, None if kind == "request" else label].append(fields)
    if state.plan.program.outputs:
        _check_rows(state, logs)
    for (kind, label), sites in logs.items():
        slots, serials, entries = _in_order(sites)
        if kind == "item":
            yield from aggregations[label].add(slots, entries)
        elif kind == "row":
            later = serials >> SUPERSTEP_SHIFT
            state.outputs.write(label, slots, entries, later if later[-1] else 0)
        elif kind == "count":
            state.outputs.counters[label] += sum(entries.tolist())
        elif kind == "limit":
            state.outputs.limit = min(state.outputs.limit, entries.numbers().min().item())
        elif kind == "value":
            is_last = np.append(slots[1:] != slots[:-1], True) & (state.values.kinds[slots] == OTHER)
            if _has_mixed(entries.layout):
                state.values.write(slots[is_last], entries[is_last].tolist())
            else:
                state.values.adopt(slots[is_last], entries[is_last])
        else:
            yield from _make_requests(state, slots, entries)


def _check_rows(state: WorkerState, logs: dict[Key, list[list[Column]]]) -> None:
    """Checks the first row of each log, in the order of writing. All rows of a log have the same width."""
    firsts = [
        (serials.item(0), slots.item(0), label, len(rows.item(0)))
        for (kind, label), sites in logs.items()
        if kind == "row"
        for slots, serials, rows in sites
    ]
    for serial, slot, output, width in sorted(firsts):
        try:
            check_row(state.plan.program.outputs, output, width)
        except (LookupError, TypeError) as error:
            state.scope.superstep += serial >> SUPERSTEP_SHIFT
            raise state.user_error(error, state.hook, slot) from error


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


def _edits(state: WorkerState, fields: list[Column]) -> Edits:
    slots, indices, keys, statuses, _, _, values = fields
    neighbors, plan = indices.numbers(), state.plan
    if len(unresolved := np.flatnonzero(neighbors == ABSENT)):
        ids = Column(plan.id_layout, keys.rows[unresolved], keys.heap).tolist()
        neighbors[unresolved] = state.partition.id_map.intern(ids)
    return Edits(slots.numbers(), neighbors, statuses.numbers(), values)


def _with_stored_values(state: WorkerState, edits: Edits) -> Work[Edits]:
    """Where the edges' values are in doubt, a kernel logs only those that it sets."""
    out, (slots, offsets) = state.partition.out, runs(edits.slots)
    stored, at = out.read(slots).values, ranges(offsets[:-1], out.degrees(slots))
    rows = np.full(len(edits.slots), ABSENT)  # Into the stored values, followed by those that were set.
    rows[at] = np.arange(len(stored))
    is_set = (rows == ABSENT) | (edits.statuses == CHANGED)
    rows[is_set] = len(stored) + np.arange(np.count_nonzero(is_set))
    yield PYTHON
    return edits._replace(values=Column.concat([stored, Column.of(edits.values[is_set].tolist())])[rows])


def _make_requests(state: WorkerState, slots: Array, calls: Column) -> Work[None]:
    for first in range(0, len(slots), chunks.CALLS):
        yield PYTHON
        chunk, log = slice(first, first + chunks.CALLS), HookLog()
        ctx, ids = VertexContext(state, log), state.partition.ids_in(slots[chunk])
        for slot, id, call in zip(slots[chunk].tolist(), ids, calls[chunk].tolist(), strict=True):
            (verb, *names), arguments = call
            ctx._current, unnamed = PartitionVertex(state, slot, id, None, 0), len(arguments) - len(names)
            try:
                getattr(ctx, verb)(*arguments[:unnamed], **dict(zip(names, arguments[unnamed:], strict=True)))
            except Exception as error:
                raise state.user_error(error, state.hook, slot) from error
        log.flush(state)


def _in_order(sites: list[list[Column]]) -> tuple[Array, Array, Column]:
    """Merges logs in the order of the calls. There is one log for each type of argument."""
    if len(sites) == 1:
        return sites[0][0].numbers(), sites[0][1].numbers(), sites[0][2]
    slots, serials, entries = map(Column.concat, zip(*sites, strict=True))
    order = np.argsort(serials.numbers(), kind="stable")
    return slots[order].numbers(), serials[order].numbers(), entries[order]
