"""Translates bytecode to Numba's IR, giving variables the scopes that they have in Python."""

import dis
from types import CodeType, FunctionType
from typing import Any

from numba.core import bytecode, interpreter, ir, ir_utils

from asyncgraph.introspect.bytecode import nested
from asyncgraph.jit.compiler.passes.comprehensions import separate_scopes


def translate(function: FunctionType) -> Any:
    identity = bytecode.FunctionIdentity.from_function(function)
    reader = _CopyingInterpreter if _has_nonlocals(function.__code__) else interpreter.Interpreter
    function_ir = reader(identity).interpret(bytecode.ByteCode(identity))
    separate_scopes(function_ir)
    _copy_defaults(function_ir)
    return function_ir


class _CopyingInterpreter(interpreter.Interpreter):
    """Reads a closure variable at once. Numba defers the read, by when a call may have assigned it."""

    def op_LOAD_DEREF(self, inst: Any, res: str) -> None:
        super().op_LOAD_DEREF(inst, res)
        self.assigner = interpreter.Assigner()


def _has_nonlocals(code: CodeType) -> bool:
    return any(
        instruction.opname == "STORE_DEREF" and instruction.argval in part.co_freevars
        for part in nested(code)
        for instruction in dis.get_instructions(part)
    )


def _copy_defaults(function_ir: Any) -> None:
    """The defaults of an inner function become a tuple of variables, which are set where it is defined."""
    for block in function_ir.blocks.values():
        body = []
        for statement in block.body:
            made = statement.value if isinstance(statement, ir.Assign) else None
            if isinstance(made, ir.Expr) and made.op == "make_function" and made.defaults is not None:
                items = function_ir.get_definition(made.defaults).items
                made.defaults = tuple(block.scope.redefine("$default", made.loc) for _ in items)
                body += [ir.Assign(*pair, made.loc) for pair in zip(items, made.defaults, strict=True)]
            body.append(statement)
        block.body = body
    function_ir._definitions = ir_utils.build_definitions(function_ir.blocks)
