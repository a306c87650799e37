"""Type inference that tolerates code which can run only when a value is not what it is now.

A kernel is made for the types that params and aggregated values have at present. So a program may well
compute with a None, or order an id against an infinite `Min`, in a branch that it does not take. Python
would raise there, which makes a trap the exact translation.
"""

from typing import Any

from numba.core import analysis, errors, ir, ir_utils, types
from numba.core.typed_passes import type_inference_stage

from asyncgraph.compute.codegen.lowering import is_ours
from asyncgraph.compute.codegen.text import text

_OPERATIONS = (
    "binop",
    "inplace_binop",
    "unary",
    "call",
    "getattr",
    "getitem",
    "static_getitem",
    "getiter",
    "exhaust_iter",
)


def infer(state: Any) -> Any:
    def attempt(raise_errors: bool) -> Any:
        return type_inference_stage(
            state.typingctx, state.targetctx, state.func_ir, state.args, None, {}, raise_errors=raise_errors
        )

    while True:
        try:
            return attempt(raise_errors=True)
        except errors.TypingError:
            if is_ours(state.func_ir.loc.filename) or not _cut_doomed(
                state.func_ir, attempt(raise_errors=False).typemap
            ):
                raise


def _cut_doomed(function_ir: Any, typemap: dict[str, Any]) -> bool:
    has_cut = False
    for block in function_ir.blocks.values():
        at = next((at for at, statement in enumerate(block.body) if _is_doomed(statement, typemap)), None)
        if at is not None:
            block.body[at:] = [ir.StaticRaise(None, None, block.body[at].loc)]
            has_cut = True
    if has_cut:
        _drop_unreachable(function_ir)
    return has_cut


def _is_doomed(statement: Any, typemap: dict[str, Any]) -> bool:
    source = getattr(statement, "value", None)
    if not (isinstance(statement, ir.Assign) and isinstance(source, ir.Expr) and source.op in _OPERATIONS):
        return False
    operands = [types.unliteral(typemap.get(v.name, types.unknown)) for v in source.list_vars()]
    if typemap.get(statement.target.name, types.unknown) != types.unknown or types.unknown in operands:
        return False
    if source.op == "call" and getattr(getattr(typemap[source.func.name], "resolve", None), "unit", None):
        return False  # The user's own helper has had its chance to cut, so its fault is another.
    return types.none in operands or (text in operands and types.float64 in operands)


def _drop_unreachable(function_ir: Any) -> None:
    graph = analysis.compute_cfg_from_blocks(function_ir.blocks)
    for label in graph.dead_nodes():
        del function_ir.blocks[label]
    for label, block in function_ir.blocks.items():
        sources = {source for source, _ in graph.predecessors(label)}
        for phi in block.find_exprs("phi"):
            kept = [at for at, source in enumerate(phi.incoming_blocks) if source in sources]
            phi.incoming_values[:] = [phi.incoming_values[at] for at in kept]
            phi.incoming_blocks[:] = [phi.incoming_blocks[at] for at in kept]
    function_ir._definitions = ir_utils.build_definitions(function_ir.blocks)
