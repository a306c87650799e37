"""The updates that a live graph takes. Each is a msgspec Struct, with its name as the tag `type`."""

from typing import Any, TypeAlias

import msgspec


class _Update(msgspec.Struct, frozen=True, tag=True, forbid_unknown_fields=True):
    pass


class AddEdge(_Update, frozen=True):
    """Adds one arc, beside any others between these vertices, and whichever of its ends is absent."""

    source: int | str
    target: int | str
    value: Any = 1.0


class RemoveEdge(_Update, frozen=True):
    """Removes every arc from `source` to `target`, if there is any."""

    source: int | str
    target: int | str


class SetEdgeValue(_Update, frozen=True):
    """Sets the value of every arc from `source` to `target`. There must be one."""

    source: int | str
    target: int | str
    value: Any


class AddVertex(_Update, frozen=True):
    """Adds the vertex if it is absent, and sets its value unless `value` is None."""

    id: int | str
    value: Any = None


class RemoveVertex(_Update, frozen=True):
    """Removes the vertex, if it is there, with its edges in and out."""

    id: int | str


class SetVertexValue(_Update, frozen=True):
    """Sets the value of a vertex, which must be there."""

    id: int | str
    value: Any


Update: TypeAlias = AddEdge | RemoveEdge | SetEdgeValue | AddVertex | RemoveVertex | SetVertexValue
