"""A compilation unit: the state of one kernel, and of all that it calls, while it is being compiled."""

from collections.abc import Callable, Hashable
from contextvars import ContextVar
from typing import Any

from asyncgraph.columns.layout import Layout
from asyncgraph.jit.contract import Key


class Unit:
    """Records each assumption about the job as a guard. Another job reuses the kernel if its guards hold."""

    def __init__(
        self,
        guard_value: Callable[[Key], Hashable],
        compile: Callable[..., Any],
        float_edges: bool,
        copied: frozenset[str] = frozenset(),
    ) -> None:
        self.hook: str | None = None
        self.guards: dict[Key, Any] = {}
        self.args: dict[Key, int] = {}
        self.uses: set[str] = set()
        """The features that the hook uses, so that the loop around it prepares only those."""
        self.compile = compile
        """Compiles a function for a tuple of types. It is passed in to avoid an import cycle."""
        self.float_edges = float_edges
        """Whether integer edge values are seen as floats, because the program stores floats in them."""
        self.copied = copied
        """The sources of lists and arrays that are not read in place. See `values/views.py`."""
        self.functions: dict[Any, Any] = {}
        self._guard_value = guard_value

    def guard(self, *guard_key: Any) -> Any:
        if guard_key not in self.guards:
            self.guards[guard_key] = self._guard_value(guard_key)
        return self.guards[guard_key]

    def guard_layout(self, *guard_key: Any) -> Layout:
        layout: Layout = self.guard(*guard_key)
        return layout

    @property
    def is_question(self) -> bool:
        """Whether slots are numbered as vertices are touched, across partitions. See `jit/questions`."""
        return bool(self.guard("is question"))

    def close(self) -> None:
        """Drops the job and its graph, since Numba keeps the types that refer to this unit."""
        del self._guard_value
        self.functions.clear()

    def arg_number(self, *name: Any) -> int:
        return self.args.setdefault(name, len(self.args))


current_unit: ContextVar[Unit] = ContextVar("asyncgraph.unit")
