"""A unit is one kernel in the making, with everything that it calls."""

from collections.abc import Callable, Hashable
from contextvars import ContextVar
from typing import Any

from asyncgraph.columns.layout import Layout
from asyncgraph.jit.contract import Key


class Unit:
    """It learns about the job only by asking, so a kernel serves any job that gives the same answers."""

    def __init__(
        self, answer: Callable[[Key], Hashable], compile: Callable[..., Any], float_edges: bool
    ) -> None:
        self.hook: str | None = None
        self.guards: dict[Key, Any] = {}
        self.args: dict[Key, int] = {}
        self.uses: set[str] = set()
        """What the hook has been seen to need, so that the loop around it prepares no more than that."""
        self.compile = compile
        """Compiles a function for a tuple of types. It is handed in, as compiling leads back here."""
        self.float_edges = float_edges
        """Whether integer edge values are seen as floats, because the program stores floats in them."""
        self.functions: dict[Any, Any] = {}
        self._answer = answer

    def guard(self, *guard_key: Any) -> Any:
        if guard_key not in self.guards:
            self.guards[guard_key] = self._answer(guard_key)
        return self.guards[guard_key]

    def layout(self, *guard_key: Any) -> Layout:
        layout: Layout = self.guard(*guard_key)
        return layout

    def close(self) -> None:
        """Numba keeps the types that mention this unit, and they must not keep the job and its graph."""
        del self._answer
        self.functions.clear()

    def arg_number(self, *name: Any) -> int:
        return self.args.setdefault(name, len(self.args))


current_unit: ContextVar[Unit] = ContextVar("asyncgraph.unit")
