"""Describes types and compile errors in Python's terms, so that no message shows Numba's."""

import re

from numba.core import types
from numba.core.errors import TypingError

from asyncgraph.jit.compiler.ir.code import Type
from asyncgraph.jit.errors import NotCompilable

# Numba rebuilds each error from its text as it propagates, so our part is marked in the text.
_REASON, _LOCATED = re.compile("⟦(.*?)⟧", re.DOTALL), re.compile("«(.*?)»", re.DOTALL)
_WORDS = {
    types.int64: "int",
    types.float64: "float",
    types.boolean: "bool",
    types.none: "None",
    types.undefined: "?",
}
_CLASSES = {
    types.RangeType: "range",
    types.SliceType: "slice",
    types.IteratorType: "iterator",
    types.DictKeysIterableType | types.DictValuesIterableType | types.DictItemsIterableType: "dict view",
    types.NumberClass | types.DType: "dtype",
    types.Callable: "function",
    types.Module: "module",
    types.UnicodeType: "str",
}


def describe(kind: Type) -> str:
    """Spells a type as an annotation would."""
    if isinstance(kind, types.LiteralList):
        return "list of several types"
    kind = types.unliteral(kind)
    match kind:
        case types.Optional():
            return f"{describe(kind.type)} | None"
        case types.BaseNamedTuple() | types.EnumMember():
            return str(kind.instance_class.__name__)
        case types.BaseTuple():
            return f"tuple[{', '.join(map(describe, kind))}]"
        case types.List() | types.Set():
            return f"{type(kind).__name__.lower()}[{describe(kind.dtype)}]"
        case types.DictType():
            return f"dict[{describe(kind.key_type)}, {describe(kind.value_type)}]"
        case types.Array():
            return f"{'' if kind.mutable else 'read-only '}{kind.ndim}-D {describe(kind.dtype)} array"
    if word := _WORDS.get(kind) or next((w for c, w in _CLASSES.items() if isinstance(kind, c)), None):
        return word
    is_internal = type(kind).__module__.startswith("asyncgraph") or type(kind) is types.Opaque
    return kind.name if is_internal or isinstance(kind, types.Number) else "object"


def refusal(reason: str) -> TypingError:
    """The error to raise inside Numba's compiler, so that `reason_for` can recover the reason."""
    return TypingError(f"⟦{reason}⟧")


def with_location(error: Exception, file: str | None, line: int | None) -> TypingError:
    """Adds the file and line to an error, unless an inner function has already added its own."""
    if _LOCATED.search(str(error)):
        return TypingError(f"«{reason_for(error)}»")
    if isinstance(error, NotCompilable) and error.line is not None:
        return TypingError(f"«{error}»")
    reason = reason_for(error)
    return refusal(reason) if file is None else TypingError(f"«{NotCompilable(reason, file, line)}»")


def reason_for(error: Exception) -> str:
    if isinstance(error, NotCompilable):
        return error.reason
    if found := _LOCATED.search(str(error)) or _REASON.search(str(error)):
        return found[1]
    if "Cannot infer the type of variable" in str(error):
        return "nothing shows what an empty list, set or dict will hold"
    return "this does not compile"
