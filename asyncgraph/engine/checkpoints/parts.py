"""One worker's part of a checkpoint: all that the job has changed in its partition. Blocks."""

import dataclasses
from collections import Counter
from pathlib import Path

import numpy as np

from asyncgraph.compute.modes import Modes
from asyncgraph.compute.scope import Ledger, Written
from asyncgraph.compute.superstep import Supersteps
from asyncgraph.compute.tracing import Visit
from asyncgraph.compute.workspace import NO_VALUES, Mail, Workspace
from asyncgraph.engine.checkpoints.identity import identify_program
from asyncgraph.graph.adjacency import Adjacency, Rows
from asyncgraph.graph.arrays import Array
from asyncgraph.graph.column import Column
from asyncgraph.graph.layout import ENCODED, FLOAT
from asyncgraph.graph.threads import check_cancelled
from asyncgraph.storage.classes import Classes
from asyncgraph.storage.files import Reader, Writer, reading, writing
from asyncgraph.storage.folder import explaining_failure

INTACT = "The checkpoints before it are as they were"
_KIND = "checkpoint part"
_OBJECTS = 1 << 12


def part_in(folder: str | Path, worker: int) -> Path:
    return Path(folder, f"worker-{worker}")


def save_part(folder: str, workspace: Workspace, supersteps: Supersteps, modes: Modes) -> int:
    """Returns the file's seal."""
    partition, path = workspace.partition, part_in(folder, workspace.partition.worker)
    with explaining_failure(f"write a checkpoint to {path.parents[1]}", INTACT):
        path.parent.mkdir(exist_ok=True)
        with writing(path, _KIND) as file:
            file.objects(partition.directory.extra_ids)
            file.integers(partition.members[: partition.size].astype(np.int32))
            file.integers(living := partition.living().astype(np.int32))
            for adjacency in partition.out, partition.into:
                _save_edits(file, adjacency)
            file.put(len(groups := workspace.values.by_kind(living)))
            for positions, values in groups:
                file.integers(living[positions])
                file.column(values)
            for integers in workspace.awake, workspace.mail.targets, workspace.mail.offsets:
                file.integers(integers)
            file.column(workspace.mail.messages)
            save_ledger(file, workspace.ledger)
            names = [field.name for field in dataclasses.fields(Visit)]
            file.objects([[getattr(visit, name) for name in names] for visit in supersteps.visits])
            file.put([[], modes.stand_ins.reasons])  # The format has a list here that is no longer used.
    return file.seal


def restore_part(folder: str, workspace: Workspace, supersteps: Supersteps, modes: Modes) -> None:
    partition, plan, path = workspace.partition, workspace.plan, part_in(folder, workspace.partition.worker)
    classes = Classes(identify_program(plan.program)[1])
    with explaining_failure(f"read {path}"), reading(path, _KIND, classes) as file:
        extra_ids = file.objects()
        for first in range(0, len(extra_ids), _OBJECTS):
            check_cancelled()
            partition.directory.intern(extra_ids[first : first + _OBJECTS])
        partition.append(file.integers()[partition.size :])
        living = file.integers()
        partition.alive[:], partition.num_vertices = False, len(living)
        partition.alive[living] = True
        for adjacency in partition.out, partition.into:
            _restore_edits(file, adjacency)
        workspace.values.grow(partition.size)
        for _ in range(file.get()):
            slots, values = file.integers(), file.column()
            for first in range(0, len(slots), _OBJECTS):
                check_cancelled()
                workspace.values.adopt(slots[first : first + _OBJECTS], values[first : first + _OBJECTS])
        workspace.awake = _slots(file)
        workspace.mail = Mail(_slots(file), _slots(file), _as_declared(file.column(), workspace))
        restore_ledger(file, workspace.ledger)
        supersteps.visits[:] = [Visit(*fields) for fields in file.objects()]
        _, modes.stand_ins.reasons = file.get()


def save_ledger(file: Writer, ledger: Ledger) -> None:
    file.objects(list(ledger.counters.items()))
    file.objects([(written.output, written.round) for written in ledger.written])
    for written in ledger.written:
        file.integers(written.slots)
        file.column(written.rows)


def restore_ledger(file: Reader, ledger: Ledger) -> None:
    """It replaces what a worker computer's `setup` has said once more."""
    ledger.counters = Counter(dict(file.objects()))
    ledger.written = [Written(output, round, _slots(file), file.column()) for output, round in file.objects()]


def _save_edits(file: Writer, edges: Adjacency | None) -> None:
    file.put([bool(edges and edges.is_edited), bool(edges and edges.base.values.layout == FLOAT)])
    if edges and edges.is_edited:
        file.integers(slots := edges.moved_slots())
        degrees, neighbors, values = edges.read(slots)
        file.integers(degrees)
        file.integers(neighbors)
        file.column(values)


def _restore_edits(file: Reader, edges: Adjacency | None) -> None:
    is_edited, has_floats = file.get()
    if edges and has_floats:
        edges.use_floats()
    if is_edited:
        slots, rows = _slots(file), Rows(file.integers(), file.integers(), file.column())
        if edges:
            edges.replace(slots, rows)


def _slots(file: Reader) -> Array:
    return file.integers().astype(np.int64, copy=False)


def _as_declared(messages: Column, workspace: Workspace) -> Column:
    """Text is stored as objects, and compiled code needs it in codes."""
    layout, codebook, pieces = workspace.plan.message_layout, workspace.plan.codebook, [NO_VALUES]
    if not (layout.holds_text and messages.layout == ENCODED):
        return messages
    for first in range(0, len(messages), _OBJECTS):
        check_cancelled()
        pieces.append(Column.of(messages[first : first + _OBJECTS].tolist(), layout, codebook))
    return Column.concat(pieces)
