"""Validates updates as far as is possible without the graph, and splits them into columns."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from asyncgraph.columns import codec
from asyncgraph.columns.sorted_ids import checked_id
from asyncgraph.model.errors import UpdateError
from asyncgraph.model.updates import (
    AddEdge,
    AddVertex,
    RemoveEdge,
    RemoveVertex,
    SetEdgeValue,
    SetVertexValue,
)
from asyncgraph.model.vertex import Id


class Checked(NamedTuple):
    kinds: list[type]
    ids: list[Id]
    """Two for each update: the ends of an edge, or the id of a vertex twice."""
    values: list[Any]
    """These are copies, so the caller may go on changing the originals."""


def checked(updates: Sequence[Any], first: int, id_type: type, *, edges_are_numbers: bool) -> Checked:
    """`first` is the index of `updates[0]` in the whole batch, for error messages."""
    kinds, ids, values = columns = Checked([], [], [])
    try:
        for update in updates:
            kind, value = type(update), None
            if kind is AddEdge or kind is SetEdgeValue:
                source, target, value = update.source, update.target, update.value
                if type(value) is not float or value != value:
                    value = _number(value) if edges_are_numbers else _value(value)
            elif kind is RemoveEdge:
                source, target = update.source, update.target
            elif kind is AddVertex or kind is SetVertexValue:
                source, target, value = update.id, update.id, _value(update.value)
            elif kind is RemoveVertex:
                source = target = update.id
            else:
                raise TypeError("it is not an update, such as ag.AddEdge(source, target, value)")
            if not (type(source) is type(target) is id_type is int and (abs(source) | abs(target)) < 2**63):
                source, target = _id(source, id_type), _id(target, id_type)
            kinds.append(kind)
            ids += source, target
            values.append(value)
    except codec.ERRORS as error:
        raise UpdateError(str(error), updates[len(kinds)], first + len(kinds)) from None
    return columns


def id_type_of(update: Any) -> type:
    return str if isinstance(getattr(update, "source", getattr(update, "id", None)), str) else int


def _id(id: Any, id_type: type) -> Id:
    if isinstance(id, bool):
        raise TypeError(f"{id} cannot be a vertex id")
    return checked_id(id, id_type)


def _value(value: Any) -> Any:
    value = codec.plain_copy(value)
    if (
        value.is_nan()
        if isinstance(value, Decimal)
        else isinstance(value, float | complex) and value != value
    ):
        raise ValueError("a value cannot be NaN")
    return value


def _number(value: Any) -> float:
    value = _value(value)
    if not (type(value) is float or (type(value) is int and -(2**63) <= value < 2**63)):
        raise TypeError(
            f"the edge values of this graph are floats or 64-bit integers, and {value!r} is neither"
        )
    return value
