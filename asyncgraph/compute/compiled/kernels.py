"""Kernels. Each is compiled once, kept on disk, and linked once in each process."""

from __future__ import annotations

import collections
import threading
from collections.abc import Callable, Hashable
from contextlib import suppress
from typing import Any, NamedTuple, TypeAlias

from asyncgraph.compute.codegen.contract import Artifact, Key, Recipe
from asyncgraph.compute.compiled.cache import Shelf
from asyncgraph.compute.compiled.linking import Linked, Unlinkable
from asyncgraph.compute.compiled.ports import Ports
from asyncgraph.compute.declined import Declined
from asyncgraph.compute.work import Work, at_length
from asyncgraph.graph.threads import holding

Answer: TypeAlias = Callable[[Key], Hashable]

_MOST_PROGRAMS = 512


class Kernel:
    def __init__(self, facts: dict[Key, Any], artifact: Artifact) -> None:
        """Blocks. It serves any job that gives these answers."""
        self.facts, self.ports, self.uses = facts, artifact.ports, artifact.uses
        self._linked = Linked(artifact.code)

    def run(self, ports: Ports) -> Exception | None:
        """Releases the GIL. Returns the reason, if the kernel trapped."""
        return self._linked.call(ports.address, ports.scratch)


class _Refusal(NamedTuple):
    facts: dict[Key, Any]
    reason: str


_versions: collections.OrderedDict[Hashable, list[Kernel | _Refusal]] = collections.OrderedDict()
_compiling = threading.Lock()
"""Waiting for Numba's own lock could not be cancelled."""


def kernel_for(recipe: Recipe, fingerprint: Hashable, answer: Answer) -> Work[Kernel]:
    """The `fingerprint` must stand for all the code that the recipe's subject reaches. Raises `Declined`."""
    key = recipe.loop, recipe.arguments, fingerprint
    version = _look_up(key, answer) or (yield from at_length(_obtain, key, recipe, answer))
    if isinstance(version, _Refusal):
        raise Declined(version.reason)
    return version


def _look_up(key: Hashable, answer: Answer) -> Kernel | _Refusal | None:
    for version in _versions.get(key, ()):
        if all(answer(question) == fact for question, fact in version.facts.items()):
            return version
    return None


def _obtain(key: Hashable, recipe: Recipe, answer: Answer) -> Kernel | _Refusal:
    with holding(_compiling):
        # Another worker may have been compiling the same while this one waited.
        if not (version := _look_up(key, answer)):
            shelf = Shelf(key)
            version = _from_disk(shelf, answer) or _compile(shelf, recipe, answer)
            _versions.setdefault(key, []).append(version)
            if len(_versions) > _MOST_PROGRAMS:
                _versions.popitem(last=False)
        return version


def _from_disk(shelf: Shelf, answer: Answer) -> Kernel | None:
    with suppress(Unlinkable):
        return Kernel(*found) if (found := shelf.find(answer)) else None
    return None


def _compile(shelf: Shelf, recipe: Recipe, answer: Answer) -> Kernel | _Refusal:
    from asyncgraph.compute.codegen.entry import compile_kernel  # Importing Numba takes a while.

    facts, outcome = compile_kernel(recipe, answer)
    if isinstance(outcome, str):
        return _Refusal(facts, outcome)
    try:
        kernel = Kernel(facts, outcome)
    except Unlinkable as error:
        return _Refusal(facts, str(error))
    shelf.add(facts, outcome)
    return kernel
