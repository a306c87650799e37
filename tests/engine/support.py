"""Ways to look at results, and at what a job leaves behind."""

import asyncio
import sys
import threading
import traceback
from pathlib import Path

import asyncgraph as ag

PACKAGE = str(Path(ag.__file__).parent)


async def isolated(ids, workers=2):
    return await ag.load([], vertices=list(ids), workers=workers)


def rows(table):
    return [tuple(row.values()) for row in table.to_pylist()]


def written(result, output="default"):
    return rows(result.outputs[output]) if output in result.outputs else []


async def arcs_of(graph):
    return rows(await graph.to_arrow())


async def bits(result):
    """All of a result but its timings. As text, which tells 1 from 1.0 and 0.0 from -0.0."""
    steps = [(step.active, step.messages, step.delivered, step.aggregated) for step in result.stats]
    outputs = {output: written(result, output) for output in result.outputs}
    arcs = await arcs_of(result.graph)
    return repr((dict(result.values), arcs, outputs, result.counters, steps, result.stop_reason))


def still_working():
    """The other tasks of this loop, and the places in the package at which other threads are."""
    tasks = [task.get_name() for task in asyncio.all_tasks() - {asyncio.current_task()}]
    idle = [thread for thread in threading.enumerate() if thread.name == "asyncgraph cluster"]
    ignored = {threading.get_ident(), *(thread.ident for thread in idle)}
    stacks = [stack for thread, stack in sys._current_frames().items() if thread not in ignored]
    places = [place for stack in stacks for place in traceback.extract_stack(stack)]
    return tasks + [place for place in places if place.filename.startswith(PACKAGE)]
