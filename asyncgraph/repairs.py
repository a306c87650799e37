"""Declarations of what a job computes, for `ag.Job(repair=...)`.

A live graph that watches such a job updates the result incrementally instead of running the job again.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from numbers import Real
from typing import Any

from asyncgraph.model.errors import InputError
from asyncgraph.model.vertex import Id

__all__ = ["Monotone", "RandomWalk"]


@dataclass(frozen=True, eq=False)
class Monotone:
    """Declares that each vertex ends with the best value over all paths to it, as in shortest paths.

    Args:
        best: Returns the better of two values. For shortest paths it is `min`.
        extend: `extend(value, edge_value)` returns the value after one more edge, such as their sum.
            It must keep the order: if `a` is better than `b`, `extend(a, e)` is no worse than `extend(b, e)`.
        start: The value that a path starts with: a dict from source ids to values, or a function of any id.
        unreached: The value of a vertex that no path reaches. It is never passed to `extend`.
        undirected: Whether paths may also follow edges backward.
    """

    best: Callable[[Any, Any], Any]
    extend: Callable[[Any, Any], Any]
    _: KW_ONLY
    start: Mapping[Id, Any] | Callable[[Id], Any]
    unreached: Any = None
    undirected: bool = False

    def __post_init__(self) -> None:
        for name in "best", "extend":
            if not callable(function := getattr(self, name)):
                raise InputError(f"`{name}` must be a function of two values, not {function!r}")
        if isinstance(self.start, Mapping):
            object.__setattr__(self, "start", dict(self.start))
        elif not callable(self.start):
            problem = f"`start` must be a dict from ids to values, or a function of an id, not {self.start!r}"
            raise InputError(problem)


@dataclass(frozen=True, eq=False)
class RandomWalk:
    """Declares that each vertex ends with its PageRank: the fraction of time a random walk spends there.

    Args:
        damping: The probability of following an out-edge. Otherwise, and at a sink, the walk teleports.
        tolerance: A repair ends when the L1 change of an update is below this.
        teleport: The teleport targets, as a dict from ids to weights. By default, all vertices equally.
        weighted: Whether an edge is followed with a probability proportional to its value.
    """

    damping: float = 0.85
    tolerance: float = 1e-9
    teleport: Mapping[Id, float] | None = None
    weighted: bool = False

    def __post_init__(self) -> None:
        if not (_is_weight(self.damping) and self.damping < 1):
            raise InputError(f"`damping` must be from 0 to below 1, not {self.damping!r}")
        if not (_is_weight(self.tolerance) and self.tolerance > 0):
            raise InputError(f"`tolerance` must be a finite number above 0, not {self.tolerance!r}")
        if self.teleport is not None:
            weights = self.teleport.values() if isinstance(self.teleport, Mapping) else ()
            if not (all(map(_is_weight, weights)) and 0 < sum(weights) < math.inf):
                raise InputError("`teleport` must be a dict from ids to weights with a finite sum above 0")
            object.__setattr__(self, "teleport", dict(self.teleport))


def _is_weight(value: Any) -> bool:
    return isinstance(value, Real) and 0 <= float(value) < math.inf
