"""Finds the classes that stored values name. It imports nothing, so a file cannot make code run."""

import sys
from collections.abc import Iterable
from typing import Any

from asyncgraph.graph import codec
from asyncgraph.model.errors import CheckpointError


class Classes:
    def __init__(self, preferred: Iterable[type] = ()) -> None:
        """The `preferred` classes stand for any of their name, whichever module that was in."""
        self._preferred = list(preferred)
        self._found: dict[str, type] = {}

    def find(self, name: str) -> type:
        if name not in self._found:
            self._found[name] = self._search(name)
        return self._found[name]

    def _search(self, name: str) -> type:
        module, _, path = name.partition("#")[0].rpartition(":")
        own = codec.class_named(name)
        namesakes = [kind for kind in self._preferred if module and kind.__qualname__ == path]
        if namesakes:
            return own if own in namesakes else max(namesakes, key=lambda kind: kind.__module__ == module)
        found: Any = sys.modules.get(module or "builtins")
        for part in path.split("."):
            found = getattr(found, "__dict__", {}).get(part)
        if (kind := found if isinstance(found, type) else own) is None:
            raise CheckpointError(
                f"stored values are of the class {module}.{path}, which is not known here. "
                "Import or define it first"
            )
        return kind
