"""Stores records and enum members so that they keep their meaning when their class changes.

Fields and members are matched by name. An ambiguous change raises an error and leaves the files untouched.
"""

import dataclasses
import enum
import functools
import operator
from collections.abc import Callable
from typing import Any, TypeVar

import msgspec

from asyncgraph.columns import codec
from asyncgraph.model.errors import CheckpointError

Member = TypeVar("Member", bound=enum.Enum)


@functools.cache
def stored_converter(kind: Any) -> codec.Converter:
    """Like `codec.converter_of`, but stores enum members by name, since `auto()` numbers them by position."""
    if issubclass(kind, enum.Flag):
        return codec.Converter(_split_flag, functools.partial(_join_flag, kind))
    if issubclass(kind, enum.Enum):
        return codec.Converter(_split_member, functools.partial(_join_member, kind))
    return codec.converter_of(kind)


def join_for(kind: type, stored: tuple[str, ...]) -> codec.Join:
    """Returns a function that builds a value of the current class from the `stored` fields of an old one."""
    join, fields = stored_converter(kind).join, codec.fields_of(kind)
    if fields == stored or issubclass(kind, enum.Enum):  # An enum's fields are only those of a mixin.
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
    """Returns a factory for each field that has a default. Factories keep values from sharing a list."""
    if issubclass(kind, tuple):
        return {name: _constant(default) for name, default in kind._field_defaults.items()}
    if hasattr(kind, "__attrs_attrs__"):
        return {
            field.name: getattr(field.default, "factory", _constant(field.default))
            for field in kind.__attrs_attrs__
            if _has_plain_default(field)
        }
    if issubclass(kind, msgspec.Struct):  # `structs.fields` needs every annotation to be defined.
        from_last = zip(kind.__struct_fields__[::-1], kind.__struct_defaults__[::-1], strict=False)
        return {
            name: getattr(default, "factory", _constant(default))
            for name, default in from_last
            if default is not msgspec.NODEFAULT
        }
    defaults = {}
    for field in dataclasses.fields(kind):
        if field.default is not dataclasses.MISSING:
            defaults[field.name] = _constant(field.default)
        elif field.default_factory is not dataclasses.MISSING:
            defaults[field.name] = field.default_factory
    return defaults


def _has_plain_default(field: Any) -> bool:
    """Whether an attrs field has a default that can be computed without calling the class's `__init__`."""
    is_absent = repr(field.default) == "NOTHING"  # Avoids importing attrs.
    return not (is_absent or field.converter or getattr(field.default, "takes_self", False))


def _constant(value: Any) -> Callable[[], Any]:
    return lambda: value


def _split_member(member: enum.Enum) -> tuple[Any, ...]:
    """Returns a member's value and name, or only the value if `_missing_` created the member."""
    if type(member).__members__.get(member._name_) is not member:
        return (member._value_,)
    # An int value is stored as 0: it is never read, and a later Flag class would take it for unnamed bits.
    return 0 if isinstance(member._value_, int) else member._value_, member._name_


def _join_member(kind: type[enum.Enum], parts: list[Any]) -> enum.Enum:
    value, *names = parts
    if not names:
        return kind(value)
    if len(names) > 1:
        raise CheckpointError(
            f"the flags {' | '.join(names)} were stored as one {kind.__qualname__}. Make it a Flag again"
        )
    # If the name is gone, a value other than an int identifies the renamed member.
    if names[0] not in kind.__members__ and not isinstance(value, int):
        for member in kind:  # `kind(value)` would accept any fallback that `_missing_` returns.
            if member._value_ == value:
                return member
    return _member(kind, names[0])


def _split_flag(flag: enum.Flag) -> list[Any]:
    """Returns the bits that have no name, followed by the names of the other bits."""
    kind, unnamed, names = type(flag), flag._value_, []
    # A mask such as `ALL = 255` may grow, so it is used only for bits that no single member has.
    for member in (*kind, *kind.__members__.values()):
        if member._value_ & unnamed and member in flag:
            unnamed &= ~member._value_
            names.append(member._name_)
    return [unnamed, *names]


def _join_flag(kind: type[enum.Flag], parts: list[Any]) -> enum.Flag:
    unnamed, *names = parts
    # Combine the raw values first, since a subset of a valid flag need not be valid.
    return kind(functools.reduce(operator.or_, [_member(kind, name)._value_ for name in names], unnamed))


def _member(kind: type[Member], name: str) -> Member:
    if name not in kind.__members__:
        raise CheckpointError(
            f"{kind.__qualname__}.{name} was stored, and there is no such member now. "
            f"Put it back, or if it was renamed, add the alias `{name} = NEW_NAME`"
        )
    return kind[name]
