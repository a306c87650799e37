"""The notation of `table`: an operation as Python writes it, with a kind of type in place of each operand.

list.index(item, int)          a method
np.zeros(shape, dtype=dtype)   a keyword is optional, and may be passed by position
number {+ - *} number          one form for each word in the braces
zip(iterable, *iterable)       any number more; likewise `**` for keywords
"""

import ast
import builtins
import importlib
import itertools
import operator
import re
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from asyncgraph.jit.compiler.builtins.kinds import KINDS
from asyncgraph.jit.compiler.ir.code import Type

MODULES = {"np": "numpy", "math": "math", "heapq": "heapq", "bisect": "bisect"}
_OPERATORS: dict[type[ast.AST], str] = {
    ast.Add: "add",
    ast.Sub: "sub",
    ast.Mult: "mul",
    ast.Div: "truediv",
    ast.FloorDiv: "floordiv",
    ast.Mod: "mod",
    ast.Pow: "pow",
    ast.MatMult: "matmul",
    ast.LShift: "lshift",
    ast.RShift: "rshift",
    ast.BitAnd: "and",
    ast.BitOr: "or",
    ast.BitXor: "xor",
    ast.Invert: "invert",
    ast.Not: "not",
    ast.UAdd: "pos",
    ast.USub: "neg",
    ast.Is: "is",
    ast.IsNot: "is_not",
    ast.Eq: "eq",
    ast.NotEq: "ne",
    ast.Lt: "lt",
    ast.LtE: "le",
    ast.Gt: "gt",
    ast.GtE: "ge",
}


@dataclass(frozen=True)
class Form:
    text: str
    operation: Hashable
    """A function, `".name()"` for a method, or `".name"` for an attribute."""
    operands: tuple[str, ...]
    """The operands' kinds. A collection that is searched or indexed is first, as is a method's object."""
    keywords: Mapping[str, str]
    more: str | None
    """The kind of any further operands."""

    def bind(self, operands: Sequence[Any], named: Mapping[str, Any]) -> dict[int | str, Any] | None:
        """Maps each number or keyword of the form to its operand. None if the call does not fit the form."""
        count = max(len(self.operands), len(operands) if self.more else 0)
        keys: list[int | str] = [*range(count), *self.keywords]
        unknown = named.keys() - keys[len(operands) :]
        if not count <= len(operands) <= len(keys) or (unknown and "**" not in self.keywords):
            return None
        return {**dict(zip(keys, operands, strict=False)), **named}  # type: ignore[dict-item]

    def kind_at(self, key: int | str) -> str:
        if isinstance(key, str):
            return self.keywords.get(key) or self.keywords["**"]
        return self.operands[key] if key < len(self.operands) else str(self.more)

    def admits(self, bound: Mapping[int | str, Type]) -> bool:
        first = next(iter(bound.values()), None)
        return all(KINDS[self.kind_at(key)](kind, first) for key, kind in bound.items())


def parse(pattern: str) -> Iterator[Form]:
    parts = re.split(r"\{(.*?)\}", pattern)
    for choice in itertools.product(*(part.split() if at % 2 else [part] for at, part in enumerate(parts))):
        [statement] = ast.parse(text := "".join(choice).replace("is_not", "is not")).body
        operation, operands, keywords = dissect(statement)
        more = operands.pop().value.id if operands and isinstance(operands[-1], ast.Starred) else None
        kinds = {name: node.id for name, node in keywords.items()}
        yield Form(text, operation, tuple(node.id for node in operands), kinds, more)


def dissect(statement: ast.stmt) -> tuple[Hashable, list[Any], dict[str, Any]]:
    """Returns the operation, and the nodes of its operands and keywords."""
    match statement.value if isinstance(statement, ast.Expr) else statement:
        case ast.Compare(item, [ast.In()], [items]):
            return operator.contains, [items, item], {}
        case ast.BinOp(left, symbol, right) | ast.Compare(left, [symbol], [right]):
            return _operator(symbol), [left, right], {}
        case ast.AugAssign(left, symbol, right):
            return _operator(symbol, "i"), [left, right], {}
        case ast.UnaryOp(symbol, operand):
            return _operator(symbol), [operand], {}
        case ast.Subscript(items, index):
            return operator.getitem, [items, index], {}
        case ast.Assign([ast.Subscript(items, index)], item):
            return operator.setitem, [items, index, item], {}
        case ast.Delete([ast.Subscript(items, index)]):
            return operator.delitem, [items, index], {}
        case ast.Attribute(owner, name):
            return f".{name}", [owner], {}
        case ast.Call(callee, arguments, keywords):
            named = {keyword.arg or "**": keyword.value for keyword in keywords}
            if isinstance(callee, ast.Attribute) and ast.unparse(callee).partition(".")[0] not in MODULES:
                return f".{callee.attr}()", [callee.value, *arguments], named
            return _function(ast.unparse(callee)), list(arguments), named
    raise ValueError(f"`{ast.unparse(statement)}` is not a form")


def _operator(symbol: ast.AST, prefix: str = "") -> Hashable:
    name = prefix + _OPERATORS[type(symbol)]
    function: Hashable = getattr(operator, name, None) or getattr(operator, f"{name}_")
    return function


def _function(path: str) -> Hashable:
    home, _, name = path.partition(".")
    find: Callable[[Any], Hashable] = operator.attrgetter(name or home)
    return find(importlib.import_module(MODULES[home]) if name else builtins)
