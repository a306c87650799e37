"""Finds the kernel for a job: in this process's memory, in the cache on disk, or by compiling it.

A kernel records each assumption that it makes about its job, such as the message type, as a guard. Another
job reuses the kernel if the same guards hold.
"""

from __future__ import annotations

import collections
import threading
import time
import weakref
from collections.abc import Hashable
from contextlib import suppress
from typing import TYPE_CHECKING, Any, NamedTuple

from asyncgraph.concurrency.threads import locked
from asyncgraph.concurrency.work import Work, run_blocking
from asyncgraph.introspect.reachable import ReachableCode
from asyncgraph.jit.contract import Artifact, GuardValue, KernelSpec, Key
from asyncgraph.jit.errors import LEFT_TO_PYTHON, KernelUnavailable, NotCompilable
from asyncgraph.jit.runtime import linking
from asyncgraph.jit.runtime.cache import CacheEntry
from asyncgraph.state.effort import Effort
from asyncgraph.state.program import Plan
from asyncgraph.state.worker_state import WorkerState

if TYPE_CHECKING:
    from asyncgraph.jit.runtime.args import KernelArgs

_MOST_PROGRAMS = 512


class Kernel:
    def __init__(self, guards: dict[Key, Any], artifact: Artifact, *, is_from_disk: bool = False) -> None:
        """Links the machine code, which blocks."""
        self.guards, self.args, self.uses = guards, artifact.args, artifact.uses
        self.is_from_disk = is_from_disk
        self._linked = linking.Linked(artifact.code)
        self.address, self.bound_with_gil = self._linked.address, self._linked.bound_with_gil

    def run(self, args: KernelArgs) -> Exception | None:
        """Releases the GIL. Returns the reason, if the kernel trapped."""
        return self._linked.call(args.address, args.scratch)


class _Failure(NamedTuple):
    guards: dict[Key, Any]
    reason: str


_versions: collections.OrderedDict[Hashable, list[Kernel | _Failure]] = collections.OrderedDict()
_obtaining = threading.Lock()
"""A lock of our own, because a wait for Numba's lock cannot be cancelled."""
_is_compiling = threading.Event()


_walks: weakref.WeakKeyDictionary[Plan, dict[int, tuple[Any, ReachableCode]]] = weakref.WeakKeyDictionary()


def _reachable_from(subject: Any, plan: Plan) -> ReachableCode:
    """The workers of one job in one process share the walk, which can cost as much as a small superstep."""
    walks = _walks.setdefault(plan, {})
    if id(subject) not in walks or walks[id(subject)][1].changed_name():
        walks[id(subject)] = subject, ReachableCode(subject)
    return walks[id(subject)][1]


class KernelSource:
    """Gets the kernels of one class or combiner for one worker, within the effort that the barrier allows."""

    def __init__(self, state: WorkerState, subject: Any) -> None:
        self._state = state
        self._subject = subject
        self._reachable = _reachable_from(subject, state.plan)
        self._changes = 0
        self._misses = collections.Counter[Hashable]()
        self._obstacle: str | None = None

    def mentions(self, attribute: str) -> bool:
        return attribute in self._reachable.names

    def has_changed(self) -> bool:
        return self._reachable.changed_name() is not None

    def refresh(self) -> bool:
        """Returns whether a global or a class attribute has changed, which makes earlier kernels stale.

        The first change recompiles, since a job's setup may fill a table. After a second, Python takes over.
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

    def kernel(self, loop: str, arguments: tuple[Any, ...], guard_value: GuardValue) -> Work[Kernel]:
        """Raises `NotCompilable`."""
        key, spec = (self._reachable.fingerprint, loop, arguments), KernelSpec(loop, self._subject, arguments)
        version = None if self._obstacle else _look_up(key, guard_value)
        if not version and not self._obstacle and self._should_obtain(spec):
            version = yield from run_blocking(self._obtain, key, spec, guard_value)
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
        # Changed guards may match a version on disk. Look after 1, 2, 4... misses, since looking is slow.
        self._misses[attempt := (spec.loop, spec.arguments, effort)] += 1
        return self._misses[attempt].bit_count() == 1

    def _obtain(self, key: Key, spec: KernelSpec, guard_value: GuardValue) -> Kernel | _Failure | None:
        started, effort = time.perf_counter(), self._state.effort
        with locked(_obtaining):
            self._obstacle = linking.obstacle()
            # Another worker may have obtained this kernel while this one waited for the lock.
            if not (version := _look_up(key, guard_value)) and not self._obstacle:
                version = _from_disk(entry := CacheEntry(*key), guard_value, effort)
                if not version and effort == Effort.COMPILE:
                    _is_compiling.set()
                    try:
                        version = _compile(entry, spec, guard_value, self._reachable)
                    except NotCompilable as error:  # An error on this thread would not reach `kernel`.
                        self._obstacle = str(error)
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
    return CacheEntry(ReachableCode(vertex).fingerprint, "visit", ("compute",), for_writing=False).exists()


def _changing(name: str) -> str:
    return f"`{name}` changes while the job runs, and {LEFT_TO_PYTHON}; use an aggregator or a parameter"


def _look_up(key: Hashable, guard_value: GuardValue) -> Kernel | _Failure | None:
    for version in _versions.get(key, ()):
        if all(guard_value(guard) == expected for guard, expected in version.guards.items()):
            return version
    return None


def _remember(key: Hashable, version: Kernel | _Failure) -> None:
    _versions.setdefault(key, []).append(version)
    if len(_versions) > _MOST_PROGRAMS:
        _versions.popitem(last=False)


def _from_disk(entry: CacheEntry, guard_value: GuardValue, effort: Effort) -> Kernel | None:
    if found := entry.find(guard_value):
        guards, artifact = found
        if effort >= Effort.IMPORT_NUMBA or not linking.needs_numba(artifact.code):
            with suppress(linking.Unlinkable):
                return Kernel(guards, artifact, is_from_disk=True)
    return None


def _compile(
    entry: CacheEntry, spec: KernelSpec, guard_value: GuardValue, reachable: ReachableCode
) -> Kernel | _Failure:
    from asyncgraph.jit.compiler.compile import compile_kernel  # Importing Numba takes a while.

    guards, outcome = compile_kernel(spec, guard_value)
    if name := reachable.changed_name():  # The kernel must not be kept under the key of the old value.
        raise NotCompilable(_changing(name))
    if isinstance(outcome, str):
        return _Failure(guards, outcome)
    try:
        kernel = Kernel(guards, outcome)
    except linking.Unlinkable as error:
        return _Failure(guards, str(error))
    entry.add(guards, outcome)
    return kernel
