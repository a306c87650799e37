"""Kernels. Each is compiled once, kept on disk, and linked once in each process."""

from __future__ import annotations

import collections
import threading
import time
from collections.abc import Callable, Hashable
from contextlib import suppress
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from asyncgraph.compute.codegen.contract import Artifact, Key, Recipe
from asyncgraph.compute.compiled import linking
from asyncgraph.compute.compiled.cache import Shelf
from asyncgraph.compute.declined import LEFT_TO_PYTHON, Declined
from asyncgraph.compute.effort import Effort, KernelUnavailable
from asyncgraph.compute.survey import Survey
from asyncgraph.compute.work import Work, at_length
from asyncgraph.compute.workspace import Workspace
from asyncgraph.graph.threads import holding

if TYPE_CHECKING:
    from asyncgraph.compute.compiled.ports import Ports

Answer: TypeAlias = Callable[[Key], Hashable]

_MOST_PROGRAMS = 512


class Kernel:
    def __init__(self, facts: dict[Key, Any], artifact: Artifact, *, is_from_disk: bool = False) -> None:
        """Blocks. It serves any job that gives these answers."""
        self.facts, self.ports, self.uses = facts, artifact.ports, artifact.uses
        self.is_from_disk = is_from_disk
        self._linked = linking.Linked(artifact.code)

    def run(self, ports: Ports) -> Exception | None:
        """Releases the GIL. Returns the reason, if the kernel trapped."""
        return self._linked.call(ports.address, ports.scratch)


class _Refusal(NamedTuple):
    facts: dict[Key, Any]
    reason: str


_versions: collections.OrderedDict[Hashable, list[Kernel | _Refusal]] = collections.OrderedDict()
_obtaining = threading.Lock()
"""Waiting for Numba's own lock could not be cancelled."""
_is_compiling = threading.Event()


class KernelSource:
    """Gets one worker the kernels of a class or a combiner, with the effort that its pass allows."""

    def __init__(self, workspace: Workspace, subject: Any) -> None:
        self._workspace = workspace
        self._subject = subject
        self._survey = Survey(subject)
        self._changes = 0
        self._misses = collections.Counter[Hashable]()
        self._obstacle: str | None = None

    def refresh(self) -> bool:
        """Whether a global or a class attribute has changed, so that earlier kernels no longer serve.

        One change gets new kernels, since a job's setup may fill a table. More would compile without end.
        """
        if self._obstacle or not (name := self._survey.changed_name()):
            return False
        before, self._survey = self._survey, Survey(self._subject)
        if self._survey.fingerprint == before.fingerprint:
            return False
        self._changes += 1
        if self._changes > 1:
            self._obstacle = _changing(name)
        return True

    def kernel(self, loop: str, arguments: tuple[Any, ...], answer: Answer) -> Work[Kernel]:
        """Raises `Declined`."""
        key, recipe = (loop, arguments, self._survey.fingerprint), Recipe(loop, self._subject, arguments)
        version = None if self._obstacle else _look_up(key, answer)
        if not version and not self._obstacle and self._should_obtain(recipe):
            version = yield from at_length(self._obtain, key, recipe, answer)
        if isinstance(version, Kernel):
            return version
        if reason := version.reason if version else self._obstacle:
            raise Declined(reason)
        self._workspace.usage.lacked_kernel = True
        raise KernelUnavailable

    def _should_obtain(self, recipe: Recipe) -> bool:
        effort = self._workspace.effort
        if effort == Effort.COMPILE:
            return True
        if effort < Effort.LOAD or _is_compiling.is_set():  # A small job must not wait for another's compile.
            return False
        # Other facts may find another version on disk, but looking in every superstep would be slow.
        self._misses[attempt := (recipe.loop, recipe.arguments, effort)] += 1
        return self._misses[attempt].bit_count() == 1

    def _obtain(self, key: Hashable, recipe: Recipe, answer: Answer) -> Kernel | _Refusal | None:
        started, effort = time.perf_counter(), self._workspace.effort
        with holding(_obtaining):
            self._obstacle = linking.obstacle()
            # Another worker may have been obtaining the same while this one waited.
            if not (version := _look_up(key, answer)) and not self._obstacle:
                version = _from_disk(shelf := Shelf(key), answer, effort)
                if not version and effort == Effort.COMPILE:
                    _is_compiling.set()
                    try:
                        version = _compile(shelf, recipe, answer, self._survey)
                    finally:
                        _is_compiling.clear()
                if version:
                    _remember(key, version)
        usage, seconds = self._workspace.usage, time.perf_counter() - started
        if isinstance(version, Kernel) and version.is_from_disk:
            usage.loading_seconds += seconds
        elif version:
            usage.compiling_seconds += seconds
        return version


def is_on_disk(vertex: type) -> bool:
    """Whether the cache has any version of its `compute`. Blocks, but imports neither LLVM nor Numba."""
    return Shelf(("visit", ("compute",), Survey(vertex).fingerprint), for_writing=False).exists()


def _changing(name: str) -> str:
    return f"`{name}` changes while the job runs, and {LEFT_TO_PYTHON}; use an aggregator or a parameter"


def _look_up(key: Hashable, answer: Answer) -> Kernel | _Refusal | None:
    for version in _versions.get(key, ()):
        if all(answer(question) == fact for question, fact in version.facts.items()):
            return version
    return None


def _remember(key: Hashable, version: Kernel | _Refusal) -> None:
    _versions.setdefault(key, []).append(version)
    if len(_versions) > _MOST_PROGRAMS:
        _versions.popitem(last=False)


def _from_disk(shelf: Shelf, answer: Answer, effort: Effort) -> Kernel | None:
    if found := shelf.find(answer):
        facts, artifact = found
        if effort >= Effort.IMPORT_NUMBA or not linking.needs_numba(artifact.code):
            with suppress(linking.Unlinkable):
                return Kernel(facts, artifact, is_from_disk=True)
    return None


def _compile(shelf: Shelf, recipe: Recipe, answer: Answer, survey: Survey) -> Kernel | _Refusal:
    from asyncgraph.compute.codegen.entry import compile_kernel  # Importing Numba takes a while.

    facts, outcome = compile_kernel(recipe, answer)
    if name := survey.changed_name():  # The kernel must not be kept under the key of the old value.
        raise Declined(_changing(name))
    if isinstance(outcome, str):
        return _Refusal(facts, outcome)
    try:
        kernel = Kernel(facts, outcome)
    except linking.Unlinkable as error:
        return _Refusal(facts, str(error))
    shelf.add(facts, outcome)
    return kernel
