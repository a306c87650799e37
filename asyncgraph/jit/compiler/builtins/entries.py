"""The data structure behind `table`, and the methods that add entries to it."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from asyncgraph.jit.compiler.builtins import arrays
from asyncgraph.jit.compiler.builtins.bailouts import Bailout, either
from asyncgraph.jit.compiler.builtins.forms import Form, parse
from asyncgraph.jit.compiler.ir.code import Code, Type, Value
from asyncgraph.jit.compiler.values.functions import Function, call

Emit: TypeAlias = Callable[..., Value | None]
"""Takes the `Code` and the operands, and returns a new reference."""

_UFUNCS = {
    "+": "add",
    "-": "subtract",
    "*": "multiply",
    "/": "divide",
    "//": "floor_divide",
    "%": "remainder",
    "**": "power",
    "&": "bitwise_and",
    "|": "bitwise_or",
    "^": "bitwise_xor",
    "<<": "left_shift",
    ">>": "right_shift",
}


class Entry(NamedTuple):
    form: Form
    unless: Bailout | None
    """The bailout, which detects the operands that are left to Python."""
    instead: Emit | None
    """Replaces Numba's version."""
    last_bit: bool
    """Whether rounding may differ, as it does between two builds of NumPy."""


class OperationTable:
    def __init__(self) -> None:
        self.entries: defaultdict[Hashable, list[Entry]] = defaultdict(list)

    def find(self, operation: Hashable, operands: Sequence[Type], named: Mapping[str, Type]) -> Entry | None:
        for entry in self.entries.get(operation, ()):
            if (bound := entry.form.bind(operands, named)) is not None and entry.form.admits(bound):
                return entry
        return None

    def admit(
        self,
        *patterns: str,
        unless: Bailout | None = None,
        instead: Emit | None = None,
        last_bit: bool = False,
    ) -> None:
        for form in (form for pattern in patterns for form in parse(pattern)):
            self.entries[form.operation].append(Entry(form, unless, instead, last_bit))

    def admit_ufuncs(
        self,
        names: str,
        *signatures: str,
        output: str = "",
        unless: Bailout | None = None,
        last_bit: bool = False,
    ) -> None:
        """Admits ufuncs by name or by operator. `output` is the kind of array that they may write to."""
        bailout = either(arrays.mismatched, unless) if unless else arrays.mismatched
        for name in names.split():
            ufunc = getattr(np, _UFUNCS.get(name, name))
            forms = [f"np.{ufunc.__name__}({signature})" for signature in signatures]
            forms += [signature.replace(",", f" {name}") for signature in signatures if name in _UFUNCS]
            self.admit(*forms, unless=bailout, last_bit=last_bit)
            if output:
                form = f"np.{ufunc.__name__}({'real_operand, ' * ufunc.nin}{output})"
                self.admit(form, unless=unless, instead=arrays.into(ufunc), last_bit=last_bit)
            if output and name in _UFUNCS:
                form = f"{output} {name}= narrower"
                self.admit(form, unless=unless, instead=arrays.in_place(ufunc), last_bit=last_bit)


def python(function: Callable[..., Any]) -> Emit:
    """Makes a replacement from a function that is written in Python."""

    def emit(code: Code, *operands: Value, **named: Value) -> Value:
        return call(code, Function(function), *operands, **named)

    return emit
