"""Declarations of what a job's answer is, for `ag.Job(repair=...)`.

A live graph that watches such a job repairs its answer in place, and does not run it again.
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
    """Each vertex ends with the best value that any path brings it.

    Args:
        best: Gives the better of two values, as `min` and `max` do.
        extend: Gives what a value becomes along an edge, from the value and the edge's. A better value must
            never become a worse one than another does.
        start: The values that paths start with: a dict of the sources, or a function of any id.
        unreached: The value of a vertex that no path reaches. It is never extended.
        undirected: Whether paths may also go against edges.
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
    """Each vertex ends with the share of its time that a random walk spends there, as in PageRank.

    Args:
        damping: The chance of following an out-edge. Else, and from a sink, the walk teleports.
        tolerance: A repair ends when the L1 change of an update is below this.
        teleport: The ids to teleport to, with their weights. By default all vertices, equally.
        weighted: Whether edges are followed in proportion to their values.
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
