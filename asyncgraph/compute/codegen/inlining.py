"""Inlines comprehensions and inner functions.

Numba's own pass goes on to remove whatever it takes for dead code, without knowing any types. That includes
changes in place to an array whose variable is not read again, and operations that would raise.
"""

from typing import Any

from numba.core import analysis, inline_closurecall, ir, ir_utils, postproc

from asyncgraph.compute.codegen.rewriting import variables_of


def inline_inner_functions(function_ir: Any) -> None:
    pending = list(function_ir.blocks.items())
    has_inlined = False
    while pending:
        has_inlined |= _inline_first_call(function_ir, pending.pop()[1], pending)
    if has_inlined:
        ir_utils.merge_adjacent_blocks(function_ir.blocks)
        for label in analysis.compute_cfg_from_blocks(function_ir.blocks).dead_nodes():
            del function_ir.blocks[label]
        _drop_unused_functions(function_ir.blocks)
        function_ir.blocks = ir_utils.rename_labels(function_ir.blocks)
        ir_utils.remove_dels(function_ir.blocks)
        postproc.PostProcessor(function_ir).run()
        ir_utils.fixup_var_define_in_scope(function_ir.blocks)


def _inline_first_call(function_ir: Any, block: Any, pending: list[Any]) -> bool:
    """The new blocks, with the rest of this one, are added to `pending`."""
    for at, statement in enumerate(block.body):
        if _makes(statement, "call"):
            callee = ir_utils.guard(ir_utils.get_definition, function_ir, statement.value.func)
            if isinstance(callee, ir.Expr) and callee.op == "make_function":
                scope, validator = (
                    function_ir.func_id.func.__globals__,
                    inline_closurecall.callee_ir_validator,
                )
                inline_closurecall.inline_closure_call(
                    function_ir, scope, block, at, callee, work_list=pending, callee_validator=validator
                )
                return True
    return False


def _drop_unused_functions(blocks: dict[int, Any]) -> None:
    """And the tuples of their variables and defaults, and the names that they were given."""
    while True:
        statements = [statement for block in blocks.values() for statement in block.body]
        sources = (s.value if isinstance(s, ir.Assign) else s for s in statements)
        used = {variable.name for source in sources for variable in _operands(source)}
        unused = {id(s) for s in statements if _is_inert(s) and s.target.name not in used}
        if not unused:
            return
        for block in blocks.values():
            block.body = [statement for statement in block.body if id(statement) not in unused]


def _operands(source: Any) -> list[Any]:
    return [] if isinstance(source, ir.Del) else variables_of(source)


def _is_inert(statement: Any) -> bool:
    is_name = isinstance(statement, ir.Assign) and isinstance(statement.value, ir.Var | ir.Const | ir.Global)
    return is_name or _makes(statement, "make_function", "build_tuple")


def _makes(statement: Any, *operations: str) -> bool:
    source = statement.value if isinstance(statement, ir.Assign) else None
    return isinstance(source, ir.Expr) and source.op in operations
