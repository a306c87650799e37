"""Inlines comprehensions and inner functions.

Numba's own pass ignores keywords, miscounts defaults, and removes dead code without knowing any types. It
thus drops in-place changes to an array whose variable is not read again, and operations that would raise.
"""

import inspect
from types import CellType, CodeType, FunctionType
from typing import Any

from numba.core import analysis, inline_closurecall, ir, ir_utils, postproc

from asyncgraph.jit.compiler.passes.rewriting import is_expr, source_of, variables_of
from asyncgraph.jit.compiler.passes.translation import translate
from asyncgraph.jit.errors import NotCompilable


def inline_inner_functions(function_ir: Any) -> None:
    blocks = function_ir.blocks
    count = len(blocks)
    # Each block, with the inner functions that it is part of.
    pending: list[tuple[Any, tuple[CodeType, ...]]] = [(block, ()) for block in blocks.values()]
    while pending:
        block, callers = pending.pop()
        for at, statement in enumerate(block.body):
            if made := _inner_callee(function_ir, statement):
                if any(made.code is caller for caller in callers):
                    raise _error(f"the inner function `{made.code.co_name}` calls itself", statement)
                *inlined, rest = _inline(function_ir, block, at, made)
                pending += [(rest, callers), *((part, (*callers, made.code)) for part in inlined)]
                break
    if len(blocks) > count:
        ir_utils.merge_adjacent_blocks(blocks)
        for label in analysis.compute_cfg_from_blocks(blocks).dead_nodes():
            del blocks[label]
        _drop_unused_functions(blocks)
        function_ir.blocks = ir_utils.rename_labels(blocks)
        postproc.PostProcessor(function_ir).run()


def _inner_callee(function_ir: Any, statement: Any) -> Any:
    if not is_expr(source_of(statement), "call"):
        return None
    callee = ir_utils.guard(ir_utils.get_definition, function_ir, statement.value.func)
    return callee if is_expr(callee, "make_function") else None


def _inline(function_ir: Any, block: Any, at: int, made: Any) -> list[Any]:
    """Returns the blocks of the callee, and then one with the rest of this block."""
    call, scope, code = block.body[at], block.scope, made.code
    closure = tuple(CellType(None) for _ in code.co_freevars)
    function = FunctionType(code, function_ir.func_id.func.__globals__, None, made.defaults, closure)
    arguments = _bind(function, call)
    captured = [] if made.closure is None else function_ir.get_definition(made.closure).items
    cells = [_cell(function_ir, item) for item in captured]
    callee_ir = translate(function)
    inline_closurecall.callee_ir_validator(callee_ir)

    first = max(function_ir.blocks) + 1
    blocks = ir_utils.add_offset_to_labels(callee_ir.blocks, first - min(callee_ir.blocks))
    own = _move_variables(blocks, scope, dict(zip(code.co_freevars, cells, strict=True)))
    after = max(blocks) + 1
    for part in blocks.values():
        part.scope = scope
        for assign in part.find_insts(ir.Assign):
            if isinstance(assign.value, ir.Arg | ir.FreeVar):
                assign.value = (arguments if isinstance(assign.value, ir.Arg) else cells)[assign.value.index]
            elif is_expr(assign.value, "cast"):
                assign.value = assign.value.value
        if isinstance(end := part.terminator, ir.Return):
            part.body[-1:] = ir.Assign(end.value, call.target, end.loc), ir.Jump(after, end.loc)

    blocks[after] = ir.Block(scope, call.loc)
    blocks[after].body = block.body[at + 1 :]
    # In a loop, the callee must not see the values from its previous call.
    block.body[at:] = *(ir.Del(name, call.loc) for name in own), ir.Jump(first, call.loc)
    function_ir.blocks.update(blocks)
    function_ir._definitions = ir_utils.build_definitions(function_ir.blocks)
    return list(blocks.values())


def _bind(function: FunctionType, call: Any) -> list[Any]:
    """Returns the variable that is passed for each parameter."""
    name, source = function.__name__, call.value
    is_variadic = function.__code__.co_flags & (inspect.CO_VARARGS | inspect.CO_VARKEYWORDS)
    if is_variadic or source.vararg or source.varkwarg:
        raise _error(f"the inner function `{name}` cannot take `*` or `**` arguments", call)
    try:
        bound = inspect.signature(function).bind(*source.args, **dict(source.kws))
    except TypeError as error:
        raise _error(f"the call of `{name}` is wrong: {error}", call) from None
    bound.apply_defaults()
    return list(bound.arguments.values())


def _cell(function_ir: Any, item: Any) -> Any:
    """Follows the closure's temporary copies back to the variable itself."""
    while item.is_temp and isinstance(source := function_ir._definitions[item.name][0], ir.Var):
        item = source
    return item


def _move_variables(blocks: dict[int, Any], scope: Any, cells: dict[str, Any]) -> list[str]:
    """Moves the callee's variables into the caller's scope. Returns the new names of its named locals."""
    moved, own = {}, []
    for assign in (assign for block in blocks.values() for assign in block.find_insts(ir.Assign)):
        target = assign.target
        if target.name in moved:
            continue
        if target.is_temp:
            moved[target.name] = scope.redefine(target.name, target.loc)
        elif (cell := cells.get(target.unversioned_name)) is None:
            moved[target.name] = scope.redefine(f"inner_{target.name}", target.loc)
            own.append(moved[target.name].name)
        elif cell.is_temp:
            raise _error(f"`{target.unversioned_name}` belongs to a function that is not compiled", assign)
        else:
            moved[target.name] = cell
    ir_utils.visit_vars(blocks, _rename, moved)
    return own


def _rename(variable: Any, moved: dict[str, Any]) -> Any:
    new = moved[variable.name]
    return ir.Var(new.scope, new.name, variable.loc)


def _error(reason: str, statement: Any) -> NotCompilable:
    return NotCompilable(reason, statement.loc.filename, statement.loc.line)


def _drop_unused_functions(blocks: dict[int, Any]) -> None:
    """Removes unused inner functions, with their closure tuples, defaults and names."""
    while True:
        statements = [statement for block in blocks.values() for statement in block.body]
        used = {variable.name for statement in statements for variable in variables_of(source_of(statement))}
        unused = {id(s) for s in statements if _is_inert(s) and s.target.name not in used}
        if not unused:
            return
        for block in blocks.values():
            block.body = [statement for statement in block.body if id(statement) not in unused]


def _is_inert(statement: Any) -> bool:
    source = source_of(statement)
    return isinstance(source, ir.Var | ir.Const | ir.Global) or is_expr(
        source, "make_function", "build_tuple"
    )
