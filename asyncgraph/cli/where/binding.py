"""Looks up the names in conditions, and makes one `pyarrow.compute` filter for edges and one for vertices."""

import operator
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import reduce
from typing import Any, TypeAlias

import pyarrow as pa
import pyarrow.compute as pc

from asyncgraph.cli.where.constants import BOOLS, constant_for, family_of
from asyncgraph.cli.where.syntax import Compound, Condition, Predicate, Token, names_in, spelled
from asyncgraph.io.tables.cells import value_type

Scopes: TypeAlias = Mapping[str, Mapping[str, pa.DataType]]
"""For "edge" and for "vertex", the type of each name."""

_JOINS = {"and": operator.and_, "or": operator.or_}
_COMPARISONS: dict[str, Callable[[Any, Any], Any]] = {
    **dict.fromkeys(["=", "=="], operator.eq),
    **dict.fromkeys(["!=", "<>"], operator.ne),
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


def filters_of(conditions: Iterable[Condition], scopes: Scopes) -> dict[str, pc.Expression]:
    """Each term of an outermost `and` goes to the scope that its names are in."""
    filters: dict[str, pc.Expression] = {}
    for term in _terms(conditions):
        names = names_in(term)
        owner, *others = [_owner_of(name, scopes) for name in names] or ["edge"]
        for name, other in zip(names[1:], others, strict=True):
            if other != owner:
                problem = f"{names[0].text!r} belongs to the {owner}, but {name.text!r} to the {other}"
                raise name.error(problem, "Only 'and' can join a condition on edges to one on vertices")
        expression = _expression(term, scopes[owner])
        filters[owner] = filters[owner] & expression if owner in filters else expression
    return filters


def _terms(conditions: Iterable[Condition]) -> Iterator[Condition]:
    for condition in conditions:
        if isinstance(condition, Compound) and condition.operator == "and":
            yield from _terms(condition.parts)
        else:
            yield condition


def _owner_of(name: Token, scopes: Scopes) -> str:
    owners = [owner for owner, types in scopes.items() if name.text in types and name.owner in (None, owner)]
    if len(owners) > 1:
        remedy = f"Write {' or '.join(f'{owner}.{spelled(name.text)}' for owner in owners)}"
        raise name.error(f"both edges and vertices have {name.text!r}", remedy)
    if not owners:
        edges, vertices = (", ".join(map(spelled, scopes[owner])) for owner in ("edge", "vertex"))
        remedy = f"Edges have {edges}. Vertices have {vertices}. If it is text, put it in quotes"
        what = f"{name.owner} property" if name.owner else "property"
        raise name.error(f"there is no {what} {name.text!r}", remedy)
    return owners[0]


def _expression(condition: Condition, types: Mapping[str, pa.DataType]) -> pc.Expression:
    if isinstance(condition, Predicate):
        return _predicate(condition, types)
    parts = [_expression(part, types) for part in condition.parts]
    return ~parts[0] if condition.operator == "not" else reduce(_JOINS[condition.operator], parts)


def _predicate(predicate: Predicate, types: Mapping[str, pa.DataType]) -> pc.Expression:
    first, *others = predicate.operands
    compare, names = _COMPARISONS.get(predicate.operator), names_in(predicate)
    if not names or (not compare and first.kind != "name"):
        raise first.error("expected a name here", "Put a name that is not a plain word in backticks")
    name = names[0]
    field, kind = pc.field(name.text), value_type(types[name.text])
    if compare and len(names) == 2:
        _require_comparable(name, names[1], types)
        return compare(field, pc.field(names[1].text))
    if compare:
        constant = constant_for(name, kind, others[0] if first is name else first)
        if constant.type != kind:  # Arrow would refuse to compare a large integer with 2.5.
            field = field.cast(constant.type, safe=False)
        return compare(field, constant) if first is name else compare(pc.scalar(constant), field)
    if predicate.operator == "missing":
        return field.is_null()
    if predicate.operator == "true":
        if (family := family_of(name, kind)) is not BOOLS:
            remedy = "Compare it with a value. Put the whole condition in quotes, or the shell takes < and >"
            raise name.error(f"{name.text!r} holds {family.description}, not true or false", remedy)
        return field
    if len(names) > 1:
        raise names[1].error("a list can hold only values", "If it is text, put it in quotes")
    constants = [constant_for(name, kind, item) for item in others]
    is_listed = field.isin(pa.array([constant for constant in constants if constant.type == kind], kind))
    # As in a comparison, a missing value gives neither true nor false.
    return pc.if_else(field.is_valid(), is_listed, pa.scalar(None, pa.bool_()))


def _require_comparable(left: Token, right: Token, types: Mapping[str, pa.DataType]) -> None:
    first, second = (family_of(name, value_type(types[name.text])).description for name in (left, right))
    if first != second and {first, second} != {"dates", "times"}:
        raise right.error(f"{left.text!r} holds {first}, but {right.text!r} holds {second}")
