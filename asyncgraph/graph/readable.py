"""What `Graph` and `LiveGraph` have in common: a current version, which questions read."""

from abc import ABC, abstractmethod

from asyncgraph.graph.data import GraphData


class ReadableGraph(ABC):
    @abstractmethod
    def _at_hand(self, weight: str | None) -> GraphData | None:
        """Returns what `_current` would, if that takes no work. Every question calls this first."""

    @abstractmethod
    async def _current(self, weight: str | None) -> GraphData:
        """Returns the latest version, which never changes, with the property `weight` as its edge values."""
