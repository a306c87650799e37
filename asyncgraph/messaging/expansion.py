"""Expands messages to all neighbors into one message per edge, or separates them from the others."""

from collections.abc import Iterator

import numpy as np

from asyncgraph.columns.arrays import Array, chunks_of_runs, offsets_of, ranges
from asyncgraph.columns.column import Column
from asyncgraph.concurrency import chunks
from asyncgraph.graph.adjacency import Direction
from asyncgraph.state.messages import NO_SENDS, NeighborSends, Sends, all_neighbors
from asyncgraph.state.worker_state import WorkerState


def expand(state: WorkerState, sends: Sends) -> Iterator[tuple[Array, Column]]:
    """Yields (targets, messages) in batches, with one target per message, in the order of sending."""
    for part, _ in in_batches(state, sends, chunks.MESSAGES):
        yield expanded(state, part)


def along_edges(state: WorkerState, sends: NeighborSends) -> Iterator[tuple[Array, Column]]:
    """Like `expand`. For one batch it makes a third as many calls of NumPy, which a small pass notices."""
    adjacency = state.adjacency(sends.direction)
    degrees = adjacency.degrees(sends.slots)
    if degrees.sum() > chunks.MESSAGES:
        yield from expand(state, sends.sends())
    elif len(rows := np.arange(len(degrees)).repeat(degrees)):
        yield adjacency.neighbors(sends.slots).astype(np.int64), sends.messages[rows]


def in_batches(state: WorkerState, sends: Sends, size: int) -> Iterator[tuple[Sends, int]]:
    """Yields the sends in parts of about `size` messages, each with its number of messages."""
    if not sends.neighbor_sends:
        for first in range(0, len(sends.targets), size):
            targets, messages = sends.targets[first : first + size], sends.messages[first : first + size]
            yield Sends(targets, messages, is_view=sends.is_view), len(targets)
        return
    offsets = offsets_of(_counts(state, sends.targets))
    for first, stop in chunks_of_runs(offsets, size):
        targets, count = sends.targets[first:stop], int(offsets[stop] - offsets[first])
        if count > 2 * size:  # A hub, which is alone in its batch.
            [(direction, _)] = _positions(targets)
            neighbors, _ = state.adjacency(direction).row(_slots(targets).item())
            for some in chunks.split(neighbors, size):
                copies = sends.messages[np.full(len(some), first)]
                yield Sends(some.astype(np.int64), copies, is_view=sends.is_view), len(some)
        elif count:
            to_neighbors = int(np.count_nonzero(targets < 0))
            yield Sends(targets, sends.messages[first:stop], to_neighbors, is_view=sends.is_view), count


def expanded(state: WorkerState, sends: Sends) -> tuple[Array, Column]:
    if not sends.neighbor_sends:
        return sends.targets, sends.messages
    counts = _counts(state, sends.targets)
    rows, offsets = np.repeat(np.arange(len(counts)), counts), offsets_of(counts)
    targets = sends.targets[rows]
    for direction, at in _positions(sends.targets):
        neighbors = state.adjacency(direction).neighbors(_slots(sends.targets[at]))
        targets[slice(None) if len(neighbors) == len(targets) else ranges(offsets[at], counts[at])] = (
            neighbors
        )
    return targets, sends.messages[rows]


def directions_of(sends: Sends) -> tuple[Direction, ...]:
    return tuple(direction for direction, _ in _positions(sends.targets)) if sends.neighbor_sends else ()


def separate_neighbor_sends(sends: Sends) -> Sends:
    """Moves the sends to all neighbors from `targets` to `unordered`."""
    direct, to_all = NO_SENDS, sends
    if sends.neighbor_sends < len(sends.targets):
        direct, to_all = _select(sends, sends.targets >= 0), _select(sends, sends.targets < 0)
    unordered = [
        NeighborSends(way, _slots(part.targets), part.messages) for way, part in _by_direction(to_all)
    ]
    return direct._replace(unordered=unordered)


def by_edits(state: WorkerState, sends: NeighborSends) -> list[tuple[bool, NeighborSends]]:
    """Separates the senders whose rows are edited. They go first, since only the rest can be pulled."""
    adjacency = state.adjacency(sends.direction)
    if not (adjacency.is_edited and (is_edited := adjacency.are_moved(sends.slots)).any()):
        return [(False, sends)]
    return [(True, sends.where(is_edited)), (False, sends.where(~is_edited))]


def _counts(state: WorkerState, targets: Array) -> Array:
    counts = np.ones(len(targets), np.int64)
    for direction, at in _positions(targets):
        counts[at] = state.adjacency(direction).degrees(_slots(targets[at]))
    return counts


def _slots(targets: Array) -> Array:
    slots: Array = ~targets
    slots >>= 1
    return slots


def _positions(targets: Array) -> Iterator[tuple[Direction, Array]]:
    """Yields each direction with the positions of its `all_neighbors` targets."""
    for direction in Direction:
        if len(at := np.flatnonzero((targets < 0) & (targets & 1 == all_neighbors(0, direction) & 1))):
            yield direction, at


def _by_direction(sends: Sends) -> list[tuple[Direction, Sends]]:
    # Usually all sends have one direction, and then the lowest bits of their targets are equal.
    for direction, reduce in zip(Direction, (np.bitwise_and.reduce, np.bitwise_or.reduce), strict=True):
        if reduce(sends.targets) & 1 == all_neighbors(0, direction) & 1:
            return [(direction, sends)]
    return [(direction, _select(sends, at)) for direction, at in _positions(sends.targets)]


def _select(sends: Sends, which: Array) -> Sends:
    return Sends(sends.targets[which], sends.messages[which])
