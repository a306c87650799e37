"""What made the stored samples. A checkpoint knows its program, so do not edit the classes below.

To add samples of a new format version, beside the old ones: PYTHONPATH=tests python -m storage.sampled
"""

import asyncio
import enum
import operator
import shutil
import tempfile
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

import asyncgraph as ag
from asyncgraph.storage.records import VERSION

SAMPLES = Path(__file__).parent / "samples"
ARCS = [
    ("a", "b", 2),
    ("b", "c", 1),
    ("c", "d", 4),
    ("a", "c", 7),
    ("d", "e", 1),
    ("b", "d", 9),
    ("f", "e", 3),
]
UPDATES = [
    [ag.AddEdge("e", "g", 5), ag.RemoveEdge("a", "c"), ag.SetEdgeValue("a", "b", 6)],
    [],
    [ag.AddVertex("h", {"tags": (1, 2.5, None)}), ag.RemoveVertex("f"), ag.SetVertexValue("a", 2**70)],
]
STOP = 2


class Note(NamedTuple):
    total: float
    heard: list[float]


@dataclass
class Badge:
    owner: str


class Standing(enum.Enum):
    OK = enum.auto()
    BANNED = enum.auto()


class Rights(enum.Flag):
    READ = enum.auto()
    WRITE = enum.auto()


MEMBERS = {1: Standing.BANNED, 2: Rights.READ | Rights.WRITE, 3: [Badge("c"), Standing.OK]}
"""Vertex values, since version 2. The first is in the graph's file, and the others are in the log."""


class Chatter(ag.Vertex[Note, float]):
    def compute(self, ctx, messages):
        total, heard = self.value if isinstance(self.value, Note) else (0.25, [])
        self.value = Note(total + ctx.aggregated("sum"), [*heard, *messages])
        if ctx.superstep == 0 and self.id == "b":
            ctx.add_vertex("z", Badge("b"), [("a", 0.5)])
            self.remove_edges("c")
        if ctx.superstep == 1 and self.id == "a":
            ctx.add_vertex("y", Badge("a"))
            ctx.remove_vertex("f")
        ctx.send_to_neighbors(self, total)
        ctx.send_to_in_neighbors(self, self.in_degree / 4)
        ctx.aggregate("sum", ctx.params.step)
        ctx.write(ctx.superstep, self.id, np.array([edge.value for edge in self.edges], float))
        ctx.count("calls")


def jobs():
    aggregators, params = {"sum": ag.aggregators.Sum()}, {"step": 0.125}
    yield (
        "chatter",
        ag.Job(
            Chatter,
            combiner=operator.add,
            aggregators=aggregators,
            params=params,
            max_supersteps=4,
            on_missing="drop",
        ),
    )
    arguments = {"bfs": ["a"], "sssp": ["a"], "kmeans": [2]}
    for name in ag.algorithms.__all__:
        yield name, getattr(ag.algorithms, name)(*arguments.get(name, ()))


async def graph_for(name):
    if name == "kmeans":
        return await ag.load_points(np.array([[0, 0], [0, 1], [5, 4], [6, 4], [2, 2.5]]), workers=2)
    return await ag.load(ARCS, workers=2)


async def make(folder):
    for name, job in jobs():
        job._program = replace(job._program, max_supersteps=STOP)
        with suppress(ag.InputError):  # Cut short, `toposort` sees a cycle.
            await job.run(await graph_for(name), checkpoint=ag.Checkpoint(folder / name))
    async with ag.LiveGraph(await graph_for("live"), path=folder / "live") as live:
        for batch in UPDATES:
            await live.apply(batch)
    first, *others = MEMBERS.items()
    async with ag.LiveGraph(await ag.load([], vertices=[first]), path=folder / "members") as live:
        await live.apply([ag.AddVertex(id, value) for id, value in others])


if __name__ == "__main__":
    from storage import sampled  # So that the classes are stored under the name that the tests import.

    with tempfile.TemporaryDirectory() as made:
        asyncio.run(sampled.make(Path(made)))
        shutil.copytree(made, SAMPLES / f"version-{VERSION}", ignore=shutil.ignore_patterns("*-lock"))
