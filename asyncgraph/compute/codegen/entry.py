"""From a recipe to machine code."""

import warnings
from collections.abc import Callable, Hashable
from typing import Any

from numba.core import types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.errors import NumbaWarning, TypingError

from asyncgraph.compute.codegen import combining, gathering, loops, pipeline
from asyncgraph.compute.codegen.code import Code, Value
from asyncgraph.compute.codegen.contract import Artifact, Key, Recipe
from asyncgraph.compute.codegen.descriptions import reason_for
from asyncgraph.compute.codegen.edges import FLOAT_STORED
from asyncgraph.compute.codegen.handles import Intrinsic, Typed, statement
from asyncgraph.compute.codegen.unit import Unit, current_unit

LOOPS: dict[str, Callable[..., None]] = {
    "visit": loops.visit,
    "fold": loops.fold,
    "scatter": combining.scatter,
    "deal": combining.deal,
    "push": combining.push,
    "gather_all": gathering.gather_all,
    "gather_some": gathering.gather_some,
    "gather_best": gathering.gather_best,
}


def compile_kernel(
    recipe: Recipe, answer: Callable[[Key], Hashable], *, float_edges: bool = False
) -> tuple[dict[Key, Any], Artifact | str]:
    """The facts that it has asked for, and the kernel for those facts, or the reason why there is none."""
    unit = Unit(answer, pipeline.compile_function, float_edges)

    def emit(code: Code, address: Value) -> None:
        LOOPS[recipe.loop](recipe.subject, *recipe.arguments, code, unit, code.word(address.native))

    generated: Any = Typed(Intrinsic(statement(emit)))

    def entry(address: int) -> None:
        generated(address)

    token = current_unit.set(unit)
    try:
        with global_compiler_lock, warnings.catch_warnings(action="ignore", category=NumbaWarning):
            code = pipeline.compile_entry(entry, (types.int64,))
    except TypingError as error:
        return unit.facts, reason_for(error)
    finally:
        current_unit.reset(token)
        unit.close()
    if FLOAT_STORED in unit.uses:
        return compile_kernel(recipe, answer, float_edges=True)
    return unit.facts, Artifact(code, unit.ports, unit.uses)
