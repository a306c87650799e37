"""Kernels. Each is compiled once, kept on disk, and linked once in each process."""

from __future__ import annotations

import collections
import threading
import time
from collections.abc import Callable, Hashable
from contextlib import suppress
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from asyncgraph.concurrency.threads import locked
from asyncgraph.concurrency.work import Work, run_blocking
from asyncgraph.introspect.reachable import ReachableCode
from asyncgraph.jit.contract import Artifact, KernelSpec, Key
from asyncgraph.jit.errors import LEFT_TO_PYTHON, KernelUnavailable, NotCompilable
from asyncgraph.jit.runtime import linking
from asyncgraph.jit.runtime.cache import CacheEntry
from asyncgraph.state.effort import Effort
from asyncgraph.state.worker_state import WorkerState

if TYPE_CHECKING:
    from asyncgraph.jit.runtime.args import KernelArgs

Answer: TypeAlias = Callable[[Key], Hashable]

_MOST_PROGRAMS = 512


class Kernel:
    def __init__(self, guards: dict[Key, Any], artifact: Artifact, *, is_from_disk: bool = False) -> None:
        """Blocks. It serves any job that gives these answers."""
        self.guards, self.args, self.uses = guards, artifact.args, artifact.uses
        self.is_from_disk = is_from_disk
        self._linked = linking.Linked(artifact.code)

    def run(self, args: KernelArgs) -> Exception | None:
        """Releases the GIL. Returns the reason, if the kernel trapped."""
        return self._linked.call(args.address, args.scratch)


class _Refusal(NamedTuple):
    guards: dict[Key, Any]
    reason: str


_versions: collections.OrderedDict[Hashable, list[Kernel | _Refusal]] = collections.OrderedDict()
_obtaining = threading.Lock()
"""Waiting for Numba's own lock could not be cancelled."""
_is_compiling = threading.Event()


class KernelSource:
    """Gets one worker the kernels of a class or a combiner, with the effort that its pass allows."""

    def __init__(self, state: WorkerState, subject: Any) -> None:
        self._state = state
        self._subject = subject
        self._reachable = ReachableCode(subject)
        self._changes = 0
        self._misses = collections.Counter[Hashable]()
        self._obstacle: str | None = None

    def refresh(self) -> bool:
        """Whether a global or a class attribute has changed, so that earlier kernels no longer serve.

        One change gets new kernels, since a job's setup may fill a table. More would compile without end.
        """
        if self._obstacle or not (name := self._reachable.changed_name()):
            return False
        before, self._reachable = self._reachable, ReachableCode(self._subject)
        if self._reachable.fingerprint == before.fingerprint:
            return False
        self._changes += 1
        if self._changes > 1:
            self._obstacle = _changing(name)
        return True

    def kernel(self, loop: str, arguments: tuple[Any, ...], answer: Answer) -> Work[Kernel]:
        """Raises `NotCompilable`."""
        key, spec = (loop, arguments, self._reachable.fingerprint), KernelSpec(loop, self._subject, arguments)
        version = None if self._obstacle else _look_up(key, answer)
        if not version and not self._obstacle and self._should_obtain(spec):
            version = yield from run_blocking(self._obtain, key, spec, answer)
        if isinstance(version, Kernel):
            return version
        if reason := version.reason if version else self._obstacle:
            raise NotCompilable(reason)
        self._state.usage.lacked_kernel = True
        raise KernelUnavailable

    def _should_obtain(self, spec: KernelSpec) -> bool:
        effort = self._state.effort
        if effort == Effort.COMPILE:
            return True
        if effort < Effort.LOAD or _is_compiling.is_set():  # A small job must not wait for another's compile.
            return False
        # Other guards may find another version on disk, but looking in every superstep would be slow.
        self._misses[attempt := (spec.loop, spec.arguments, effort)] += 1
        return self._misses[attempt].bit_count() == 1

    def _obtain(self, key: Hashable, spec: KernelSpec, answer: Answer) -> Kernel | _Refusal | None:
        started, effort = time.perf_counter(), self._state.effort
        with locked(_obtaining):
            self._obstacle = linking.obstacle()
            # Another worker may have been obtaining the same while this one waited.
            if not (version := _look_up(key, answer)) and not self._obstacle:
                version = _from_disk(entry := CacheEntry(key), answer, effort)
                if not version and effort == Effort.COMPILE:
                    _is_compiling.set()
                    try:
                        version = _compile(entry, spec, answer, self._reachable)
                    finally:
                        _is_compiling.clear()
                if version:
                    _remember(key, version)
        usage, seconds = self._state.usage, time.perf_counter() - started
        if isinstance(version, Kernel) and version.is_from_disk:
            usage.loading_seconds += seconds
        elif version:
            usage.compiling_seconds += seconds
        return version


def is_on_disk(vertex: type) -> bool:
    """Whether the cache has any version of its `compute`. Blocks, but imports neither LLVM nor Numba."""
    return CacheEntry(("visit", ("compute",), ReachableCode(vertex).fingerprint), for_writing=False).exists()


def _changing(name: str) -> str:
    return f"`{name}` changes while the job runs, and {LEFT_TO_PYTHON}; use an aggregator or a parameter"


def _look_up(key: Hashable, answer: Answer) -> Kernel | _Refusal | None:
    for version in _versions.get(key, ()):
        if all(answer(guard_key) == expected for guard_key, expected in version.guards.items()):
            return version
    return None


def _remember(key: Hashable, version: Kernel | _Refusal) -> None:
    _versions.setdefault(key, []).append(version)
    if len(_versions) > _MOST_PROGRAMS:
        _versions.popitem(last=False)


def _from_disk(entry: CacheEntry, answer: Answer, effort: Effort) -> Kernel | None:
    if found := entry.find(answer):
        guards, artifact = found
        if effort >= Effort.IMPORT_NUMBA or not linking.needs_numba(artifact.code):
            with suppress(linking.Unlinkable):
                return Kernel(guards, artifact, is_from_disk=True)
    return None


def _compile(
    entry: CacheEntry, spec: KernelSpec, answer: Answer, reachable: ReachableCode
) -> Kernel | _Refusal:
    from asyncgraph.jit.compiler.compile import compile_kernel  # Importing Numba takes a while.

    guards, outcome = compile_kernel(spec, answer)
    if name := reachable.changed_name():  # The kernel must not be kept under the key of the old value.
        raise NotCompilable(_changing(name))
    if isinstance(outcome, str):
        return _Refusal(guards, outcome)
    try:
        kernel = Kernel(guards, outcome)
    except linking.Unlinkable as error:
        return _Refusal(guards, str(error))
    entry.add(guards, outcome)
    return kernel
