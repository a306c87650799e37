"""The updates that a live graph accepts. Each is a msgspec Struct with its class name as the tag `type`."""

from typing import Any, TypeAlias

import msgspec


class _Update(msgspec.Struct, frozen=True, tag=True, forbid_unknown_fields=True):
    pass


class AddEdge(_Update, frozen=True):
    """Adds one arc, even if a parallel arc exists. Creates `source` and `target` if they are absent."""

    source: int | str
    target: int | str
    value: Any = 1.0


class RemoveEdge(_Update, frozen=True):
    """Removes every arc from `source` to `target`. Does nothing if there is none."""

    source: int | str
    target: int | str


class SetEdgeValue(_Update, frozen=True):
    """Sets the value of every arc from `source` to `target`. At least one such arc must exist."""

    source: int | str
    target: int | str
    value: Any


class AddVertex(_Update, frozen=True):
    """Adds the vertex if it is absent, and sets its value unless `value` is None."""

    id: int | str
    value: Any = None


class RemoveVertex(_Update, frozen=True):
    """Removes the vertex with its in-edges and out-edges. Does nothing if the vertex is absent."""

    id: int | str


class SetVertexValue(_Update, frozen=True):
    """Sets the value of a vertex. The vertex must exist."""

    id: int | str
    value: Any


Update: TypeAlias = AddEdge | RemoveEdge | SetEdgeValue | AddVertex | RemoveVertex | SetVertexValue
