"""Constants in compiled code, and calls to Python functions, which are compiled on demand."""

import enum
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from types import FunctionType
from typing import Any

from numba.core import types
from numba.core.errors import TypingError
from numba.core.registry import cpu_target

from asyncgraph.jit.compiler.ir.code import Code, Native, Type, Value
from asyncgraph.jit.compiler.ir.flags import KernelFlag
from asyncgraph.jit.compiler.ir.handles import Intrinsic, Operation, Resolve
from asyncgraph.jit.compiler.ir.unit import Unit, current_unit
from asyncgraph.jit.compiler.values import subclasses
from asyncgraph.jit.compiler.values.text import TextLiteral, text
from asyncgraph.jit.errors import NotCompilable

_shared: dict[Any, Any] = {}
"""Our own functions, compiled for plain types. All units share them."""


@dataclass(frozen=True)
class Function:
    """Resolves calls to a Python function. A user's function belongs to a unit; an internal one does not."""

    function: Callable[..., Any]
    unit: Unit | None = None

    def __call__(self, *arguments: Type, **named: Type) -> Operation:
        given = self._bind(arguments, named)
        parameters = inspect.signature(self.function, follow_wrapped=False).parameters
        defaults = {name: constant(p.default) for name, p in parameters.items() if name not in given}
        kinds = tuple(self._widened(given[n] if n in given else defaults[n].result) for n in parameters)
        compiled = self._compiled(kinds)

        def emit(code: Code, *arguments: Value, **named: Value) -> Native:
            values = self._bind(arguments, named)
            values |= {name: Value(default.result, default.emit(code)) for name, default in defaults.items()}
            natives = [code.cast(values[name], kind) for name, kind in zip(parameters, kinds, strict=True)]
            code.context.add_linking_libs([compiled.library])
            return code.context.call_internal(code.builder, compiled.fndesc, compiled.signature, natives)

        return Operation(compiled.signature.return_type, emit)

    def _bind(self, arguments: Any, named: Any) -> dict[str, Any]:
        signature = inspect.signature(self.function, follow_wrapped=False)
        if any(p.kind in (p.VAR_POSITIONAL, p.VAR_KEYWORD) for p in signature.parameters.values()):
            raise NotCompilable(f"`{self.function.__name__}` takes *args or **kwargs, which do not compile")
        return dict(signature.bind(*arguments, **named).arguments)

    def _widened(self, kind: Type) -> Type:
        """A string stays a constant for the user's helpers, since it may name an aggregator."""
        return kind if isinstance(kind, TextLiteral) and self.unit else types.unliteral(kind)

    def _compiled(self, kinds: tuple[Type, ...]) -> Any:
        unit = current_unit.get()
        is_shared = self.unit is None and not any(map(_belongs_to_unit, kinds))
        cache, key = _shared if is_shared else unit.functions, (self.function, kinds)
        if (self.function, "under way") in cache:
            raise NotCompilable(f"`{self.function.__name__}` is recursive, which does not compile")
        if key not in cache:
            cache[self.function, "under way"] = True
            try:
                cache[key] = unit.compile(self.function, kinds)
            except TypingError as error:  # Inference will retry, perhaps with wider types.
                cache[key] = str(error)
            finally:
                del cache[self.function, "under way"]
        if isinstance(cache[key], str):
            raise TypingError(cache[key])
        return cache[key]


def internal(function: Callable[..., Any]) -> Intrinsic:
    return Intrinsic(Function(function))


def user_function(function: Callable[..., Any]) -> Function:
    return Function(function, current_unit.get())


def call(code: Code, function: Resolve, *arguments: Value, **named: Value) -> Value:
    operation = function(*(a.type for a in arguments), **{name: a.type for name, a in named.items()})
    return Value(operation.result, operation.emit(code, *arguments, **named))


def constant(value: Any) -> Operation:
    """An operation that takes no arguments and produces the value."""
    subclasses.check_constant(value)
    if is_int_flag(value):
        return _constant_flag(int(value))
    value = value.value if isinstance(value, enum.IntEnum | enum.StrEnum) else value
    if isinstance(value, FunctionType):
        return Operation(Intrinsic(user_function(value)), lambda code: code.context.get_dummy_value())
    if isinstance(value, str):
        return Operation(TextLiteral(value), lambda code: code.word(0).native)
    if isinstance(value, tuple):
        return _constant_tuple(value)
    try:
        if isinstance(value, list | set | dict):
            raise ValueError
        kind = cpu_target.typing_context.resolve_value_type_prefer_literal(value)
    except ValueError:
        raise NotCompilable(f"a constant {type(value).__name__} does not compile") from None
    kind = kind.copy(readonly=True) if isinstance(kind, types.Array) else kind

    def emit(code: Code) -> Native:
        return code.retain(Value(kind, code.context.get_constant_generic(code.builder, kind, value)))

    return Operation(kind, emit)


def is_int_flag(value: Any) -> bool:
    return isinstance(value, enum.Flag) and isinstance(value, int)


def _constant_flag(bits: int) -> Operation:
    number = constant(bits)

    def emit(code: Code) -> Native:
        KernelFlag.INT_FLAGS.set(code)
        return number.emit(code)

    return Operation(number.result, emit)


def _constant_tuple(value: tuple[Any, ...]) -> Operation:
    parts = list(map(constant, value))
    members = [text if isinstance(p.result, TextLiteral) else types.unliteral(p.result) for p in parts]
    kind = types.BaseTuple.from_types(members, None if type(value) is tuple else type(value))

    def emit(code: Code) -> Native:
        natives = [code.cast(Value(p.result, p.emit(code)), m) for p, m in zip(parts, members, strict=True)]
        return code.context.make_tuple(code.builder, kind, natives)

    return Operation(kind, emit)


def _belongs_to_unit(kind: Any) -> bool:
    """Whether the type, or any inside it, carries a unit."""
    if isinstance(kind, Unit | Function):
        return isinstance(kind, Unit) or kind.unit is not None
    inner = kind.key if isinstance(kind, types.Type) else kind
    if isinstance(inner, tuple):
        return any(map(_belongs_to_unit, inner))
    return inner is not kind and _belongs_to_unit(inner)
