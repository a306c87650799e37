"""The edges and messages of a hub: a vertex with so many that one hook call would stall the event loop.

Iterating over these sequences yields to the loop from inside the hook. Edges become objects only while they
are in use, because the garbage collector blocks every thread while it visits millions of objects.
"""

import itertools
import operator
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np

from asyncgraph.columns import codec
from asyncgraph.columns.arrays import Array
from asyncgraph.columns.column import Column
from asyncgraph.concurrency import chunks
from asyncgraph.concurrency.work import pause
from asyncgraph.model.vertex import Edge, InEdge, has_edge

T = TypeVar("T", bound=Edge | InEdge)

HUB = 1 << 12  # A vertex with this many out-edges, in-edges or messages is a hub.


class _Messages(list[Any], codec.Proxy):
    stands_for = list

    def __iter__(self) -> Iterator[Any]:
        return itertools.chain.from_iterable(self._chunks(super().__iter__()))

    @staticmethod
    def _chunks(rest: Iterator[Any]) -> Iterator[Iterator[Any]]:
        while operator.length_hint(rest):
            pause()
            yield itertools.islice(rest, chunks.CALLS)


@contextmanager
def unpacked(column: Column) -> Iterator[Sequence[list[Any]]]:
    """Yields `[messages]`, the extra arguments of `compute`. Messages are created and freed in chunks."""
    arguments, held = [_Messages()], list[Array]()
    for chunk in chunks.split(column, 8 * chunks.CALLS):
        pause()
        messages = chunk.tolist()
        arguments[0] += messages
        held.append(np.fromiter(messages, object))  # The garbage collector does not look into arrays.
    yield arguments
    arguments.clear()
    while held:
        pause()
        held.pop()


class LazyEdges(Sequence[T], codec.Proxy):
    """Behaves like the tuple of edges that an ordinary vertex gets, but reads them a chunk at a time."""

    stands_for = tuple

    def __init__(self, size: int, read: Callable[[slice], list[T]]) -> None:
        self._size, self._read = size, read

    def __len__(self) -> int:
        return self._size

    def __iter__(self) -> Iterator[T]:
        for first in range(0, self._size, chunks.CALLS):
            pause()
            yield from self._read(slice(first, first + chunks.CALLS))

    def __getitem__(self, which: Any) -> Any:
        if isinstance(chosen := range(self._size)[which], int):
            return self._read(slice(chosen, chosen + 1))[0]
        if chosen.step == 1:
            return tuple(self._read(slice(chosen.start, chosen.stop)))
        return tuple(map(self.__getitem__, chosen))

    def __contains__(self, wanted: object) -> bool:
        return has_edge(self, wanted)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, tuple | LazyEdges) and len(self) == len(other) and (*self,) == (*other,)

    def __hash__(self) -> int:
        return hash(tuple(self))

    def __repr__(self) -> str:
        return repr(tuple(self))

    def __reduce__(self) -> tuple[Any, ...]:
        return tuple, (tuple(self),)

    def __mul__(self, times: int) -> tuple[T, ...]:
        return tuple(self) * times

    def __add__(self, other: Any) -> tuple[Any, ...]:
        return (*self, *other)

    def __radd__(self, other: Any) -> tuple[Any, ...]:
        return (*other, *self)
