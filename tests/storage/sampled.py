"""What made the stored samples. A checkpoint knows its program, so do not edit the classes below.

To add the samples of a format version or a release, beside the old ones:
PYTHONPATH=tests python -m storage.sampled NAME
"""

import asyncio
import collections
import datetime
import decimal
import enum
import operator
import shutil
import sys
import tempfile
import uuid
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import msgspec
import numpy as np
from graph.labelled import labelled
from msgspec.structs import replace
from storage.typed import COLUMNS

import asyncgraph as ag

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


class Spot(msgspec.Struct):
    x: float
    tags: tuple[str, ...]


VALUES = [
    *(None, True, -(2**70), -0.0, float("inf"), 1 - 2j, "żółw", b"\0", bytearray(b"b"), Standing.OK),
    *(datetime.date(2024, 2, 29), datetime.time(23, 59), datetime.datetime(2024, 1, 1, tzinfo=datetime.UTC)),
    *(datetime.timedelta(days=-1, microseconds=1), decimal.Decimal("19.99"), uuid.UUID(int=7)),
    *([1, [2.5]], (1, ("a",)), {3}, frozenset({4}), collections.deque([1, 2], 5), {(1, 2): None}),
    *(collections.OrderedDict(b=1, a=2), collections.Counter("aab"), collections.defaultdict(list, a=[1])),
    *(
        Note(0.5, [1.0]),
        Badge("a"),
        Spot(1.5, ("t",)),
        [np.float32(0.1)],
        np.arange(6, dtype="u1").reshape(2, 3),
    ),
]
"""One of each kind. Vertex n has the nth as its value, and so has its edge to the next."""
MOVES = [
    [ag.AddVertex(100 + n, value) for n, value in enumerate(VALUES)],
    [ag.AddEdge(100 + n, n, value) for n, value in enumerate(VALUES)],
    [ag.AddEdge(200 + n, n) for n in range(len(VALUES))],
    [ag.SetEdgeValue(200 + n, n, value) for n, value in enumerate(VALUES)],
    [ag.SetVertexValue(200 + n, value) for n, value in enumerate(VALUES)],
    [ag.RemoveEdge(101, 1), ag.RemoveVertex(202)],
]
"""They put each kind of value in the log, by each kind of update."""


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


RING = {"source": [0, 1, 2, 3], "target": [1, 2, 3, 0], "value": [1.0] * 4}
TURNS = [ag.RemoveEdge(0, 1), ag.AddEdge(0, 1), ag.SetEdgeValue(2, 3, 5.0)]


class Renews(ag.Vertex[int, None]):
    def compute(self, ctx, messages):
        if self.id == 0 and ctx.superstep == 0:
            self.remove_edges(1)
            self.add_edge(1)
            ctx.remove_vertex(3)
        if self.id == 2 and ctx.superstep == 1:
            self.add_edge(0)
            ctx.add_vertex(3)
        self.value = self.in_degree


async def typed_graph():
    """Its edges and its vertices have a property of each type, since version 5."""
    return await labelled(RING | COLUMNS, {"id": RING["source"]} | COLUMNS)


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


def seeded(max_supersteps):
    """Since version 5."""
    options = {"aggregators": {"sum": ag.aggregators.Sum()}, "params": {"step": 0.125}, "on_missing": "drop"}
    return ag.Job(Chatter, seeds=["a"], max_supersteps=max_supersteps, **options)


async def graph_for(name):
    if name == "kmeans":
        return await ag.load_points(np.array([[0, 0], [0, 1], [5, 4], [6, 4], [2, 2.5]]), workers=2)
    return await ag.load(ARCS, workers=2)


async def make(folder):
    for name, job in jobs():
        job._program = replace(job._program, max_supersteps=STOP)
        with suppress(ag.InputError):  # Cut short, `toposort` sees a cycle.
            await job.run(await graph_for(name), checkpoint=ag.Checkpoint(folder / name))
    await seeded(STOP).run(await graph_for("seeded"), checkpoint=ag.Checkpoint(folder / "seeded"))
    async with ag.LiveGraph(await graph_for("live"), path=folder / "live") as live:
        for batch in UPDATES:
            await live.apply(batch)
    graph = await ag.load(ARCS, workers=3, partitioner=ag.BalancedPartitioner())
    async with ag.LiveGraph(graph, path=folder / "balanced") as live:
        await live.apply(UPDATES[0])
    first, *others = MEMBERS.items()
    async with ag.LiveGraph(await ag.load([], vertices=[first]), path=folder / "members") as live:
        await live.apply([ag.AddVertex(id, value) for id, value in others])
    arcs = [(n, n + 1, value) for n, value in enumerate(VALUES)]
    graph = await ag.load([], vertices=range(len(VALUES) + 1), workers=2)
    async with ag.LiveGraph(graph) as live:
        await live.apply([ag.AddEdge(*arc) for arc in arcs])
        await live.apply([ag.SetVertexValue(n, value) for n, value in enumerate(VALUES)])
        graph = await live.snapshot()
    async with ag.LiveGraph(graph, path=folder / "values") as live:
        for batch in MOVES:
            await live.apply(batch)
    async with ag.LiveGraph(graph := await typed_graph(), path=folder / "typed") as live:
        await live.apply(TURNS)
    await ag.Job(Renews, max_supersteps=STOP).run(graph, checkpoint=ag.Checkpoint(folder / "renews"))


if __name__ == "__main__":
    from storage import sampled  # So that the classes are stored under the name that the tests import.

    with tempfile.TemporaryDirectory() as made:
        asyncio.run(sampled.make(Path(made)))
        shutil.copytree(made, SAMPLES / sys.argv[1], ignore=shutil.ignore_patterns("*-lock"))
