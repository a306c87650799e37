"""Ways to look at the actors of a runtime, and programs that make them die."""

import asyncio
import os
import random
import signal
import subprocess
import sys
from pathlib import Path

import ray

import asyncgraph as ag


def random_arcs(vertices=60, count=400, seed=0):
    chance = random.Random(seed)
    return [(chance.randrange(vertices), chance.randrange(vertices), chance.random()) for _ in range(count)]


def living_actors():
    return {id: actor for id, actor in ray._private.state.actors().items() if actor["State"] != "DEAD"}


class Location(ag.Vertex):
    def compute(self, ctx, messages):
        self.value = ctx.worker_id, os.getpid(), ray.get_runtime_context().get_node_id()
        self.vote_to_halt()


async def places_of(graph):
    """The process and the node of each worker."""
    values = (await ag.Job(Location).run(graph)).values.values()
    return {worker: (process, node) for worker, process, node in values}


def is_first_time(note):
    """True once for each path, whichever process calls it."""
    try:
        Path(note).touch(exist_ok=False)
    except FileExistsError:
        return False
    return True


def die():
    os.kill(os.getpid(), signal.SIGKILL)


async def until(condition):
    async with asyncio.timeout(120):
        while not await asyncio.to_thread(condition):
            await asyncio.sleep(0.02)


def run_python(*arguments, **options):
    """With the environment of the test cluster, which keeps any Ray that it starts on loopback."""
    return subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True, **options)
