"""Types and faults in the user's words. Numba's own never reach a message."""

import re

from numba.core import types
from numba.core.errors import TypingError

from asyncgraph.jit.compiler.ir.code import Type
from asyncgraph.jit.errors import NotCompilable

# Numba makes each error anew from its text as it passes it up, so only text can carry our part of it.
_REASON, _PLACED = re.compile("⟦(.*?)⟧", re.DOTALL), re.compile("«(.*?)»", re.DOTALL)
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
    """As an annotation would have it."""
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
    is_ours = type(kind).__module__.startswith("asyncgraph") or type(kind) is types.Opaque
    return kind.name if is_ours or isinstance(kind, types.Number) else "object"


def refusal(reason: str) -> TypingError:
    """What to raise inside Numba's compiler, so that the reason comes out of it."""
    return TypingError(f"⟦{reason}⟧")


def placed(error: Exception, file: str | None, line: int | None) -> TypingError:
    """The error of a function that has failed at this line. The innermost place is the one that counts."""
    if _PLACED.search(str(error)):
        return TypingError(f"«{reason_for(error)}»")
    if isinstance(error, NotCompilable) and error.line is not None:
        return TypingError(f"«{error}»")
    reason = reason_for(error)
    return refusal(reason) if file is None else TypingError(f"«{NotCompilable(reason, file, line)}»")


def reason_for(error: Exception) -> str:
    if isinstance(error, NotCompilable):
        return error.reason
    if found := _PLACED.search(str(error)) or _REASON.search(str(error)):
        return found[1]
    if "Cannot infer the type of variable" in str(error):
        return "nothing shows what an empty list, set or dict will hold"
    return "this does not compile"
