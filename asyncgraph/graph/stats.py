"""The counts that decide how a job starts on a graph. They are sums, so no process needs all partitions."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from asyncgraph.graph.partition import Partition


class GraphStats(NamedTuple):
    id_type: type
    edge_properties: tuple[str, ...]
    vertex_properties: tuple[str, ...]
    is_value_in_doubt: bool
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
    def of(cls, partition: Partition) -> GraphStats:
        out, id_map = partition.out, partition.id_map
        return cls(
            id_type=id_map.partition_map.ids.kind,
            edge_properties=out.base.properties.names,
            vertex_properties=partition.properties.names,
            is_value_in_doubt=out.base.properties.is_value_in_doubt,
            workers=1,
            vertices=partition.num_vertices,
            edges=out.num_edges,
            loaded_ids=partition.loaded_slots,
            extra_ids=len(id_map.extra_ids),
            loaded_size=out.split + id_map.loaded,
            overlay_size=out.num_moved_edges + len(id_map.extra_ids),
            workers_with_edits=out.is_edited,
            workers_with_in_edges=partition.into is not None,
        )

    @classmethod
    def total(cls, parts: Iterable[GraphStats]) -> GraphStats:
        id_types, of_edges, of_vertices, doubts, *counts = zip(*parts, strict=True)
        return cls(id_types[0], of_edges[0], of_vertices[0], any(doubts), *map(sum, counts))

    @property
    def property_names(self) -> tuple[str, ...]:
        return self.edge_properties + self.vertex_properties

    @property
    def is_edited(self) -> bool:
        return self.workers_with_edits > 0

    @property
    def tracks_in_edges(self) -> bool:
        return self.workers_with_in_edges == self.workers

    @property
    def lacks_in_edges(self) -> bool:
        """Whether edits have outdated the in-edges, so that only compacting gives them."""
        return self.is_edited and not self.tracks_in_edges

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

    def needs_compacting(self, *, with_reverse: bool, is_seeded: bool = False) -> bool:
        """A seeded job reads too little of a large overlay to gain from merging it."""
        is_worth_merging = self.is_edited and self.overlay_is_large and not is_seeded
        return is_worth_merging or (with_reverse and self.lacks_in_edges)
