"""Rewrites a function's bytecode so that more of everyday Python compiles, without changing its meaning."""

import ast
import dataclasses
import dis
import functools
import inspect
import linecache
from collections.abc import Iterator
from types import CodeType, FunctionType

_CONSUMERS = frozenset({"all", "any", "list", "max", "min", "set", "sorted", "sum"})
_HARMLESS_CALLS = _CONSUMERS | {"abs", "bool", "float", "int", "len", "range", "enumerate", "zip"}


@dataclasses.dataclass(frozen=True)
class Shadowed:
    """A constant that stands for the saved value of a variable whose name a comprehension uses."""

    name: str


def nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested(constant)


def simplified(function: FunctionType) -> FunctionType:
    code = _simplified_code(function.__code__, function.__code__.co_filename)
    copy = FunctionType(code, function.__globals__, function.__name__, None, function.__closure__)
    copy.__qualname__ = function.__qualname__
    return copy


@functools.lru_cache(1024)
def _simplified_code(code: CodeType, file: str) -> CodeType:
    """`file` is for the cache's key, since code objects from different files can be equal."""
    return _without_saved_variables(with_bare_raises(_rewritten(code)))


def with_bare_raises(code: CodeType) -> CodeType:
    """Drops the code that builds exceptions. A kernel only has to stop: Python then reruns the vertex."""
    data, instructions = bytearray(code.co_code), list(dis.get_instructions(code))
    for last, raising in enumerate(instructions):
        if raising.opname != "RAISE_VARARGS":
            continue
        first = _start_of_statement(instructions[: last + 1])
        # Also drop the instructions that can only lead to the `raise`, such as building its message.
        while not (instructions[first].is_jump_target or _ends_block(instructions[first - 1])):
            first -= 1
        start, stop = instructions[first].offset, raising.offset
        data[start : stop + 2] = bytes([dis.opmap["NOP"], 0] * ((stop - start) // 2) + [raising.opcode, 0])
    constants = [with_bare_raises(c) if isinstance(c, CodeType) else c for c in code.co_consts]
    return code.replace(co_code=bytes(data), co_consts=tuple(constants))


def _start_of_statement(instructions: list[dis.Instruction]) -> int:
    """Returns the first instruction of the `raise` or `assert` statement that ends the list."""
    start, whole = len(instructions) - 1, _extent(instructions[-1])
    for number, instruction in reversed(list(enumerate(instructions))):
        if not (part := _extent(instruction)):
            continue
        if not whole or part[0][0] < whole[0][0] or instruction.opname == "RESUME":
            break
        # Keep going if this is false, because Python 3.11 gives the parts of an f-string wrong positions.
        if whole[0] <= part[0] and part[1] <= whole[1]:
            start = number
        if instruction.opname == "LOAD_ASSERTION_ERROR":
            break
    return start


def _ends_block(instruction: dis.Instruction) -> bool:
    return instruction.opcode in dis.hasjrel or instruction.opname.startswith(("RESUME", "RETURN", "RAISE"))


def _extent(instruction: dis.Instruction) -> tuple[tuple[int, int], tuple[int, int]] | None:
    match instruction.positions:
        case [int(line), int(end_line), int(column), int(end_column)]:
            return (line, column), (end_line, end_column)
    return None


def _without_saved_variables(code: CodeType) -> CodeType:
    """From Python 3.12, a comprehension saves the variables it shadows: see `passes/comprehensions.py`."""
    data = bytearray(code.co_code)
    constants = [_without_saved_variables(c) if isinstance(c, CodeType) else c for c in code.co_consts]
    for save in dis.get_instructions(code):
        if save.opname == "LOAD_FAST_AND_CLEAR":
            if Shadowed(save.argval) not in constants:
                constants.append(Shadowed(save.argval))
            number = constants.index(Shadowed(save.argval))
            data[save.offset : save.offset + 2] = dis.opmap["LOAD_CONST"], number
    # The handler that restores them after an error is a `try` to Numba.
    needs_handlers = code.co_flags & inspect.CO_GENERATOR or _uses(code, "PUSH_EXC_INFO")
    handlers = code.co_exceptiontable if needs_handlers else b""
    return code.replace(co_code=bytes(data), co_consts=tuple(constants), co_exceptiontable=handlers)


def _uses(code: CodeType, operation: str) -> bool:
    return any(instruction.opname == operation for instruction in dis.get_instructions(code))


def _rewritten(code: CodeType) -> CodeType:
    """Applies `_SourceRewriter`, if the source is available and still matches the imported code."""
    if not any(
        part.co_name == "<genexpr>" or _uses(part, "LOAD_SUPER_ATTR") or _uses(part, "SET_ADD")
        for part in nested(code)
    ):
        return code
    as_written, rewritten = _recompiled("".join(linecache.getlines(code.co_filename)), code.co_filename)
    place = code.co_qualname, code.co_firstlineno
    return (
        rewritten[place]
        if place in as_written and _comparable(as_written[place]) == _comparable(code)
        else code
    )


def _comparable(code: CodeType) -> object:
    constants = [_comparable(c) if isinstance(c, CodeType) else repr(c) for c in code.co_consts]
    return code.co_code, code.co_names, code.co_freevars, constants


@functools.lru_cache(16)
def _recompiled(source: str, file: str) -> list[dict[tuple[str, int], CodeType]]:
    try:
        trees = [ast.parse(source), _SourceRewriter().visit(ast.parse(source))]
        modules = [compile(tree, file, "exec", ast.PyCF_ALLOW_TOP_LEVEL_AWAIT, True) for tree in trees]
    except SyntaxError:
        return [{}, {}]
    return [{(code.co_qualname, code.co_firstlineno): code for code in nested(module)} for module in modules]


class _SourceRewriter(ast.NodeTransformer):
    """`sum(x for ...)` becomes `sum([x for ...])`, and `super()` a call like any other."""

    def visit_SetComp(self, node: ast.SetComp) -> ast.Set:
        """Numba misreads the opcode of `{x for ...}`, so it becomes `{*[x for ...]}`."""
        self.generic_visit(node)
        items = ast.copy_location(ast.ListComp(node.elt, node.generators), node)
        return ast.copy_location(ast.Set([ast.copy_location(ast.Starred(items, ast.Load()), node)]), node)

    def visit_Call(self, node: ast.Call) -> ast.Call:
        self.generic_visit(node)
        match node:
            case ast.Call(ast.Name(name), [ast.GeneratorExp() as items, *_]) if name in _CONSUMERS:
                # `any` and `all` stop early, which matters if computing an item has side effects.
                calls = (part.func for part in ast.walk(items) if isinstance(part, ast.Call))
                if name not in ("any", "all") or all(map(_is_harmless, map(ast.unparse, calls))):
                    node.args[0] = ast.copy_location(ast.ListComp(items.elt, items.generators), items)
            case ast.Call(ast.Name("super") as builtin):
                # From Python 3.12 it has an opcode, which Numba lacks.
                always = ast.copy_location(ast.Constant(True), builtin)
                node.func = ast.copy_location(ast.IfExp(always, builtin, builtin), builtin)
        return node


def _is_harmless(callee: str) -> bool:
    return callee in _HARMLESS_CALLS or callee.startswith("math.")
