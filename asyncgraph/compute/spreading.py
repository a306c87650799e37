"""Turns messages to all neighbors into one message an edge, or sets them apart from the others."""

from collections.abc import Iterator

import numpy as np

from asyncgraph.compute.workspace import NO_SENDS, Direction, Fans, Sends, Workspace, fan
from asyncgraph.graph.arrays import Array, batches, offsets_of, ranges
from asyncgraph.graph.column import Column

BATCH = 1 << 16


def spread(workspace: Workspace, sends: Sends) -> Iterator[tuple[Array, Column]]:
    """Batches of one target a message, in the order of sending."""
    if not sends.fans:
        if len(sends.targets):
            yield sends.targets, sends.messages
        return
    counts = np.ones(len(sends.targets), np.int64)
    for direction, at in _positions(sends.targets):
        counts[at] = workspace.adjacency(direction).degrees(_slots(sends.targets[at]))
    offsets = offsets_of(counts)
    for first, stop in batches(offsets, BATCH):
        if counts[first] > 2 * BATCH:  # A hub, which is alone in its batch.
            [(direction, _)] = _positions(hub := sends.targets[first:stop])
            neighbors, _ = workspace.adjacency(direction).row(_slots(hub).item())
            for start in range(0, len(neighbors), BATCH):
                targets = neighbors[start : start + BATCH].astype(np.int64)
                yield targets, sends.messages[np.full(len(targets), first)]
            continue
        rows = np.repeat(np.arange(first, stop), counts[first:stop])
        targets = sends.targets[rows]
        for direction, at in _positions(sends.targets[first:stop]):
            at += first
            neighbors = workspace.adjacency(direction).neighbors(_slots(sends.targets[at]))
            whole = len(neighbors) == len(targets)
            targets[slice(None) if whole else ranges(offsets[at] - offsets[first], counts[at])] = neighbors
        yield targets, sends.messages[rows]


def set_apart(sends: Sends) -> Sends:
    """The same messages with no fan among the targets."""
    rest, fans = NO_SENDS, sends
    if sends.fans < len(sends.targets):
        rest, fans = _select(sends, sends.targets >= 0), _select(sends, sends.targets < 0)
    apart = [Fans(direction, _slots(own.targets), own.messages) for direction, own in _by_direction(fans)]
    return rest._replace(apart=apart)


def _slots(fans: Array) -> Array:
    slots: Array = ~fans
    slots >>= 1
    return slots


def _positions(targets: Array) -> Iterator[tuple[Direction, Array]]:
    """Where the fans of each direction are."""
    for direction in Direction:
        if len(at := np.flatnonzero((targets < 0) & (targets & 1 == fan(0, direction) & 1))):
            yield direction, at


def _by_direction(fans: Sends) -> list[tuple[Direction, Sends]]:
    # As a rule all go one way, and then the lowest bits are all alike.
    for direction, reduce in zip(Direction, (np.bitwise_and.reduce, np.bitwise_or.reduce), strict=True):
        if reduce(fans.targets) & 1 == fan(0, direction) & 1:
            return [(direction, fans)]
    return [(direction, _select(fans, at)) for direction, at in _positions(fans.targets)]


def _select(sends: Sends, which: Array) -> Sends:
    return Sends(sends.targets[which], sends.messages[which])
