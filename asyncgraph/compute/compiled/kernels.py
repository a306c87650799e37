"""Kernels, and the cache that lets a process compile each only once."""

from __future__ import annotations

import collections
import threading
import warnings
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, TypeAlias

from numba.core import types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.errors import NumbaWarning, TypingError

from asyncgraph.compute.compiled import pipeline
from asyncgraph.compute.compiled.code import Code, Value, Word
from asyncgraph.compute.compiled.edges import FLOAT_STORED
from asyncgraph.compute.compiled.handles import Intrinsic, Typed, statement
from asyncgraph.compute.compiled.ports import Ports
from asyncgraph.compute.compiled.unit import Key, Unit, current_unit
from asyncgraph.compute.declined import Declined
from asyncgraph.compute.work import Work, at_length
from asyncgraph.graph.threads import holding

Body: TypeAlias = Callable[[Code, Unit, Word], None]
"""Generates a kernel's instructions, given the address of its ports."""
Answer: TypeAlias = Callable[[Key], Hashable]

_MOST_PROGRAMS = 512


class Kernel(NamedTuple):
    entry: Callable[[int], None]
    ports: dict[Key, int]
    uses: set[str]

    def run(self, ports: Ports) -> Exception | None:
        """Releases the GIL. Returns the reason, if the kernel trapped."""
        try:
            self.entry(ports.address)
        except Exception as trap:
            return trap.with_traceback(None)
        return None


class _Version(NamedTuple):
    facts: dict[Key, Any]
    outcome: Kernel | str


_versions: collections.OrderedDict[Hashable, list[_Version]] = collections.OrderedDict()
_compiling = threading.Lock()
"""Waiting for Numba's own lock could not be cancelled."""


def kernel_for(key: Hashable, body: Body, answer: Answer) -> Work[Kernel]:
    """`key` must stand for all the code that the body reaches. Raises `Declined`."""
    if (outcome := _look_up(key, answer)) is None:
        outcome = yield from at_length(_compile_once, key, body, answer)
    if isinstance(outcome, str):
        raise Declined(outcome)
    return outcome


def _compile_once(key: Hashable, body: Body, answer: Answer) -> Kernel | str:
    with holding(_compiling), global_compiler_lock:
        # Another worker may have been compiling the same while this one waited.
        if (outcome := _look_up(key, answer)) is not None:
            return outcome
        version = _compile(body, answer, float_edges=False)
        _versions.setdefault(key, []).append(version)
        if len(_versions) > _MOST_PROGRAMS:
            _versions.popitem(last=False)
        return version.outcome


def _look_up(key: Hashable, answer: Answer) -> Kernel | str | None:
    for facts, outcome in _versions.get(key, ()):
        if all(answer(question) == fact for question, fact in facts.items()):
            return outcome
    return None


def _compile(body: Body, answer: Answer, *, float_edges: bool) -> _Version:
    unit = Unit(answer, pipeline.compile_function, float_edges)

    def emit(code: Code, address: Value) -> None:
        body(code, unit, code.word(address.native))

    generated: Any = Typed(Intrinsic(statement(emit)))

    def entry(address: int) -> None:
        generated(address)

    token = current_unit.set(unit)
    try:
        with warnings.catch_warnings(action="ignore", category=NumbaWarning):
            compiled = pipeline.compile_function(entry, (types.int64,), is_entry=True)
    except TypingError as error:
        return _Version(unit.facts, str(pipeline.declined(error)))
    finally:
        current_unit.reset(token)
        unit.close()
    if FLOAT_STORED in unit.uses:
        return _compile(body, answer, float_edges=True)
    return _Version(unit.facts, Kernel(compiled.entry_point, unit.ports, unit.uses))
