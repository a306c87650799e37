"""A checkpoint that is foreign, damaged or in use never gives a wrong result."""

import asyncio
import dataclasses
import errno
import operator
import os
import re
import threading
from datetime import timedelta
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import asyncgraph as ag
from asyncgraph.storage import records

ARCS = [(1, 2, 0.5), (2, 3, 1.5), (3, 1, 2.5)]
SOURCE = """
import asyncgraph as ag

STEP = 2
seen, calls = [], 0

def helper(value):
    return value + STEP

class Count(ag.Vertex[int, int]):
    LIMIT = 100

    def compute(self, ctx, messages):
        "Counts."
        global calls
        calls += 1
        seen.append(ctx.superstep)
        self.value = min(helper(self.value), self.LIMIT)
"""


def program(old="", new=""):
    exec(SOURCE.replace(old, new), names := {"__name__": "mine"})
    return names["Count"]


@pytest.fixture
def run(tmp_path):
    async def run(vertex=None, supersteps=4, arcs=ARCS, loading=None, **options):
        """Returns the supersteps that really ran."""
        graph = await ag.load(arcs, **{"workers": 2, **(loading or {})})
        job = ag.Job(vertex or program(), max_supersteps=supersteps, **options)
        async with job.start(graph, checkpoint=ag.Checkpoint(tmp_path, every=2)) as running:
            steps = [step.superstep async for step in running]
            assert set((await running.result()).values.values()) == {2 * supersteps}
        return steps

    return run


def contents(folder):
    return {path: path.read_bytes() for path in folder.glob("checkpoint-*/*")}


class Backwards(ag.Partitioner):
    def partition(self, id, workers):
        return (id + 1) % workers


@pytest.mark.parametrize(
    ("changed", "reason"),
    [
        ({"vertex": program("min(", "max(")}, "another program: the code of the vertex class"),
        ({"vertex": program("value + STEP", "value * STEP")}, "another program: the code"),
        ({"vertex": program("STEP = 2", "STEP = 3")}, "a constant that it reads"),
        ({"vertex": program("LIMIT = 100", "LIMIT = 99")}, "a constant that it reads"),
        ({"vertex": program("[int, int]", "[float, int]")}, "another program"),
        ({"vertex": ag.algorithms.wcc()._program.vertex}, "another program, Count"),
        ({"combiner": operator.add}, "the combiner differs"),
        ({"aggregators": {"n": ag.aggregators.Sum()}}, "the aggregator 'n' differs"),
        ({"resolver": ag.resolvers.Merge()}, "the resolver differs"),
        ({"on_missing": "drop"}, "`on_missing` differs"),
        ({"params": {"source": 1}}, "other parameters: the parameter 'source' differs"),
        ({"supersteps": 3}, "it has run 4 supersteps, and `max_supersteps` is 3"),
        ({"arcs": ARCS[:2]}, "another graph, of 3 vertices and 3 arcs"),
        ({"arcs": [(1, 3, 0.5), *ARCS[1:]]}, "the edges differ"),
        ({"arcs": [(1, 2, 0.25), *ARCS[1:]]}, "the edge values differ"),
        ({"arcs": [(a + 2, b + 2, c) for a, b, c in ARCS]}, "the ids differ"),
        ({"arcs": [(str(a), str(b), c) for a, b, c in ARCS]}, "the ids differ"),
        ({"loading": {"vertices": [(1, 0)]}}, "the vertex values differ"),
        ({"loading": {"workers": 3}}, "`workers` = 2"),
        ({"loading": {"partitioner": Backwards()}}, "the workers of the vertices differ"),
    ],
)
async def test_another_job_is_refused_with_the_reason(run, tmp_path, changed, reason):
    await run()
    before = contents(tmp_path)
    with pytest.raises(ag.CheckpointError, match=re.escape(reason)):
        await run(**changed)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    "edit", [("STEP = 2", "\n# A comment.\nSTEP = 2"), ("Counts.", "Adds up."), ("[], 0", "[7], 7")]
)
async def test_harmless_edits_are_the_same_program(run, edit):
    await run()
    assert await run(program(*edit), 6) == [4, 5]


@dataclasses.dataclass
class Node:
    weight: float
    links: list


def tangle(weight):
    nodes = [Node(number * weight, []) for number in range(20)]
    for node in nodes:
        node.links += nodes
    return nodes[0]


@pytest.mark.parametrize(
    "make",
    [
        lambda n: {"a": [n], "b": {frozenset({"x", n})}},
        lambda n: np.arange(5)[::2] * n,
        lambda n: pd.DataFrame({"name": ["a", "b"], "n": [0, n]}),
        pytest.param(lambda n: (Decimal(n), threading.Lock(), asyncio.Event()), marks=pytest.mark.in_process),
        lambda n: range(n),
        lambda n: lambda: n,
        tangle,
    ],
)
async def test_parameters_count_by_value(run, make):
    await run(params={"p": make(1)})
    assert await run(params={"p": make(1)}, supersteps=5) == [4]
    with pytest.raises(ag.CheckpointError, match="the parameter 'p' differs"):
        await run(params={"p": make(2)}, supersteps=6)


DAMAGE = {
    "emptied": lambda path, data: path.write_bytes(b""),
    "cut": lambda path, data: path.write_bytes(data[:-1]),
    "flipped": lambda path, data: path.write_bytes(data[:70] + bytes([data[70] ^ 1]) + data[71:]),
    "deleted": lambda path, data: path.unlink(),
    "stale": lambda path, data: path.write_bytes(min(path.parents[1].glob(f"*/{path.name}")).read_bytes()),
}


@pytest.mark.parametrize("name", ["job", "worker-0", "worker-1"])
@pytest.mark.parametrize("damage", DAMAGE)
async def test_a_damaged_checkpoint_gives_way_to_the_one_before(run, tmp_path, caplog, name, damage):
    await run()
    newest = tmp_path / "checkpoint-0000000004" / name
    DAMAGE[damage](newest, newest.read_bytes())
    assert await run(supersteps=5) == [2, 3, 4]
    assert "dropping a damaged checkpoint" in caplog.text
    assert await run(supersteps=6) == [5]


async def test_nothing_is_deleted_if_all_are_damaged(run, tmp_path):
    await run()
    for path in tmp_path.glob("*/worker-1"):
        path.write_bytes(b"")
    before = contents(tmp_path)
    with pytest.raises(
        ag.CheckpointError, match=r"every checkpoint .* is damaged .*worker-1.* To start over"
    ):
        await run()
    assert contents(tmp_path) == before


async def test_a_later_format_is_not_taken_for_damage(run, monkeypatch):
    with monkeypatch.context() as patches:
        patches.setattr(records, "VERSION", later := records.VERSION + 1)
        await run()
    with pytest.raises(ag.CheckpointError, match=rf"format version {later}.*Upgrade"):
        await run()


async def test_a_folder_has_one_user_at_a_time(run, tmp_path):
    async with ag.Job(program()).start(await ag.load(ARCS), checkpoint=ag.Checkpoint(tmp_path)) as endless:
        await anext(endless)
        with pytest.raises(ag.CheckpointError, match="is in use"):
            await run()
    assert await run() == [0, 1, 2, 3]


@pytest.mark.parametrize("syncs", range(4))
@pytest.mark.in_process
async def test_a_full_disk_leaves_the_last_checkpoint_good(run, tmp_path, monkeypatch, syncs):
    """Each file is synced, and then their folder."""
    await run()
    before, allowed = contents(tmp_path), list(range(syncs + 1))

    def fail_at_last(descriptor):
        if not (allowed and allowed.pop()):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patches:
        patches.setattr(os, "fsync", fail_at_last)
        with pytest.raises(ag.CheckpointError, match=r"No space left.*as they were\. Free some space"):
            await run(supersteps=6)
    assert contents(tmp_path) == before
    assert not list(tmp_path.glob("*draft*"))
    assert await run(supersteps=6) == [4, 5]


async def test_wrong_arguments(tmp_path):
    for every in 0, 1.5, True, "10", timedelta(-1):
        with pytest.raises(ag.InputError, match="`every`"):
            ag.Checkpoint(tmp_path, every)
    for folder in "", None, "a\0b":
        with pytest.raises(ag.InputError, match="`dir`"):
            ag.Checkpoint(folder)
    job, graph = ag.algorithms.wcc(), await ag.load(ARCS)
    with pytest.raises(ag.InputError, match=r"Write ag.Checkpoint\('saves'\)"):
        await job.run(graph, checkpoint="saves")
    (tmp_path / "file").touch()
    with pytest.raises(ag.CheckpointError, match="cannot use the folder"):
        await job.run(graph, checkpoint=ag.Checkpoint(tmp_path / "file"))
