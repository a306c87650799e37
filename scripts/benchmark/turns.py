"""Times calls in turn inside one running event loop, from `await` to result, and checks every result."""

import time
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass, field
from statistics import median
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pyarrow as pa

import asyncgraph as ag
from benchmark.answers import Judge
from benchmark.graphs import Arcs, Array

Key = TypeVar("Key")

LONGEST_TO_REPEAT = 20
"""Seconds. A slower call is timed only once after its warm-up."""


class Entry(NamedTuple):
    call: Callable[[], Awaitable[Any]]
    accepts: Callable[[Any], Awaitable[bool]]


@dataclass
class Timing:
    runs: list[float] = field(default_factory=list)
    """The first is the warm-up."""
    is_right: bool = True
    mode_reason: str = ""

    @property
    def seconds(self) -> float:
        return median(self.runs[1:])


async def in_turns(entries: Mapping[Key, Entry], repeats: int, burst: int = 1) -> dict[Key, Timing]:
    """In its turn, an entry runs `burst` times, so that a very short one finds the CPU's caches warm."""
    timings = {key: Timing() for key in entries}
    for turn in range(1 + repeats):
        for key, timing in [item for item in timings.items() for _ in range(burst if turn else 1)]:
            if turn > 1 and timing.seconds > LONGEST_TO_REPEAT:
                continue
            started = time.perf_counter()
            result = await entries[key].call()
            timing.runs.append(time.perf_counter() - started)
            timing.is_right &= await entries[key].accepts(result)
            timing.mode_reason = getattr(result, "mode_reason", "")
            del result  # Or the next call would pay for freeing it.
    return timings


async def loaded(arcs: Arcs, count: int, **options: Any) -> ag.Graph:
    table = pa.table(list(arcs), names=["source", "target", "value"])
    return await ag.load(table, vertices=np.arange(count), **options)


async def values_of(result: ag.Result) -> Array:
    return np.asarray((await result.to_arrow())["value"])


def ranking(call: Callable[[], Awaitable[ag.Result]], judge: Judge) -> Entry:
    """An entry for a call that runs PageRank."""

    async def accepts(result: ag.Result) -> bool:
        return judge.accepts("pagerank", await values_of(result))

    return Entry(call, accepts)
