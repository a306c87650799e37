"""Turns rows that are read in place into a real list where a program could tell the difference.

If a program changes or keeps the lists or arrays of its messages, they are copied each time that they are
read. So is the sequence itself when it is stored. In Python they are the same objects each time. Most
programs read each message once, so they cannot observe the difference and need no list.

The messages become a list before the hook is called, so that it sees what its helpers do to them.
"""

import operator
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from numba.core import analysis, ir, ir_utils

from asyncgraph.jit.compiler.builtins import pure
from asyncgraph.jit.compiler.ir.code import Type
from asyncgraph.jit.compiler.passes.lowering import is_internal
from asyncgraph.jit.compiler.passes.rewriting import call_of, is_expr, source_of, variables_of
from asyncgraph.jit.compiler.values import views
from asyncgraph.jit.compiler.values.functions import internal
from asyncgraph.jit.compiler.values.memory import Messages, Span
from asyncgraph.jit.errors import LEFT_TO_PYTHON, NotCompilable

_READS = "getiter", "exhaust_iter", "getitem", "static_getitem", "call"
_CHANGING_METHODS = "append", "extend", "insert", "pop", "remove", "clear", "reverse"


class _Site(NamedTuple):
    """A statement that uses the sequence for more than its length."""

    label: int
    position: int
    keeps: bool
    """Whether the statement may keep a reference to the sequence itself."""
    changes: bool


def keep_identities(function_ir: Any, kinds: Sequence[Type]) -> None:
    """The function must be in SSA form."""
    entry = function_ir.blocks[min(function_ir.blocks)]
    for assign in list(entry.find_insts(ir.Assign)):
        kind = kinds[assign.value.index] if isinstance(assign.value, ir.Arg) else None
        name = assign.target.name
        if isinstance(kind, Span) and _can_observe_copies(function_ir, name, kind.copies):
            if not is_internal(assign.loc.filename):
                _check_copy(kind, list(_sites(function_ir, name)))
            given, at = entry.scope.redefine("$given", assign.loc), entry.body.index(assign)
            listing = call_of(assign.target, internal(pure.listed), given)
            entry.body[at : at + 1] = [ir.Assign(assign.value, given, assign.loc), *listing]
            function_ir._definitions = ir_utils.build_definitions(function_ir.blocks)


def _check_copy(kind: Span, sites: list[_Site]) -> None:
    """A user's function may work on a copy only if the owner of the rows cannot miss a change."""
    if isinstance(kind, Messages):
        views.ask_for_list_of_messages()
    if any(site.changes for site in sites):
        raise NotCompilable(f"changing a {kind} {LEFT_TO_PYTHON}")
    views.note_kept(kind)


def _can_observe_copies(function_ir: Any, name: str, are_mutable: bool) -> bool:
    sites, graph = list(_sites(function_ir, name)), analysis.compute_cfg_from_blocks(function_ir.blocks)

    def may_follow(site: _Site, other: _Site) -> bool:
        is_later = other.label == site.label and other.position > site.position
        return is_later or other.label in _reachable(graph, site.label)

    is_read_twice = len(set(sites)) < len(sites) or any(may_follow(a, b) for a in sites for b in sites)
    return any(site.keeps for site in sites) or (are_mutable and is_read_twice)


def _sites(function_ir: Any, name: str) -> Iterator[_Site]:
    for label, block in function_ir.blocks.items():
        for position, statement in enumerate(block.body):
            source = source_of(statement)
            count = [variable.name for variable in variables_of(source)].count(name)
            if count and isinstance(source, ir.Var):
                yield from _sites(function_ir, statement.target.name)
            elif count and not _only_tests_length(function_ir, source):
                is_search = is_expr(source, "binop") and source.fn is operator.contains
                keeps = not (is_expr(source, *_READS) or is_search)
                yield from [_Site(label, position, keeps, _changes(source, name))] * count


def _changes(source: Any, name: str) -> bool:
    if isinstance(source, ir.SetItem | ir.StaticSetItem | ir.DelItem):
        return bool(source.target.name == name)
    if is_expr(source, "inplace_binop"):
        return bool(source.lhs.name == name)
    return is_expr(source, "getattr") and source.attr in _CHANGING_METHODS


def _only_tests_length(function_ir: Any, source: Any) -> bool:
    if is_expr(source, "call"):
        callee = ir_utils.guard(ir_utils.get_definition, function_ir, source.func)
        return isinstance(callee, ir.Global) and (callee.value is len or callee.value is bool)
    return is_expr(source, "unary", "binop") and source.fn in (operator.not_, operator.is_, operator.is_not)


def _reachable(graph: Any, start: int) -> set[int]:
    """The blocks that can be reached from `start` by one jump or more."""
    found, pending = set[int](), [start]
    while pending:
        new = {label for label, _ in graph.successors(pending.pop())} - found
        found |= new
        pending += new
    return found
