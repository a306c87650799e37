"""Keeps compiled code from changing its copy of a parameter, a global or an aggregated value.

After `self.value = ctx.params.start`, Python has one list under two names. Compiled code has a copy, which is
equivalent until it is changed. So the copy is tagged, and any change to its memory is left to Python.
"""

from numba.core import types

from asyncgraph.jit.compiler.ir.code import Code, Value
from asyncgraph.jit.compiler.ir.flags import KernelFlag

_SIZE = 4
"""The word of Numba's `MemInfo` that holds the tag. Numba uses that word only when a list grows."""
_TAG = -1


def tag(code: Code, copy: Value) -> None:
    KernelFlag.SHARED_COPIES.set(code)
    code.owner_of(copy).words()[_SIZE] = _TAG


def check_change(code: Code, changed: Value) -> None:
    if isinstance(changed.type, types.NumpyFlatType):
        array = code.context.make_helper(code.builder, changed.type, changed.native).array
        changed = Value(changed.type.array_type, array)
    leave_if_copy(code, changed, "changing a list or an array that other vertices share")


def leave_if_copy(code: Code, value: Value, what: str) -> None:
    with code.when(KernelFlag.SHARED_COPIES.is_set(code)):
        owner = code.owner_of(value)
        with code.when(owner.differs(0)):
            code.leave_to_python(what, when=owner.words()[_SIZE].equals(_TAG))
