"""Names the classes of stored values, and finds them again without imports: a file cannot make code run."""

import functools
import sys
from collections.abc import Iterable
from typing import Any

from asyncgraph.graph import codec
from asyncgraph.model.errors import CheckpointError


@functools.cache
def stored_name(kind: type) -> str:
    """With a record's fields, since their values are stored by position."""
    return " ".join([codec.name_of(kind), *codec.fields_of(kind)])


class Classes:
    def __init__(self, preferred: Iterable[type] = ()) -> None:
        """The `preferred` classes stand for any of their name, whichever module that was in."""
        self._preferred = list(preferred)
        self._found: dict[str, type] = {}

    def find(self, stored: str) -> type:
        if stored not in self._found:
            name, *fields = stored.split(" ")
            kind = self._search(name)
            if (now := codec.fields_of(kind)) != tuple(fields):
                raise CheckpointError(
                    f"values of {kind.__qualname__} were stored with the fields ({', '.join(fields)}), "
                    f"and it now has ({', '.join(now)}). Define it as it was"
                )
            self._found[stored] = kind
        return self._found[stored]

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
