"""Rewrites Numba's IR before types are inferred."""

import functools
import operator
from collections.abc import Callable, Iterator, Sequence
from types import FunctionType, ModuleType
from typing import Any, TypeAlias

import numpy as np
from numba.core import analysis, cgutils, ir, ir_utils, types

from asyncgraph.jit.compiler.api import instances
from asyncgraph.jit.compiler.api.context import ContextHandle
from asyncgraph.jit.compiler.builtins import pure, substitutes
from asyncgraph.jit.compiler.ir.code import Code, Value
from asyncgraph.jit.compiler.ir.handles import Intrinsic, Operation, Typed, statement
from asyncgraph.jit.compiler.passes.names import needs_our_constant, substitute
from asyncgraph.jit.compiler.values.functions import constant, internal
from asyncgraph.jit.compiler.values.memory import EMPTY_LIST
from asyncgraph.jit.errors import NotCompilable

Statements: TypeAlias = Iterator[Any]

_DTYPES = {int: np.int64, float: np.float64, bool: np.bool_}
"""Given the builtin as a dtype, some of Numba's functions make floats."""


class Rewriter:
    def __init__(self, function_ir: Any) -> None:
        self._ir = function_ir
        self._function = function_ir.func_id.func
        self._namespaces: dict[str, Any] = {}

    def substitute_globals(self) -> None:
        self._each(self._substitute)

    def finish(self, kinds: Sequence[Any]) -> None:
        """Runs once the inner functions have been inlined. `kinds` are the types of the arguments."""
        self.substitute_globals()
        self._each(self._rewrite_idiom)
        self._each(functools.partial(self._mark_sent_record, kinds))
        self._hint_dict_types()
        _check_unbound_reads(self._ir.blocks)
        self._ir._definitions = ir_utils.build_definitions(self._ir.blocks)

    def _each(self, rewrite: Callable[[Any], Statements]) -> None:
        self._ir._definitions = ir_utils.build_definitions(self._ir.blocks)
        for label in ir_utils.find_topo_order(self._ir.blocks):
            block = self._ir.blocks[label]
            block.body = [new for old in block.body for new in self._rewritten(old, rewrite)]
        self._ir._definitions = ir_utils.build_definitions(self._ir.blocks)

    def _rewritten(self, old: Any, rewrite: Callable[[Any], Statements]) -> list[Any]:
        try:
            return list(rewrite(old)) if isinstance(old, ir.Assign) else [old]
        except NotCompilable as error:
            raise NotCompilable(error.reason, old.loc.filename, old.loc.line) from None

    def _substitute(self, assign: Any) -> Statements:
        source, target = assign.value, assign.target
        if isinstance(source, ir.Global | ir.FreeVar | ir.Const):
            name, value = getattr(source, "name", "a constant"), source.value
        elif is_expr(source, "getattr") and hasattr(self._namespaces.get(source.value.name), source.attr):
            name, value = source.attr, getattr(self._namespaces[source.value.name], source.attr)
        else:
            yield assign
            return
        is_namespace = isinstance(value, ModuleType | type) and self._is_assigned_once(target)
        if is_namespace:
            self._namespaces[target.name] = value
        if is_namespace and all(is_expr(use, "getattr") for use in self._uses(target)):
            yield assign if isinstance(value, ModuleType) else _set(target, None)
        elif isinstance(value, type) and value in _DTYPES and not self._is_called(target):
            yield _set(target, _DTYPES[value])
        elif needs_our_constant(value):
            yield from call_of(target, Intrinsic(lambda: constant(value)))
        elif (replacement := substitute(name, value)) is value and not is_expr(source, "getattr"):
            yield assign
        else:
            yield _set(target, replacement)

    def _rewrite_idiom(self, assign: Any) -> Statements:
        source, target = assign.value, assign.target
        callee: Any = is_expr(source, "call") and self._definition(source.func)
        if is_expr(source, "make_function"):
            if source.closure is not None or source.defaults is not None:
                raise NotCompilable(
                    "a function that is passed as an argument cannot use the variables around it"
                )
            yield _set(target, substitute("lambda", FunctionType(source.code, self._function.__globals__)))
        elif is_expr(source, "getattr") and source.attr in substitutes.METHODS:
            yield ir.Assign(source.value, target, assign.loc)
        elif is_expr(callee, "getattr") and callee.attr in substitutes.METHODS:
            method = substitutes.METHODS[callee.attr]
            yield from call_of(target, method, source.func, *source.args, named=source.kws)
        elif _type_of_global(callee) is instances.SUPER and not source.args:
            owner = self._function.__closure__[self._function.__code__.co_freevars.index("__class__")]
            this = target.scope.get(self._ir.arg_names[0])
            yield from call_of(target, instances.super_in(owner.cell_contents), this)
        elif isinstance(callee, ir.Global) and callee.value is zip and [*dict(source.kws)] == ["strict"]:
            [(_, strict)], source.kws = source.kws, ()
            for other in source.args[1:]:
                checked = target.scope.redefine("$checked", assign.loc)
                yield from call_of(checked, internal(pure.require_same_length), strict, source.args[0], other)
            yield assign
        elif is_expr(source, "getattr") and source.attr == "value" and self._is_tested_for_none(target):
            yield from call_of(target, instances.VALUE_OR_NONE, source.value)
        elif is_expr(source, "exhaust_iter") and source.count == 2:
            pair = target.scope.redefine("$pair", assign.loc)
            yield from call_of(pair, substitutes.UNPACKABLE, source.value)
            source.value = pair
            yield assign
        elif is_expr(source, "build_list") and source.items and self._only_becomes_array(target):
            yield ir.Assign(ir.Expr.build_tuple(source.items, source.loc), target, assign.loc)
        elif is_expr(source, "build_list") and not source.items and self._is_only_passed_on(target):
            yield from call_of(target, EMPTY_LIST)
        else:
            yield assign

    def _mark_sent_record(self, kinds: Sequence[Any], assign: Any) -> Statements:
        """Finds `ctx.send(target, Message(...))` and the like."""
        source = assign.value
        maker = is_expr(source, "call") and getattr(
            _type_of_global(self._definition(source.func)), "resolve", None
        )
        if isinstance(maker, substitutes.Constructor) and is_expr(
            use := self._only_use(assign.target), "call"
        ):
            method: Any = self._definition(use.func)
            owner = (
                is_expr(method, "getattr")
                and method.attr.startswith("send")
                and self._definition(method.value)
            )
            if isinstance(owner, ir.Arg) and isinstance(kinds[owner.index], ContextHandle):
                sent = Intrinsic(substitutes.Constructor(maker.kind, is_only_sent=True))
                yield from call_of(assign.target, sent, *source.args, named=source.kws)
                return
        yield assign

    def _hint_dict_types(self) -> None:
        """Numba infers the type of `{}` from what is stored, which is circular for `d[k] = d.get(k, 0) + 1`.

        So this adds a branch that is never taken, and that stores the default.
        """
        blocks = self._ir.blocks
        for block in list(blocks.values()):
            hints = [
                ir.SetItem(method.value, *call.args, call.loc)
                for call in block.find_exprs("call")
                if len(call.args) == 2 and is_expr(method := self._definition(call.func), "getattr")
                if method.attr == "get" and is_expr(self._definition(method.value), "build_map")
                if not self._is_none(call.args[1])
            ]
            if hints:
                never = block.scope.redefine("$never", block.loc)
                hinting, onward = max(blocks) + 1, max(blocks) + 2
                blocks[hinting], blocks[onward] = block.copy(), block.copy()
                blocks[hinting].body = [*hints, ir.Jump(onward, block.loc)]
                blocks[onward].body = block.body[-1:]
                block.body[-1:] = [*call_of(never, _NEVER), ir.Branch(never, hinting, onward, block.loc)]

    def _definition(self, variable: Any) -> Any:
        return ir_utils.guard(ir_utils.get_definition, self._ir, variable)

    def _is_none(self, variable: Any) -> bool:
        return isinstance(source := self._definition(variable), ir.Const) and source.value is None

    def _uses(self, variable: Any) -> list[Any]:
        sources = (source_of(s) for block in self._ir.blocks.values() for s in block.body)
        return [s for s in sources if variable.name in [v.name for v in variables_of(s)]]

    def _only_use(self, variable: Any) -> Any:
        """None unless the variable is assigned once and used once."""
        uses = self._uses(variable)
        return uses[0] if len(uses) == 1 and self._is_assigned_once(variable) else None

    def _is_only_passed_on(self, variable: Any) -> bool:
        """Whether an empty list goes straight to where its type is declared."""
        use = self._only_use(variable)
        return isinstance(use, ir.SetAttr) or is_expr(use, "call", "build_tuple")

    def _only_becomes_array(self, variable: Any) -> bool:
        """Such a list is built as a tuple, which keeps the type of each item. Those decide the dtype."""
        use = self._only_use(variable)
        if is_expr(use, "build_list"):
            definitions = self._ir._definitions.items()
            [outer] = (name for name, sources in definitions if any(source is use for source in sources))
            rows = map(self._definition, use.items)
            are_written_out = all(is_expr(row, "build_list", "build_tuple") for row in rows)
            return are_written_out and self._only_becomes_array(ir.Var(variable.scope, outer, variable.loc))
        callee = is_expr(use, "call") and self._definition(use.func)
        return _type_of_global(callee) is substitutes.FUNCTIONS[np.array]

    def _is_called(self, variable: Any) -> bool:
        return any(is_expr(use, "call") and use.func.name == variable.name for use in self._uses(variable))

    def _is_assigned_once(self, variable: Any) -> bool:
        return len(self._ir._definitions[variable.name]) == 1

    def _is_tested_for_none(self, variable: Any) -> bool:
        """Whether the variable is tested with `is`, or directly for truth, as in `self.value or 0`."""
        return any(
            (is_expr(use, "binop") and use.fn in (operator.is_, operator.is_not))
            or (variable.is_temp and self._tests_truth(use))
            for use in self._uses(variable)
        )

    def _tests_truth(self, use: Any) -> bool:
        callee: Any = is_expr(use, "call") and self._definition(use.func)
        is_bool = isinstance(callee, ir.Global) and callee.value is bool
        return is_bool or (is_expr(use, "unary") and use.fn is operator.not_)


def decide_tests_for_none(function_ir: Any, kinds: Sequence[Any]) -> None:
    """Lets Numba drop the branch for None where an argument cannot be None, as it may have other types."""
    for block in function_ir.blocks.values():
        for assign in block.find_insts(ir.Assign):
            if is_expr(test := assign.value, "binop") and test.fn in (operator.is_, operator.is_not):
                left, right = (
                    ir_utils.guard(ir_utils.get_definition, function_ir, v) for v in (test.lhs, test.rhs)
                )
                is_test = isinstance(left, ir.Arg) and isinstance(right, ir.Const) and right.value is None
                if is_test and not isinstance(kinds[left.index], types.Optional | types.NoneType):
                    assign.value = ir.Const(test.fn is operator.is_not, assign.loc)
    function_ir._definitions = ir_utils.build_definitions(function_ir.blocks)


def _check_unbound_reads(blocks: dict[int, Any]) -> None:
    """Gives each variable that may be unbound a flag to check, since Numba would read an arbitrary value."""
    entry = blocks[min(blocks)]
    flags = {name: entry.scope.redefine("$is_bound", entry.loc) for name in sorted(_maybe_unbound(blocks))}
    for block in blocks.values():
        body: list[Any] = []
        for old in block.body:
            if isinstance(old, ir.Del):
                if old.value in flags:
                    body.append(ir.Assign(ir.Const(0, old.loc), flags[old.value], old.loc))
                continue
            for name in flags.keys() & {v.name for v in variables_of(source_of(old))}:
                body += call_of(block.scope.redefine("$checked", old.loc), _REQUIRE_BOUND, flags[name])
            body.append(old)
            if isinstance(old, ir.Assign) and old.target.name in flags:
                body.append(ir.Assign(ir.Const(1, old.loc), flags[old.target.name], old.loc))
        block.body = body
    entry.body[:0] = [ir.Assign(ir.Const(0, entry.loc), flag, entry.loc) for flag in flags.values()]


def _maybe_unbound(blocks: dict[int, Any]) -> set[str]:
    """The variables that some path from the entry reads before it assigns them."""
    uses = analysis.compute_use_defs(blocks)
    needed = {label: set(uses.usemap[label]) for label in blocks}
    has_grown = True
    while has_grown:
        has_grown = False
        for label, block in reversed(blocks.items()):
            later = {name for target in block.terminator.get_targets() for name in needed[target]}
            if new := later - uses.defmap[label] - needed[label]:
                needed[label] |= new
                has_grown = True
    return needed[min(blocks)]


def _require_bound(code: Code, flag: Value) -> None:
    is_unbound = code.word(code.cast(flag, types.int64)).equals(0)
    code.trap("a variable is read before it is assigned", UnboundLocalError, when=is_unbound)


_NEVER = Intrinsic(lambda: Operation(types.boolean, lambda code: cgutils.false_bit))
_REQUIRE_BOUND = Intrinsic(statement(_require_bound))


def is_expr(source: Any, *operations: str) -> bool:
    return isinstance(source, ir.Expr) and source.op in operations


def _type_of_global(source: Any) -> Any:
    is_typed = isinstance(source, ir.Global) and isinstance(source.value, Typed)
    return source.value._numba_type_ if is_typed else None


def source_of(statement: Any) -> Any:
    """The right side of an assignment, or else the statement itself."""
    return statement.value if isinstance(statement, ir.Assign) else statement


def variables_of(source: Any) -> list[Any]:
    if isinstance(source, ir.Var):
        return [source]
    return source.list_vars() if isinstance(source, ir.Inst) else []


def _set(target: Any, value: Any) -> Any:
    value = Typed(value) if isinstance(value, Intrinsic) else value
    return ir.Assign(ir.Global("substitute", value, target.loc), target, target.loc)


def call_of(target: Any, intrinsic: Intrinsic, *arguments: Any, named: Any = ()) -> Statements:
    callee = target.scope.redefine("$intrinsic", target.loc)
    yield _set(callee, intrinsic)
    yield ir.Assign(ir.Expr.call(callee, list(arguments), named, target.loc), target, target.loc)
