"""On either side of each threshold, a vertex gets what a plain loop over the messages gives."""

import functools
import math
import operator
import random
import threading

import numpy as np
import pytest
from engine.support import arcs_of, isolated
from engine.transports import kernels_connected

import asyncgraph as ag
from asyncgraph.columns.narrow import Narrow
from asyncgraph.concurrency import chunks
from asyncgraph.concurrency.work import HEAVY
from asyncgraph.graph import ids
from asyncgraph.graph.partition import Partition
from asyncgraph.jit.runtime import neighbors, runner
from asyncgraph.messaging import numpy_store


class Writes(ag.Vertex[int, int]):
    def compute(self, ctx, messages):
        self.value += sum(messages)
        if self.id == 0 and ctx.superstep < len(ctx.params.counts):
            for target in range(ctx.params.counts[ctx.superstep]):
                ctx.send(target, target + ctx.superstep)
        else:
            self.vote_to_halt()


async def test_few_and_many_targets_alternate(mode):
    size = 1024
    limits = [64, 128, int(size * numpy_store.DENSE_FROM) + 2]  # A word of the table's bitmap has 64 bits.
    counts = [count for limit in limits for count in (limit - 1, size, limit, 1, limit + 1)]
    job = ag.Job(Writes, combiner=operator.add, params={"counts": counts})
    result = await job.run(await isolated(range(size), workers=3), mode=mode)
    expected = [sum(id + step for step, count in enumerate(counts) if id < count) for id in range(size)]
    assert list(result.values.values()) == expected


class Sends:
    def compute(self, ctx, messages):
        for message in messages:
            self.value = message
        if ctx.superstep == 0 and self.id < len(ctx.params.says):
            ctx.send_to_neighbors(self, ctx.params.says[self.id])
        self.vote_to_halt()


class SendsFloats(Sends, ag.Vertex[float, float]):
    pass


class SendsIntegers(Sends, ag.Vertex[int, int]):
    pass


def ring(size, reach):
    return [(id, (id + step) % size) for id in range(size) for step in range(1, reach + 1)]


def folded(combiner, says, arcs, size):
    heard = [
        [says[source] for source, target in arcs if target == id and source < len(says)] for id in range(size)
    ]
    return [functools.reduce(combiner, own) if own else type(says[0])() for own in heard]


@pytest.mark.in_process
@pytest.mark.parametrize(
    ("combiner", "fraction"), [(operator.add, neighbors.PULL_FROM), (min, neighbors.SHORT_PULL_FROM)]
)
@pytest.mark.parametrize(("more", "loop"), [(0, "push"), (2, "pull_some"), (64, "pull_all")])
async def test_pushing_and_pulling(mode, combiner, fraction, more, loop):
    says = [id % 7 for id in range(int(64 * fraction) + more)]
    job = ag.Job(SendsIntegers, combiner=combiner, params={"says": says})
    with kernels_connected() as loops:
        result = await job.run(await ag.load(ring(64, 5), workers=2), mode=mode)
    assert list(result.values.values()) == folded(combiner, says, ring(64, 5), 64)
    assert loops & {*neighbors.LOOPS.values()} == ({loop} if mode == "compiled" else set())


@pytest.mark.parametrize("combiner", [min, max])
@pytest.mark.parametrize(
    "pool", [[1.0], [1.0, 2.0, 3.0], [0.0, -0.0], [math.nan, 1.0, 2.0], [math.nan], [math.inf]]
)
@pytest.mark.parametrize("senders", [25, 40])
async def test_pulling_stops_at_the_best_message(mode, combiner, pool, senders):
    """All have one degree and one worker, so the messages are combined in the order of their senders."""
    says = random.Random(0).choices(pool, k=senders)
    job = ag.Job(SendsFloats, combiner=combiner, params={"says": says})
    result = await job.run(await ag.load(ring(40, 6), workers=1), mode=mode)
    assert repr(list(result.values.values())) == repr(folded(combiner, says, ring(40, 6), 40))


@pytest.mark.in_process
@pytest.mark.parametrize("chunk", [1, 4, 5, 6, 1000])
@pytest.mark.parametrize("says", [[1, 2, 3], [2**62, 1, 2**62]])
@pytest.mark.parametrize("silent", [100, 1, 0], ids=["push", "pull_some", "pull_all"])
async def test_combining_in_chunks_and_where_python_must_finish(chunk, says, silent, monkeypatch):
    monkeypatch.setattr(chunks, "EDGES", chunk)
    monkeypatch.setattr("asyncgraph.execution.modes.WORTH_COMPILING", 0)
    arcs = [(0, 9), (0, 8), *((1, id) for id in range(5)), (2, 7), (2, 8), (2, 9), *[(10, 10)] * silent]
    arcs += [(1, id) for id in range(11, 31) for _ in range(id % 3 + 1)]
    job = ag.Job(SendsIntegers, combiner=operator.add, params={"says": says})
    result = await job.run(await ag.load(arcs, vertices=range(31), workers=1))
    assert list(result.values.values()) == folded(operator.add, says, arcs, 31)
    assert (result.mode, "combiner" in result.mode_reason) == ("compiled", says[0] > 1)


class Weighs(ag.Vertex[float, None]):
    def compute(self, ctx, messages):
        self.value += sum([edge.value for edge in self.edges]) + sum([edge.value for edge in self.in_edges])


@pytest.mark.in_process
@pytest.mark.parametrize("budget", [0, 7, 8, 9])
async def test_a_chunk_on_the_loop_stops_before_too_many_edges(budget, monkeypatch):
    monkeypatch.setattr(runner, "_LIGHT_EDGES", budget)
    result = await ag.Job(Weighs, max_supersteps=5).run(
        await ag.load(ring(10, 4), workers=2), mode="compiled"
    )
    assert (set(result.values.values()), [step.active for step in result.stats]) == ({5 * 8}, [10] * 5)


@pytest.mark.parametrize(
    ("weights", "is_narrow"),
    [
        ([2**24, -(2**24)], True),
        ([2**24 + 1, 1], False),
        ([1, -(2**24) - 1], False),
        ([0.5, -0.0], True),
        ([math.inf, 2.0**-149], True),
        ([0.1, 1.0], False),
        ([1e300, 1.0], False),
        ([3.5, 3.5], False),
    ],
)
async def test_weights_take_less_room_only_if_nothing_is_lost(mode, weights, is_narrow):
    arcs = [(1, 2, weights[0]), (2, 3, weights[1])]
    graph = await ag.load(arcs, workers=1)
    result = await ag.Job(Weighs, max_supersteps=1).run(graph, mode=mode)
    assert list(result.values.values()) == [weights[0], weights[0] + weights[1], weights[1]]
    assert repr(await arcs_of(result.graph)) == repr(arcs)
    if not graph._data.runtime:  # Fetching a partition from a cluster would widen its values.
        [partition] = graph._data.partitions
        values = partition.out.base.values
        assert (isinstance(values, Narrow), values.is_repeated()) == (is_narrow, len(set(weights)) == 1)


class Searches(ag.Vertex[int, None]):
    def compute(self, ctx, messages):
        members = set(list(ctx.params.members))  # noqa: C414 - from a list of its own is the fast way
        members.discard(ctx.params.members[0])
        members.add(-1)
        for wanted in ctx.params.wanted:
            self.value += wanted in members
        ctx.write(sorted(list(ctx.params.members), reverse=self.id == 1)[:: 1 + len(members) // 50])  # noqa: C414


@pytest.mark.parametrize("count", [1, 2, 50, 30_000])
@pytest.mark.parametrize("spacing", [1, 2**32, 2**47])
async def test_sets_and_sorting(count, spacing):
    members = (np.random.default_rng(0).integers(-count, count, count) * spacing).tolist()
    wanted = [-1, -2, 2**61 - 1, *members[:99], *(spacing * n for n in range(-40, 40))]
    job = ag.Job(Searches, params={"members": members, "wanted": wanted}, max_supersteps=1)
    await ag.testing.check_job(job, await isolated([1, 2]), workers=[2])


class NamesItsTarget(ag.Vertex[int, int]):
    def compute(self, ctx, messages):
        for edge in self.edges:
            self.value = edge.target
        self.vote_to_halt()


@pytest.mark.parametrize("ring", [[0, 1, 2], [0, 1, 3], [-1, 1, 2], [1, 2, 3]])
async def test_ids_that_are_their_own_indices_and_ids_that_nearly_are(mode, ring):
    onward = dict(zip(ring, ring[1:] + ring[:1], strict=True))
    graph = await ag.load(list(onward.items()), workers=2)
    assert (await ag.Job(NamesItsTarget).run(graph, mode=mode)).values == onward


class Onward(ag.Vertex[int, int]):
    def compute(self, ctx, messages):
        if ctx.superstep == 0 and self.id == 0:
            ctx.send(self.id + 3, 7)
        for message in messages:
            self.value = message
        self.vote_to_halt()


@pytest.mark.in_process
async def test_a_large_graph_is_not_gone_through_on_the_loop_as_a_job_starts(monkeypatch):
    graph, threads = await ag.load([], vertices=3 * np.arange(4 * HEAVY), workers=2), {}

    def noting(name, function):
        return lambda *args: threads.setdefault(name, threading.current_thread()) and function(*args)

    monkeypatch.setattr(Partition, "live_slots", noting("living", Partition.live_slots))
    monkeypatch.setattr(ids, "Buckets", noting("buckets", ids.Buckets))
    assert (await ag.Job(Onward).run(graph, mode="compiled")).values[3] == 7
    assert threads.keys() == {"living", "buckets"}
    assert threading.current_thread() not in threads.values()
