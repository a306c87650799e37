"""Messages that wait for a superstep are limited in size."""

import operator

import pytest

import asyncgraph as ag
from asyncgraph.messaging import budget

pytestmark = pytest.mark.in_process  # On Ray, each process has a limit of its own.


class Flood(ag.Vertex[float, float]):
    def compute(self, ctx, messages):
        for _ in range(2 * len(messages) + 1):
            ctx.send_to_neighbors(self, 1.0)


async def test_a_flood_of_messages_ends_with_advice(mode, monkeypatch):
    """Superstep s sends 2 * (2 ** (s + 1) - 1) messages, of 16 bytes each."""
    graph = await ag.load([(1, 2), (2, 1)], workers=2)
    with pytest.raises(ag.ProgramError, match=r"superstep 5: .* 2,015 bytes\. Give the job a combiner"):
        await ag.Job(Flood).run(graph, mode=mode, max_message_bytes=2015)
    assert (
        await ag.Job(Flood, max_supersteps=6).run(graph, mode=mode, max_message_bytes=2016)
    ).supersteps == 6
    await ag.Job(Flood, combiner=max, max_supersteps=20).run(graph, mode=mode, max_message_bytes=100)


async def test_the_default_limit_follows_the_memory_of_a_container(monkeypatch):
    monkeypatch.setattr(budget, "total_memory", lambda: 80_000)
    monkeypatch.setattr("asyncgraph.engine.spec.default_limit", budget.default_limit.__wrapped__)
    with pytest.raises(ag.ProgramError, match="10,000 bytes"):
        await ag.Job(Flood).run(await ag.load([(1, 1)]))


async def test_large_messages_count_by_their_size():
    class Doubling(ag.Vertex):
        def compute(self, ctx, messages):
            ctx.send(self.id, "ab" + 2 * "".join(messages))

    job = ag.Job(Doubling, combiner=operator.add)
    with pytest.raises(ag.ProgramError, match=r"superstep 12: .*Send smaller ones"):
        await job.run(await ag.load([(1, 1)]), max_message_bytes=10_000)
    with pytest.raises(ag.InputError, match="max_message_bytes"):
        await job.run(await ag.load([]), max_message_bytes=0)
