"""The counts that say how a job starts on a graph. They add up, so no one needs to see all partitions."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from asyncgraph.graph.partition import Partition


class Tally(NamedTuple):
    workers: int
    vertices: int
    edges: int
    loaded_ids: int
    extra_ids: int
    loaded_size: int
    overlay_size: int
    workers_with_edits: int
    workers_with_in_edges: int

    @classmethod
    def of(cls, partition: Partition) -> Tally:
        out, directory = partition.out, partition.directory
        return cls(
            workers=1,
            vertices=partition.num_vertices,
            edges=out.num_edges,
            loaded_ids=len(out.base.offsets) - 1,
            extra_ids=len(directory.extra_ids),
            loaded_size=out.split + directory.loaded,
            overlay_size=out.extra_values.size + len(directory.extra_ids),
            workers_with_edits=out.is_edited,
            workers_with_in_edges=partition.into is not None,
        )

    @classmethod
    def total(cls, tallies: Iterable[Tally]) -> Tally:
        return cls(*map(sum, zip(*tallies, strict=True)))

    @property
    def is_edited(self) -> bool:
        return self.workers_with_edits > 0

    @property
    def tracks_in_edges(self) -> bool:
        return self.workers_with_in_edges == self.workers

    @property
    def has_overlay(self) -> bool:
        return self.is_edited or self.extra_ids > 0

    @property
    def overlay_is_large(self) -> bool:
        return 2 * self.overlay_size > self.loaded_size

    @property
    def is_canonical(self) -> bool:
        """Whether the graph has no overlay, and no ids that were removed."""
        return not self.has_overlay and self.vertices == self.loaded_ids

    def needs_compacting(self, *, with_reverse: bool) -> bool:
        return self.is_edited and (self.overlay_is_large or (with_reverse and not self.tracks_in_edges))
