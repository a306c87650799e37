"""The compiler's entry point: builds machine code from a `KernelSpec`."""

import warnings
from collections.abc import Callable, Hashable
from typing import Any

from numba.core import types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.errors import NumbaWarning, TypingError

from asyncgraph.jit.compiler.api.edges import FLOAT_STORED
from asyncgraph.jit.compiler.ir.code import Code, Value
from asyncgraph.jit.compiler.ir.descriptions import reason_for
from asyncgraph.jit.compiler.ir.handles import Intrinsic, Typed, statement
from asyncgraph.jit.compiler.ir.unit import Unit, current_unit
from asyncgraph.jit.compiler.loops import (
    combining,
    grouping,
    hooks,
    neighbors,
    ordering,
    reducing,
    solo,
    table,
    touching,
    waiting,
)
from asyncgraph.jit.compiler.passes import pipeline
from asyncgraph.jit.compiler.values import views
from asyncgraph.jit.contract import Artifact, KernelSpec, Key

LOOPS: dict[str, Callable[..., None]] = {
    "visit": hooks.visit,
    "fold": hooks.fold,
    "scatter": combining.scatter,
    "split": table.split,
    "survey": neighbors.survey,
    "push": neighbors.push,
    "pull_all": neighbors.pull_all,
    "pull_some": neighbors.pull_some,
    "enqueue": waiting.enqueue,
    "release": waiting.release,
    "route": grouping.route,
    "collect": grouping.collect,
    "count_pairs": grouping.count_pairs,
    "lay_out": grouping.lay_out,
    "place_pairs": grouping.place_pairs,
    "reduce": reducing.reduce,
    "activate": solo.activate,
    "require_alive": solo.require_alive,
    "drive": solo.drive,
    "start": touching.start,
    "admit": touching.admit,
    "introduce": touching.introduce,
    "list_pairs": ordering.list_pairs,
    "order_items": ordering.order_items,
}


def compile_kernel(
    spec: KernelSpec,
    guard_value: Callable[[Key], Hashable],
    *,
    float_edges: bool = False,
    copied: frozenset[str] = frozenset(),
) -> tuple[dict[Key, Any], Artifact | str]:
    """Returns the guards that were recorded, and either the kernel or the reason why there is none.

    `guard_value` gives the current job's value for a guard key.
    """
    if spec.loop == "visit":
        copied |= views.sure_to_copy(getattr(spec.subject, spec.arguments[0]))
    unit = Unit(guard_value, pipeline.compile_function, float_edges, copied)

    def emit(code: Code, address: Value) -> None:
        subjects = [] if spec.subject is None else [spec.subject]
        LOOPS[spec.loop](*subjects, *spec.arguments, code, unit, code.word(address.native))
        views.check(unit)

    generated: Any = Typed(Intrinsic(statement(emit)))

    def entry(address: int) -> None:
        generated(address)

    token = current_unit.set(unit)
    try:
        with global_compiler_lock, warnings.catch_warnings(action="ignore", category=NumbaWarning):
            code = pipeline.compile_entry(entry, (types.int64,))
    except TypingError as error:
        if source := views.next_to_copy(unit):
            return compile_kernel(spec, guard_value, float_edges=float_edges, copied=copied | {source})
        return unit.guards, reason_for(error)
    finally:
        current_unit.reset(token)
        unit.close()
    if FLOAT_STORED in unit.uses:
        return compile_kernel(spec, guard_value, float_edges=True, copied=copied)
    return unit.guards, Artifact(code, unit.args, unit.uses)
