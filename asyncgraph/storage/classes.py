"""Names the classes of stored values, and finds them again. It never imports, so a file cannot run code."""

import functools
import sys
from collections.abc import Iterable
from typing import Any

from asyncgraph.columns import codec
from asyncgraph.model.errors import CheckpointError
from asyncgraph.storage import names
from asyncgraph.storage.evolution import join_for


@functools.cache
def stored_name(kind: type) -> str:
    """Returns the class's name followed by its field names, since field values are stored by position."""
    return " ".join([names.without_module(codec.name_of(kind)), *codec.fields_of(kind)])


def _fields_in(stored: str) -> tuple[str, ...]:
    return tuple(stored.split(" ")[1:])


class ClassFinder:
    def __init__(self, preferred: Iterable[type] = ()) -> None:
        """A `preferred` class matches any stored class of the same name, whatever module that was in."""
        self._preferred = list(preferred)
        self._found: dict[str, type] = {}
        self._joins: dict[str, codec.Join] = {}

    def find(self, stored: str) -> type:
        if stored not in self._found:
            self._found[stored] = self._search(stored.partition(" ")[0])
        return self._found[stored]

    def join(self, stored: str) -> codec.Join:
        if stored not in self._joins:
            self._joins[stored] = join_for(self.find(stored), _fields_in(stored))
        return self._joins[stored]

    def is_same_tuple(self, stored: str) -> bool:
        kind = self.find(stored)
        return issubclass(kind, tuple) and codec.fields_of(kind) == _fields_in(stored)

    def _search(self, name: str) -> type:
        if names.is_ours(name) and (ours := names.find_our_class(name)):
            return ours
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
