"""The kinds of operand that `table` names. Each is a test of a type, given the first operand's type."""

from collections.abc import Callable
from typing import Any, TypeAlias

from numba.core import types

from asyncgraph.jit.compiler.api.edges import EdgesHandle
from asyncgraph.jit.compiler.api.in_edges import InEdgesHandle
from asyncgraph.jit.compiler.ir.code import Type
from asyncgraph.jit.compiler.ir.handles import Handle, Series
from asyncgraph.jit.compiler.values.iterators import VIEWS
from asyncgraph.jit.compiler.values.text import text

Kind: TypeAlias = Callable[[Type, Type], bool]

_NUMBER = types.Boolean | types.Integer | types.Float
_WIDTHS = [types.boolean, types.int64, types.float64]


def item_of(kind: Type) -> Type:
    """The type that a loop over this type yields, or None."""
    is_iterable = isinstance(kind, types.IterableType) and getattr(kind, "ndim", 1) > 0
    return types.unliteral(kind.iterator_type.yield_type) if is_iterable else None


def are_alike(one: Type, other: Type) -> bool:
    """Whether both are numbers, strings or members of one enum, or tuples of such."""
    one, other = types.unliteral(one), types.unliteral(other)
    if isinstance(one, types.BaseTuple) and isinstance(other, types.BaseTuple):
        return all(map(are_alike, one, other))
    is_atom = one == text or isinstance(one, types.EnumMember)
    return (isinstance(one, _NUMBER) and isinstance(other, _NUMBER)) or (is_atom and one == other)


def _is_comparable(one: Type, other: Type) -> bool:
    """Like `are_alike`, but also true for equal list types, and where `==` is always false."""
    if isinstance(one, types.BaseTuple) and isinstance(other, types.BaseTuple):
        return all(map(_is_comparable, one, other))
    if isinstance(one, types.List):
        return bool(one == other) and _is_comparable(one.dtype, one.dtype)
    atoms = [types.unliteral(kind) for kind in (one, other)]
    return are_alike(one, other) or all(atom == text or isinstance(atom, _NUMBER) for atom in atoms)


def fits(kind: Type, target: Type) -> bool:
    """Whether a value of the type `kind` can be stored in a collection of `target`."""
    if isinstance(target, types.Optional):
        return kind == types.none or fits(kind, target.type)
    if isinstance(kind, types.BaseTuple) and isinstance(target, types.BaseTuple):
        is_same_class = getattr(kind, "instance_class", None) is getattr(target, "instance_class", None)
        return is_same_class and len(kind) == len(target) and all(map(fits, kind, target))
    kind = kind.type if isinstance(kind, types.Optional) else types.unliteral(kind)
    if isinstance(kind, types.Array) and isinstance(target, types.Array):
        return bool(kind.dtype == target.dtype and kind.ndim == target.ndim)
    if isinstance(kind, types.List) and isinstance(target, types.List):
        return bool(kind.dtype == target.dtype)
    # Where bools are kept, any other number would become one.
    return kind == target or (target in _WIDTHS[1:] and isinstance(kind, _NUMBER))


def _widens(kind: Type, into: Type) -> bool:
    """Whether NumPy would store these numbers in that array without complaint."""
    source = kind.dtype if isinstance(kind, types.Array) else kind
    return source in _WIDTHS and _WIDTHS.index(source) <= _WIDTHS.index(into.dtype)


def _of(classes: Any) -> Kind:
    return lambda kind, first: isinstance(kind, classes)


def _array(*dtypes: Type, ndim: int | None = None) -> Kind:
    return lambda kind, first: (
        isinstance(kind, types.Array)
        and kind.dtype in (dtypes or _WIDTHS)
        and (kind.ndim == ndim if ndim else kind.ndim > 0)
    )


def _collection_of(outer: str, inner: str) -> Kind:
    return lambda kind, first: KINDS[outer](kind, first) and KINDS[inner](item_of(kind), first)


def _tuple_of(name: str) -> Kind:
    return lambda kind, first: (
        isinstance(kind, types.BaseAnonymousTuple)
        and len(kind) > 0
        and all(KINDS[name](types.unliteral(part), first) for part in kind)
    )


def _either(names: str) -> Kind:
    return lambda kind, first: any(KINDS[name](kind, first) for name in names.split())


def _both(one: str, other: str) -> Kind:
    return lambda kind, first: KINDS[one](kind, first) and KINDS[other](kind, first)


def _is_selection(kind: Type, array: Type) -> bool:
    """Whether the type is an array of indices or a mask along one axis, or a mask of the whole array."""
    if isinstance(kind, types.BaseAnonymousTuple):
        others = [part for part in kind if not isinstance(part, types.Integer | types.SliceType)]
        return len(kind) == array.ndim == 2 and len(others) == 1 and KINDS["picks"](others[0], array)
    return KINDS["picks"](kind, array) or _array(types.boolean, ndim=array.ndim)(kind, array)


def _is_flat(kind: Type) -> bool:
    """Whether the type holds no reference to memory."""
    if isinstance(kind, types.BaseTuple):
        return all(map(_is_flat, kind))
    return isinstance(kind, _NUMBER | Handle | types.EnumMember) or kind in (text, types.none)


def _is_sought(kind: Type, items: Type) -> bool:
    parts = items if isinstance(items, types.BaseTuple) else [item_of(items)]
    return all(_is_comparable(kind, part) for part in parts)


KINDS: dict[str, Kind] = {
    "anything": lambda kind, first: True,
    "none": _of(types.NoneType),
    "bool": _of(types.Boolean),
    "int": _of(types.Integer),
    "float": _of(types.Float),
    "whole": _either("bool int"),
    "real": _either("int float"),
    "number": _of(_NUMBER),
    "str": lambda kind, first: kind == text,
    "enum": _of(types.EnumMember),
    "atom": _either("number str none"),
    "testable": _either("number none sized"),
    "hashable": lambda kind, first: are_alike(kind, kind),
    "ordered": lambda kind, first: _is_comparable(kind, kind),
    "function": _of(types.Callable),
    "bound": _either("int none"),
    "slice": _of(types.SliceType),
    # Collections
    "tuple": _of(types.BaseTuple),
    "record": _of(types.BaseNamedTuple),
    "list": _of(types.List),
    "number_list": _collection_of("list", "real"),
    "ordered_list": _collection_of("list", "ordered"),
    "writable_list": _either("list"),
    "writable_flat_list": lambda kind, first: isinstance(kind, types.List) and _is_flat(kind.dtype),
    "writable_heap": _either("ordered_list"),
    "series": _of(Series),
    "out_edges": _of(EdgesHandle),
    "in_edges": _of(InEdgesHandle),
    "edges": _either("out_edges in_edges"),
    "sequence": _either("list series tuple"),
    "range": _of(types.RangeType),
    "set": _of(types.Set),
    "dict": _of(types.DictType),
    "number_dict": lambda kind, first: KINDS["dict"](kind, first) and isinstance(kind.value_type, _NUMBER),
    "view": _of(VIEWS),
    "iterator": _of(types.IteratorType),
    "iterable": lambda kind, first: item_of(kind) is not None and not isinstance(kind, types.Set),
    "members": _either("iterable set"),
    "ordered_items": _collection_of("members", "ordered"),
    "hashables": _collection_of("members", "hashable"),
    "hashable_iterator": _collection_of("iterator", "hashable"),
    "testables": _collection_of("members", "testable"),
    "addends": _collection_of("members", "operand"),
    "pair": lambda kind, first: (
        KINDS["hashable"](kind, first) and KINDS["tuple"](kind, first) and len(kind) == 2
    ),
    "pair_items": _collection_of("iterable", "pair"),
    "pairs": lambda kind, first: KINDS["pair_items"](kind, first) and not KINDS["dict"](kind, first),
    "indexed": lambda kind, first: (
        _either("list series vector")(kind, first) or isinstance(kind, types.UniTuple)
    ),
    "collection": _either("sequence set dict"),
    "sized": _either("collection view range array"),
    "reversible": _either("sequence range array"),
    # In relation to the first operand
    "same": lambda kind, first: kind == first,
    "alike": are_alike,
    "comparable": _is_comparable,
    "sought": _is_sought,
    "item": lambda kind, first: fits(kind, item_of(first)),
    "items": lambda kind, first: KINDS["iterable"](kind, first) and fits(item_of(kind), item_of(first)),
    "default": lambda kind, first: _either("none item")(kind, first) or are_alike(kind, item_of(first)),
    "listed": _both("list", "items"),
    "value": lambda kind, first: fits(kind, first.value_type),
    # NumPy
    "array": _array(),
    "floats": _array(types.float64),
    "ints": _array(types.int64),
    "bools": _array(types.boolean),
    "reals": _either("ints floats"),
    "vector": _array(ndim=1),
    "matrix": _array(ndim=2),
    "real_vector": _both("vector", "reals"),
    "float_vector": _both("vector", "floats"),
    "float_matrix": _both("matrix", "floats"),
    "int_vector": _both("vector", "ints"),
    "float_tensor": _either("float_vector float_matrix"),
    "writable": lambda kind, first: KINDS["array"](kind, first) and kind.mutable,
    "writable_reals": _both("writable", "reals"),
    "writable_floats": _both("writable", "floats"),
    "writable_ints": _both("writable", "ints"),
    "writable_real_vector": _both("writable", "real_vector"),
    "writable_flat": lambda kind, first: KINDS["flat"](kind, first) and kind.array_type.mutable,
    "real_tensor": _both("reals", "tensor"),
    "tensor": _either("vector matrix"),
    "narrower_limit": lambda kind, first: kind == types.none or _both("number", "narrower")(kind, first),
    "limit": _either("real_operand none"),
    "word_class": lambda kind, first: (
        getattr(kind, "dtype", None) in _WIDTHS[1:]
        and first.dtype in _WIDTHS[1:]
        and KINDS["number_class"](kind, first)
    ),
    "writable_wholes": _both("writable", "wholes"),
    "writable_matrix": _both("writable", "matrix"),
    "writable_vector": _both("writable", "vector"),
    "operand": _either("number array"),
    "real_operand": _either("real reals"),
    "float_operand": _either("float floats"),
    "wholes": _either("whole ints bools"),
    "int_operand": _either("int ints"),
    "narrower": lambda kind, first: KINDS["operand"](kind, first) and _widens(kind, first),
    "narrower_row": lambda kind, first: (
        isinstance(kind, types.List | types.UniTuple) and _widens(kind.dtype, first)
    ),
    "arrays": _tuple_of("array"),
    "nested": lambda kind, first: (
        KINDS["operand"](kind, first)
        or _tuple_of("nested")(kind, first)
        or (isinstance(kind, types.List | Series) and KINDS["nested"](item_of(kind), first))
    ),
    "extents": _tuple_of("int"),
    "shape": _either("int extents"),
    "dtype": _either("none number_class"),
    "number_class": _of(types.NumberClass | types.DType),
    "real_dtype": lambda kind, first: (
        KINDS["dtype"](kind, first) and getattr(kind, "dtype", None) != types.boolean
    ),
    "flat": _of(types.NumpyFlatType),
    "axis_index": _either("bound slice"),
    "side": _either("str"),
    "axis_indices": _tuple_of("axis_index"),
    "index": _either("axis_index axis_indices"),
    "picks": _array(types.int64, types.boolean, ndim=1),
    "selection": _is_selection,
}
