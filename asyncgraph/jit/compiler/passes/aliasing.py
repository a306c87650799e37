"""Copies a function's messages to a real list where reading them in place would change the result.

If a program changes or keeps the lists or arrays of its messages, they are copied each time that they are
read. So is the sequence itself when it is stored. In Python they are the same objects each time. Most
programs read each message once, so they cannot observe the difference and need no list.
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
from asyncgraph.jit.compiler.values.memory import Span

_READS = "getiter", "exhaust_iter", "getitem", "static_getitem", "call"


class _Site(NamedTuple):
    """A statement that uses the sequence for more than its length."""

    label: int
    position: int
    keeps: bool
    """Whether the statement may keep a reference to the sequence itself."""


def keep_identities(function_ir: Any, kinds: Sequence[Type]) -> None:
    """The function must be in SSA form."""
    entry = function_ir.blocks[min(function_ir.blocks)]
    for assign in list(entry.find_insts(ir.Assign)):
        kind = kinds[assign.value.index] if isinstance(assign.value, ir.Arg) else None
        name = assign.target.name
        if isinstance(kind, Span) and _can_observe_copies(function_ir, name, kind.copies):
            if not (kind.layout.spans or is_internal(assign.loc.filename)):
                views.note_kept(kind)  # It may be the view of a list, whose owner would miss a change.
            given, at = entry.scope.redefine("$given", assign.loc), entry.body.index(assign)
            listing = call_of(assign.target, internal(pure.listed), given)
            entry.body[at : at + 1] = [ir.Assign(assign.value, given, assign.loc), *listing]
            function_ir._definitions = ir_utils.build_definitions(function_ir.blocks)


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
                yield from [_Site(label, position, keeps=not (is_expr(source, *_READS) or is_search))] * count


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
