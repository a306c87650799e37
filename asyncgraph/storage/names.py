"""The names under which asyncgraph's own classes and functions appear in stored files.

A stored name has no module, so moving a class breaks no file. Renaming one needs an entry in a table below.
"""

import sys
from typing import Any

_PREFIX = "asyncgraph:"

_RENAMED_CLASSES = {
    # Format versions 1 and 2 named the module too.
    "asyncgraph.algorithms._retired:Note": "TriangleNote",
    "asyncgraph.algorithms._retired:State": "TriangleState",
    "asyncgraph.algorithms.kcore:State": "CoreState",
    "asyncgraph.algorithms.scc:Note": "ComponentNote",
    "asyncgraph.algorithms.scc:State": "ComponentState",
    "asyncgraph.algorithms.sssp:State": "PathState",
    "asyncgraph.algorithms.triangles:Note": "TriangleNote",
    "asyncgraph.algorithms.triangles:State": "TriangleState",
}
"""For stored values: maps a stored name to the current name of the class."""

_NAMES_IN_DIGESTS = {"RankChange": "Change"}
"""For the parts of a job: maps the current name to the first one, as a stored digest cannot be migrated."""


def without_module(name: str) -> str:
    """Turns `asyncgraph.model.vertex:InEdge` into `asyncgraph:InEdge`. Users' classes keep their modules."""
    return _PREFIX + name.partition(":")[2] if is_ours(name) else name


def is_ours(stored: str) -> bool:
    return stored.startswith((_PREFIX, "asyncgraph."))


def find_our_class(stored: str) -> type | None:
    """Finds a class in the package's imported modules. No two classes of the package have the same name."""
    name = _RENAMED_CLASSES.get(stored, stored.partition(":")[2])
    modules = [module for key, module in sys.modules.copy().items() if key.startswith("asyncgraph.")]
    candidates = ((module.__name__, vars(module).get(name)) for module in modules)
    return next(
        (kind for home, kind in candidates if isinstance(kind, type) and kind.__module__ == home), None
    )


def name_in_digest(code: Any) -> str:
    """Returns the name that represents a class or a function in the identity of a checkpoint."""
    name: str = code.__name__
    return _NAMES_IN_DIGESTS.get(name, name) if is_ours(str(code.__module__)) else name
