"""Saves and restores one worker's part of a checkpoint: all that the job changed in it. Calls block."""

import dataclasses
from collections import Counter
from pathlib import Path

import numpy as np

from asyncgraph.columns.arrays import NO_INDICES, Array
from asyncgraph.columns.column import NO_VALUES, Column
from asyncgraph.columns.layout import ENCODED, FLOAT
from asyncgraph.columns.properties import NO_ROW
from asyncgraph.concurrency import chunks
from asyncgraph.engine.checkpoint.identity import identify_program
from asyncgraph.execution.modes import Modes
from asyncgraph.execution.superstep import SuperstepRunner
from asyncgraph.execution.tracing import Visit
from asyncgraph.graph.adjacency import Adjacency, Rows
from asyncgraph.graph.edits import origins_by_ends
from asyncgraph.model.errors import CheckpointError
from asyncgraph.state.messages import Inbox
from asyncgraph.state.scope import JobOutputs, Written
from asyncgraph.state.worker_state import WorkerState
from asyncgraph.storage.classes import ClassFinder
from asyncgraph.storage.files import RecordReader, RecordWriter, reading, writing
from asyncgraph.storage.folder import explaining_failure

INTACT = "The checkpoints before it are as they were"
_KIND = "checkpoint part"


def part_in(folder: str | Path, worker: int) -> Path:
    return Path(folder, f"worker-{worker}")


def save_part(folder: str, state: WorkerState, supersteps: SuperstepRunner, modes: Modes) -> int:
    """Returns the file's checksum."""
    partition, path = state.partition, part_in(folder, state.partition.worker)
    with explaining_failure(f"write a checkpoint to {path.parents[1]}", INTACT):
        path.parent.mkdir(exist_ok=True)
        with writing(path, _KIND) as file:
            file.objects(partition.id_map.extra_ids)
            file.integers(partition.members[: partition.size].astype(np.int32))
            file.integers(living := partition.live_slots().astype(np.int32))
            for adjacency in partition.out, partition.into:
                _save_edits(file, adjacency)
            with_values = living
            if touched := state.touched:
                with_values = touched.seen.living()
                for own in touched.seen, touched.computed, touched.edited:
                    file.integers(own.slots())
            file.put(len(groups := state.values.by_kind(with_values)))
            for positions, values in groups:
                file.integers(with_values[positions])
                file.column(values)
            for integers in state.frontier, state.inbox.targets, state.inbox.offsets:
                file.integers(integers)
            file.column(state.inbox.messages)
            save_outputs(file, state.outputs)
            names = [field.name for field in dataclasses.fields(Visit)]
            file.objects([[getattr(visit, name) for name in names] for visit in supersteps.visits])
            file.put([[], modes.fallbacks.reasons])  # The file format requires this unused list.
            file.integers(np.flatnonzero(state.finals.by_slot))
            file.column(state.waiting.entries.column())
            file.column(state.waiting.messages.column())
            file.integers(partition.cleared)
    return file.checksum


def restore_part(folder: str, state: WorkerState, supersteps: SuperstepRunner, modes: Modes) -> None:
    partition, plan, path = state.partition, state.plan, part_in(folder, state.partition.worker)
    classes = ClassFinder(identify_program(plan.program)[1])
    with explaining_failure(f"read {path}"), reading(path, _KIND, classes) as file:
        extra_ids = file.objects()
        for span in chunks.spans(len(extra_ids), chunks.OBJECTS):
            partition.id_map.intern(extra_ids[span])
        partition.append(file.integers()[partition.size :])
        living = file.integers()
        partition.set_alive(partition.live_slots(), False)
        partition.set_alive(living, True)
        for adjacency in partition.out, partition.into:
            _restore_edits(file, adjacency)
        state.values.grow(partition.size)
        if state.touched:
            state.touched.see(_slots(file))
            state.touched.computed.add(_slots(file))
            state.touched.edited.add(_slots(file))
        for _ in range(file.get()):
            slots, values = file.integers(), file.column()
            for span in chunks.spans(len(slots), chunks.OBJECTS):
                state.values.adopt(slots[span], values[span])
        state.frontier = _slots(file)
        state.inbox = Inbox(_slots(file), _slots(file), _as_declared(file.column(), state))
        restore_outputs(file, state.outputs)
        supersteps.visits[:] = [Visit(*fields) for fields in file.objects()]
        _, modes.fallbacks.reasons = file.get()
        if file.version >= 4:
            state.finals.mark(_slots(file))
            entries, messages = file.column(), _as_declared(file.column(), state)
            if len(entries):
                state.waiting.grow(partition.size)
                slots, priorities = (field.numbers().copy() for field in entries.fields())
                state.waiting.put(slots, priorities, messages)
        cleared = _slots(file) if file.version >= 5 else NO_INDICES
        # If the graph had no properties when it was saved, then removing a vertex cleared none.
        partition.clear_properties(np.union1d(cleared, np.flatnonzero(~partition.alive[: partition.size])))


def save_outputs(file: RecordWriter, outputs: JobOutputs) -> None:
    file.objects(list(outputs.counters.items()))
    file.objects([(written.output, written.round) for written in outputs.written])
    for written in outputs.written:
        file.integers(written.slots)
        file.column(written.rows)


def restore_outputs(file: RecordReader, outputs: JobOutputs) -> None:
    """Overwrites `outputs`, which discards what a worker computer's `setup` wrote again on resuming."""
    outputs.counters = Counter(dict(file.objects()))
    outputs.written = [
        Written(output, round, _slots(file), file.column()) for output, round in file.objects()
    ]


def _save_edits(file: RecordWriter, edges: Adjacency | None) -> None:
    file.put([bool(edges and edges.is_edited), bool(edges and edges.base.values.layout == FLOAT)])
    if edges and edges.is_edited:
        file.integers(slots := edges.moved_slots())
        degrees, neighbors, values = edges.read(slots)
        file.integers(degrees)
        file.integers(neighbors)
        file.column(values)
        file.integers(NO_INDICES if (origins := edges.origins(slots)) is None else origins)


def _restore_edits(file: RecordReader, edges: Adjacency | None) -> None:
    is_edited, has_floats = file.get()
    if edges and has_floats:
        edges.use_floats()
    if is_edited:
        slots, rows = _slots(file), Rows(file.integers(), file.integers(), file.column())
        origins = _slots(file) if file.version >= 5 else NO_INDICES
        if edges:
            edges.replace(slots, rows, _checked_origins(origins, edges, slots, rows))


def _checked_origins(origins: Array, edges: Adjacency, slots: Array, rows: Rows) -> Array | None:
    if not len(origins):  # The graph had no properties when it was saved, but it may have some now.
        return origins_by_ends(edges, slots, rows)
    if len(origins) != len(rows.neighbors) or origins.min() < NO_ROW or origins.max() >= edges.split:
        raise CheckpointError("the checkpoint refers to edges that the graph lacks. Delete it to start over")
    return origins


def _slots(file: RecordReader) -> Array:
    return file.integers().astype(np.int64, copy=False)


def _as_declared(messages: Column, state: WorkerState) -> Column:
    """Converts text, which is stored as objects, to the codes that compiled code needs."""
    layout, codebook, parts = state.plan.message_layout, state.plan.codebook, [NO_VALUES]
    if not (layout.holds_text and messages.layout == ENCODED):
        return messages
    for span in chunks.spans(len(messages), chunks.OBJECTS):
        parts.append(Column.of(messages[span].tolist(), layout, codebook))
    return Column.concat(parts)
