"""Flags on a whole kernel, which turn on the checks that most kernels do not need.

Any function may set a flag and any other may test it, whichever is compiled first. The linker prefers the
definition that sets the flag, and the optimiser then removes the checks for flags that are not set.
"""

import enum

from llvmlite import ir

from asyncgraph.jit.compiler.ir.code import I8, Code, Word


class KernelFlag(enum.Enum):
    INTS_AMONG_FLOATS = enum.auto()
    """An int is kept in a collection or a field of floats, so any float may be an int to Python."""
    NUMPY_SCALARS = enum.auto()
    """The program uses NumPy, so any bool may be one of NumPy's."""
    BOOLS_AMONG_INTS = enum.auto()
    """A bool shares a variable with numbers, so any 0 or 1 may be a bool to Python."""
    INT_FLAGS = enum.auto()
    """The program uses an `IntFlag`, so any int may be one."""
    SHARED_COPIES = enum.auto()
    """The program holds a copy of a parameter or a global, where Python has the object itself."""

    def set(self, code: Code) -> None:
        flag = self._flag(code)
        flag.initializer, flag.linkage = I8(1), "weak"

    def is_set(self, code: Code) -> Word:
        return code.word(code.builder.icmp_unsigned("!=", code.builder.load(self._flag(code)), I8(0)))

    def _flag(self, code: Code) -> ir.GlobalVariable:
        module, name = code.builder.module, f"asyncgraph_{self.name}"
        if name not in module.globals:
            flag = ir.GlobalVariable(module, I8, name)
            flag.initializer, flag.linkage = I8(0), "linkonce"
        return module.globals[name]
