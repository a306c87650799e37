"""Stores records and enum members so that they mean the same after their class has changed.

Fields and members are matched by name. What could be read in two ways is refused, and the files stay.
"""

import dataclasses
import enum
import functools
import operator
from collections.abc import Callable
from typing import Any, TypeVar

import msgspec

from asyncgraph.graph import codec
from asyncgraph.model.errors import CheckpointError

Member = TypeVar("Member", bound=enum.Enum)


@functools.cache
def stored_recipe(kind: Any) -> codec.Recipe:
    """A member of an enum is stored with its name too, since `auto()` numbers members by their position."""
    if issubclass(kind, enum.Flag):
        return codec.Recipe(_split_flag, functools.partial(_join_flag, kind))
    if issubclass(kind, enum.Enum):
        return codec.Recipe(_split_member, functools.partial(_join_member, kind))
    return codec.recipe_of(kind)


def join_for(kind: type, stored: tuple[str, ...]) -> codec.Join:
    """Makes a value of the class as it is now from the parts of one that had the `stored` fields."""
    join, fields = stored_recipe(kind).join, codec.fields_of(kind)
    if fields == stored:
        return join
    change = (
        f"values of {kind.__qualname__} were stored with the fields ({', '.join(stored)}), "
        f"and it now has ({', '.join(fields)})"
    )
    if lost := [name for name in stored if name not in fields]:
        raise CheckpointError(f"{change}. Put `{lost[0]}` back, or what it holds would be lost")
    defaults = _defaults_of(kind)
    for name in fields:
        if name not in stored and not (name in defaults and codec.can_encode(defaults[name]())):
            raise CheckpointError(f"{change}. Give `{name}` a plain default, of a type that can be stored")

    def join_by_name(parts: list[Any]) -> Any:
        known = dict(zip(stored, parts, strict=True))
        return join([known[name] if name in known else defaults[name]() for name in fields])

    return join_by_name


def _defaults_of(kind: Any) -> dict[str, Callable[[], Any]]:
    """A function for each field that has a default, since values must not share a list."""
    if issubclass(kind, tuple):
        return {name: _constant(default) for name, default in kind._field_defaults.items()}
    if hasattr(kind, "__attrs_attrs__"):
        return {
            field.name: getattr(field.default, "factory", _constant(field.default))
            for field in kind.__attrs_attrs__
            if _has_plain_default(field)
        }
    list_fields: Any = msgspec.structs.fields if issubclass(kind, msgspec.Struct) else dataclasses.fields
    absent = dataclasses.MISSING, msgspec.NODEFAULT
    defaults = {}
    for field in list_fields(kind):
        if not any(field.default is mark for mark in absent):
            defaults[field.name] = _constant(field.default)
        elif field.default_factory not in absent:
            defaults[field.name] = field.default_factory
    return defaults


def _has_plain_default(field: Any) -> bool:
    """For attrs, which we do not import. The others come about only in the class's `__init__`."""
    is_absent = repr(field.default) == "NOTHING"
    return not (is_absent or field.converter or getattr(field.default, "takes_self", False))


def _constant(value: Any) -> Callable[[], Any]:
    return lambda: value


def _split_member(member: enum.Enum) -> tuple[Any, ...]:
    """One that `_missing_` has made up has no name to go by."""
    is_named = type(member).__members__.get(member._name_) is member
    return (member._value_, member._name_) if is_named else (member._value_,)


def _join_member(kind: type[enum.Enum], parts: list[Any]) -> enum.Enum:
    value, *names = parts
    # If the name is gone, a value that is no number shows what the member has been renamed to.
    if not names or (names[0] not in kind.__members__ and not isinstance(value, int)):
        return kind(value)
    return _member(kind, names[0])


def _split_flag(flag: enum.Flag) -> list[Any]:
    """The bits that have no name, and the names of the others."""
    members = [member for member in type(flag) if member in flag]
    return [flag._value_ - sum(member._value_ for member in members), *(member._name_ for member in members)]


def _join_flag(kind: type[enum.Flag], parts: list[Any]) -> enum.Flag:
    unnamed, *names = parts
    return functools.reduce(operator.or_, [_member(kind, name) for name in names], kind(unnamed))


def _member(kind: type[Member], name: str) -> Member:
    if name not in kind.__members__:
        raise CheckpointError(
            f"{kind.__qualname__}.{name} was stored, and there is no such member now. "
            f"Put it back, or if it was renamed, add the alias `{name} = NEW_NAME`"
        )
    return kind[name]
