"""Type inference that tolerates branches which are ill-typed for the current params and aggregated values.

A kernel is compiled for the types that those values have at present. So a program may compute with a None, or
compare an id with an infinite `Min`, in a branch that it does not take. Python would raise there, so a trap
is the exact translation.
"""

from typing import Any

from numba.core import analysis, errors, ir, ir_utils, typeinfer, types

from asyncgraph.jit.compiler.ir.code import Type
from asyncgraph.jit.compiler.ir.descriptions import describe, refusal
from asyncgraph.jit.compiler.passes.lowering import is_internal
from asyncgraph.jit.compiler.passes.rewriting import is_expr, source_of
from asyncgraph.jit.compiler.passes.signatures import Signatures, replaced_in_collection
from asyncgraph.jit.compiler.values import views
from asyncgraph.jit.compiler.values.mixed import replaced
from asyncgraph.jit.compiler.values.text import text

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


class _Inferer(typeinfer.TypeInferer):
    def __init__(self, function_ir: Any) -> None:
        super().__init__(Signatures(), function_ir, errors.WarningsFixer(errors.NumbaWarning))
        # Only a phi node makes a mixed number. Elsewhere a second type corrects an early guess.
        self.typevars.set_context(Signatures(int_and_float=types.float64))
        for block in function_ir.blocks.values():
            for assign in block.find_insts(ir.Assign):
                if is_expr(assign.value, "phi"):
                    self.typevars[assign.target.name].context = self.context

    def add_type(self, name: str, kind: Type, loc: Any, unless_locked: bool = False) -> None:
        kind = replaced_in_collection(kind)
        self._require_one_type(name, kind, loc)
        super().add_type(name, kind, loc, unless_locked)

    def copy_type(self, source: str, name: str, loc: Any) -> None:
        if self.typevars[source].defined:
            self._require_one_type(name, self.typevars[source].type, loc)
        super().copy_type(source, name, loc)

    def _require_one_type(self, name: str, kind: Type, loc: Any) -> None:
        known = self.typevars[name]
        if known.defined and not known.locked and self.context.unify_pairs(known.type, kind) is None:
            subject = "a value" if name.startswith("$") else f"`{name.partition('.')[0]}`"
            raise _changes_type(subject, [known.type, kind], known.define_loc or loc)

    def _unify_return_types(self, kinds: set[Type]) -> Type:
        if kinds and self.context.unify_types(*kinds) is None:
            raise _changes_type("what a function returns", sorted(kinds, key=str), self.func_ir.loc)
        return super()._unify_return_types(kinds)


def _changes_type(subject: str, kinds: list[Type], loc: Any) -> errors.TypingError:
    problem = refusal(f"{subject} must keep one type, but is {' and '.join(map(describe, kinds))}")
    return errors.TypingError(str(problem), loc=loc)


def infer(state: Any) -> Any:
    """Returns the types of the variables, of the result and of the calls."""

    def attempt(raise_errors: bool) -> Any:
        inferer = _Inferer(state.func_ir)
        with state.typingctx.callstack.register(state.targetctx.target, inferer, state.func_id, state.args):
            for number, (name, kind) in enumerate(zip(state.func_ir.arg_names, state.args, strict=True)):
                inferer.seed_argument(name, number, kind)
            inferer.build_constraint()
            inferer.propagate(raise_errors=raise_errors)
            return inferer.unify(raise_errors=raise_errors)

    while True:
        try:
            return attempt(raise_errors=True)
        except errors.TypingError:
            is_user_code = not is_internal(state.func_ir.loc.filename)
            if not (is_user_code and _trap_type_errors(state.func_ir, attempt(raise_errors=False)[0])):
                raise


def _trap_type_errors(function_ir: Any, typemap: dict[str, Any]) -> bool:
    has_changed = False
    for block in function_ir.blocks.values():
        at = next((at for at, statement in enumerate(block.body) if _always_raises(statement, typemap)), None)
        if at is not None:
            block.body[at:] = [ir.StaticRaise(None, None, block.body[at].loc)]
            has_changed = True
    if has_changed:
        _drop_unreachable(function_ir)
    return has_changed


def _always_raises(statement: Any, typemap: dict[str, Any]) -> bool:
    source = source_of(statement)
    if not is_expr(source, *_OPERATIONS):
        return False
    operands = [replaced(types.unliteral(typemap.get(v.name, types.unknown))) for v in source.list_vars()]
    if typemap.get(statement.target.name, types.unknown) != types.unknown or types.unknown in operands:
        return False
    if source.op == "call" and getattr(getattr(typemap[source.func.name], "resolve", None), "unit", None):
        return False  # A user's helper already has its own traps, so it failed for another reason.
    if any(map(views.may_be_at_fault, operands)):
        return False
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
