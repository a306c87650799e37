"""A MessagePack codec for users' values that preserves their types.

msgspec alone would decode a tuple or a set as a list, and a dataclass as a dict. Here everything but a
plain scalar is encoded as `[class name, *parts]`. Decoding imports nothing and unpickles nothing: it only
rebuilds classes that this process has encoded, or that `find_class` or one of the `finders` returns.
"""

import collections
import dataclasses
import datetime
import decimal
import enum
import functools
import threading
import uuid
from collections.abc import Callable, Iterable
from typing import Any, ClassVar, NamedTuple, TypeAlias

import msgspec
import numpy as np

from asyncgraph.columns.arrays import NUMPY_NUMBERS
from asyncgraph.model.vertex import Edge, EdgeTuple

ERRORS = (TypeError, ValueError, RecursionError)  # The exceptions that encoding can raise.

_PLAIN = frozenset({type(None), bool, float, str, bytes})
_ALWAYS_SAFE = frozenset({type(None), bool, int, float})
_WRITTEN_AS_TEXT = (datetime.date, datetime.time, datetime.timedelta, decimal.Decimal, uuid.UUID)
_COLLECTIONS = (list, tuple, set, frozenset, bytearray)
_MAPPINGS = (dict, collections.OrderedDict, collections.Counter)

finders: list[Callable[[str], type]] = []
"""Functions that look up a class name which another process of the cluster has assigned."""


class _ClassRegistry(dict[str, type]):
    def __missing__(self, name: str) -> type:
        if not finders:
            raise KeyError(name)
        return self.setdefault(name, finders[-1](name))


_classes = _ClassRegistry()
_adopted: dict[type, str] = {}
_registering = threading.Lock()


Join: TypeAlias = Callable[[list[Any]], Any]


class Converter(NamedTuple):
    split: Callable[[Any], Iterable[Any]]
    join: Join


class Proxy:
    """A collection that is encoded as the plain collection type `stands_for`."""

    stands_for: ClassVar[type]


def encode(
    value: Any,
    name_class: Callable[[type], str] | None = None,
    find_converter: Callable[[type], Converter] | None = None,
) -> bytes:
    return msgspec.msgpack.encode(_flatten(value, name_class or name_of, find_converter or converter_of))


def decode(
    data: bytes | memoryview,
    find_class: Callable[[str], type] = _classes.__getitem__,
    find_join: Callable[[str], Join] | None = None,
) -> Any:
    """Decodes a value. Pass `find_join` if the classes may have changed since the data was encoded."""
    return _rebuild(msgspec.msgpack.decode(data), find_class, find_join)


def class_named(name: str) -> type | None:
    return _classes.get(name)


def named_classes() -> dict[str, type]:
    return dict(_classes)


def adopt(name: str, kind: type) -> None:
    """Registers a class under the name that another process has assigned to it."""
    _classes[name], _adopted[kind] = kind, name
    name_of.cache_clear()


def adopted_name(kind: type) -> str | None:
    return _adopted.get(kind)


def fields_of(kind: Any) -> tuple[str, ...]:
    """Returns the field names of a record class, in the order in which they are encoded."""
    if issubclass(kind, tuple | msgspec.Struct):
        return tuple(getattr(kind, "_fields" if issubclass(kind, tuple) else "__struct_fields__", ()))
    fields = (
        dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else getattr(kind, "__attrs_attrs__", ())
    )
    return tuple(field.name for field in fields)


def can_encode(value: Any) -> bool:
    try:
        encode(value)
    except ERRORS:
        return False
    return True


def copy(value: Any) -> Any:
    """Returns the value as a receiver would decode it. Raises `TypeError` if it cannot be encoded."""
    kind = type(value)
    if kind in _ALWAYS_SAFE or (kind is str and value.isascii()):
        return value
    if kind in (tuple, list) and _ALWAYS_SAFE.issuperset(map(type, value)):
        return value[:]
    if kind is np.ndarray and value.dtype.kind in "biuf":
        return value.copy()
    return decode(encode(value))


def plain_copy(value: Any) -> Any:
    """Like `copy`, but a NumPy number becomes a Python number, so that a column of them stays numeric."""
    return value.item() if isinstance(value, NUMPY_NUMBERS) else copy(value)


def _flatten(
    value: Any, name_class: Callable[[type], str], find_converter: Callable[[type], Converter]
) -> Any:
    kind: Any = type(value)
    if kind in _PLAIN or (kind is int and -(2**63) <= value < 2**64):
        return value
    if isinstance(value, type):
        return [name_class(type), name_class(value)]
    kind = value.stands_for if isinstance(value, Proxy | EdgeTuple) else kind
    flat = [name_class(kind)]
    for part in find_converter(kind).split(value):
        flat.append(_flatten(part, name_class, find_converter))
    return flat


def _rebuild(flat: Any, find_class: Callable[[str], type], find_join: Callable[[str], Join] | None) -> Any:
    if type(flat) is not list:
        return flat
    if (kind := find_class(flat[0])) is type:
        return find_class(flat[1])
    parts = []
    for part in flat[1:]:
        parts.append(_rebuild(part, find_class, find_join) if type(part) is list else part)
    return (find_join(flat[0]) if find_join else converter_of(kind).join)(parts)


@functools.cache
def name_of(kind: type) -> str:
    if kind in _adopted:
        return _adopted[kind]
    name = kind.__name__ if kind.__module__ == "builtins" else f"{kind.__module__}:{kind.__qualname__}"
    with _registering:
        # A notebook cell that runs twice makes two classes of one name.
        if _classes.setdefault(name, kind) is not kind:
            name = f"{name}#{len(_classes)}"
            _classes[name] = kind
    return name


@functools.cache
def converter_of(kind: Any) -> Converter:
    if kind in _COLLECTIONS:
        return Converter(iter, kind)
    if kind in _MAPPINGS:
        return Converter(_keys_and_values, lambda parts: kind(_paired(parts)))
    if kind is collections.defaultdict:
        return Converter(lambda d: (d.default_factory, dict(d)), lambda parts: kind(*parts))
    if kind is collections.deque:
        return Converter(lambda queue: (list(queue), queue.maxlen), lambda parts: kind(*parts))
    if kind is int:
        return Converter(lambda number: (hex(number),), lambda parts: int(parts[0], 16))
    if kind is complex:
        return Converter(lambda number: (number.real, number.imag), lambda parts: complex(*parts))
    if kind is np.ndarray:
        return Converter(_split_array, _join_array)
    if issubclass(kind, np.generic):
        return Converter(
            lambda scalar: _split_array(np.asarray(scalar)), lambda parts: _join_array(parts)[()]
        )
    if issubclass(kind, enum.Enum):
        return Converter(lambda member: (member.value,), lambda parts: kind(parts[0]))
    if issubclass(kind, tuple) and hasattr(kind, "_make"):
        return Converter(iter, kind._make)
    if issubclass(kind, _WRITTEN_AS_TEXT):
        return Converter(lambda v: (msgspec.to_builtins(v),), lambda parts: msgspec.convert(parts[0], kind))
    if issubclass(kind, msgspec.Struct) and not issubclass(kind, Edge):
        return Converter(msgspec.structs.astuple, functools.partial(_join_struct, kind))
    if dataclasses.is_dataclass(kind) or hasattr(kind, "__attrs_attrs__"):
        return _by_attributes(kind, fields_of(kind))
    raise TypeError(
        f"cannot encode a {kind.__qualname__}. Use numbers, strings, bytes, collections, NumPy arrays, "
        "NamedTuples, dataclasses or msgspec Structs"
    )


def _join_struct(kind: Any, parts: list[Any]) -> Any:
    fields = dict(zip(kind.__struct_fields__, parts, strict=True))
    struct = kind(**fields)
    if hasattr(kind, "__post_init__"):  # It already ran on these fields before encoding, so undo its changes.
        for name, part in fields.items():
            msgspec.structs.force_setattr(struct, name, part)
    return struct


def _by_attributes(kind: Any, names: tuple[str, ...]) -> Converter:
    def join(parts: list[Any]) -> Any:
        instance = object.__new__(kind)
        for name, part in zip(names, parts, strict=True):
            object.__setattr__(instance, name, part)
        return instance

    return Converter(lambda instance: [getattr(instance, name) for name in names], join)


def _keys_and_values(mapping: dict[Any, Any]) -> list[Any]:
    return [part for pair in mapping.items() for part in pair]


def _paired(parts: list[Any]) -> dict[Any, Any]:
    return dict(zip(parts[::2], parts[1::2], strict=True))


def _split_array(array: np.ndarray) -> list[Any]:
    if array.dtype.kind not in "biufcSUmM":
        raise TypeError(f"cannot encode a NumPy array of dtype {array.dtype}. Use a list")
    return [array.dtype.str, array.tobytes(), *array.shape]


def _join_array(parts: list[Any]) -> np.ndarray:
    dtype, data, *shape = parts
    return np.frombuffer(data, dtype).reshape(shape).copy()
