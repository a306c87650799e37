"""Pickles a `msgspec.Struct` class by value. Cloudpickle would set its fields too late for msgspec."""

import types
from typing import Any

import msgspec

from asyncgraph.columns import codec

_SETTINGS = "frozen", "eq", "order", "gc", "weakref", "dict", "cache_hash"
_MADE_BY_MSGSPEC = ("__struct_", "__msgspec_", "__slots__", "__match_args__", "__dict__", "__weakref__")


def reduce(kind: Any, name: str) -> tuple[Any, ...]:
    """The methods are set afterwards, since they may refer to the class."""
    count, defaults = len(kind.__struct_fields__), kind.__struct_defaults__
    defaults = (msgspec.NODEFAULT,) * (count - len(defaults)) + defaults
    fields = list(zip(kind.__struct_fields__, map(_as_arguments, defaults), strict=True))
    settings = {setting: getattr(kind.__struct_config__, setting) for setting in _SETTINGS}
    members = {
        key: member
        for key, member in vars(kind).items()
        if not key.startswith(_MADE_BY_MSGSPEC) and not isinstance(member, types.MemberDescriptorType)
    }
    outline = name, kind.__name__, kind.__bases__, fields, len(kind.__match_args__), settings
    return _outline, (*outline, "__post_init__" in members), members, None, None, _fill_in


def _as_arguments(default: Any) -> dict[str, Any]:
    is_factory = type(default).__name__ == "Factory"
    return {"default_factory": default.factory} if is_factory else {"default": default}


def _outline(
    name: str,
    title: str,
    bases: tuple[type, ...],
    fields: list[tuple[str, dict[str, Any]]],
    positional: int,
    settings: dict[str, Any],
    has_post_init: bool,
) -> type:
    if known := codec.class_named(name):
        return known
    described = [(field, Any, msgspec.field(**default)) for field, default in fields]
    if positional < len(fields):
        bases = (msgspec.defstruct(title, described[:positional], bases=bases, **settings),)
        described, settings = described[positional:], settings | {"kw_only": True}
    # msgspec looks this method up once, when the class is made.
    namespace = {"__post_init__": lambda self: kind.__post_init__(self)} if has_post_init else {}
    kind: Any = msgspec.defstruct(title, described, bases=bases, namespace=namespace, **settings)
    codec.adopt(name, kind)
    return kind  # type: ignore[no-any-return]


def _fill_in(kind: type, members: dict[str, Any]) -> None:
    for key, member in members.items():
        setattr(kind, key, member)
