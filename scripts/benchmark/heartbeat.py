"""How late a 1 ms heartbeat is beside each phase of work, and how long each takes to cancel."""

import asyncio
import contextlib
import gc
import importlib.util
import re
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmark.measuring import in_new_process
from benchmark.phases import PHASES, Fixture, prepare

BEAT = 0.001


class Beats(NamedTuple):
    seconds: float
    lateness: list[float]
    cancels: list[float]


def report_heartbeat(
    kind: str, scale: int, seed: int, repeats: int, workers: int, words: Sequence[str]
) -> str:
    """With `words`, only for the phases that have one of them in their name."""
    if unknown := [word for word in words if not any(_has(name, word) for name in PHASES)]:
        raise SystemExit(f"no phase has the word {unknown[0]!r}. The phases are: {'; '.join(PHASES)}")
    chosen = {name: phase for name, phase in PHASES.items() if not words or any(_has(name, w) for w in words)}
    lines = [
        f"\n{kind}, scale {scale}; {workers} workers; how late a 1 ms heartbeat is, in milliseconds",
        f"{'':<38}{'seconds':>9}{'median':>9}{'99th':>9}{'worst':>9}{'cancel':>9}",
    ]
    with tempfile.TemporaryDirectory() as folder:
        fixture = Fixture(Path(folder), scale, workers)
        in_new_process(prepare, fixture, kind, seed)
        for name, phase in chosen.items():
            if phase.needs and not importlib.util.find_spec(phase.needs):
                continue
            moments = [] if phase.needs else [(number + 0.5) / repeats for number in range(repeats)]
            beats = in_new_process(_measure, name, fixture, [] if phase.is_first_use else moments)
            for moment in moments if phase.is_first_use else ():
                beats.cancels.append(in_new_process(_cancel_anew, name, fixture, moment * beats.seconds))
            cells = *np.percentile(beats.lateness, [50, 99, 100]), *sorted(beats.cancels)[-1:]
            lines.append(f"{name:<38}{beats.seconds:>9.1f}{''.join(f'{cell * 1e3:>9.1f}' for cell in cells)}")
    return "\n".join([*lines, "", LEGEND.format(repeats)])


LEGEND = """Cancel is the longest of {} tries, at moments spread over the phase, until the task has ended.
Python mode and NetworkX have a graph 16 times smaller. The star has 2 ** (scale + 1) leaves.
The token ring runs a million supersteps at scale 20, each with one active vertex.
Peers run under asyncio.to_thread, which cannot stop them."""


def _has(name: str, word: str) -> bool:
    return word.lower() in re.findall(r"\w+", name.lower())


def _measure(name: str, fixture: Fixture, moments: list[float]) -> Beats:
    async def measure() -> Beats:
        async with PHASES[name].ready(fixture) as work:
            gc.collect()  # What getting ready has left is no part of the phase.
            lateness, started, working = [], time.perf_counter(), asyncio.ensure_future(work())
            while not working.done():
                due = time.perf_counter() + BEAT
                await asyncio.sleep(BEAT)
                lateness.append(time.perf_counter() - due)
            seconds, _ = time.perf_counter() - started, working.result()
        return Beats(
            seconds, lateness, [await _cancel(name, fixture, moment * seconds) for moment in moments]
        )

    return asyncio.run(measure())


def _cancel_anew(name: str, fixture: Fixture, delay: float) -> float:
    return asyncio.run(_cancel(name, fixture, delay))


async def _cancel(name: str, fixture: Fixture, delay: float) -> float:
    async with PHASES[name].ready(fixture) as work:
        working = asyncio.ensure_future(work())
        await asyncio.wait([working], timeout=delay)
        started = time.perf_counter()
        working.cancel()
        with contextlib.suppress(asyncio.CancelledError):
            await working
        return time.perf_counter() - started
