"""No order or delay of frames, and no full queue, changes a result."""

import asyncio
import operator
import random

import pytest
from engine.gossip import BACK, OUT, PER_EDGE, assert_as_oracle, gossip
from engine.scripted import ADD_EDGE, ASK_ADD_EDGE, SEND, SEND_BACK, SEND_OUT, ScriptedBothWays, scripted
from engine.support import bits
from engine.transports import shuffling

import asyncgraph as ag
from asyncgraph.concurrency import chunks
from asyncgraph.engine.network import transport
from asyncgraph.messaging import relay

pytestmark = pytest.mark.in_process

chance = random.Random(0)
VALUES = {id: float(id) for id in range(30)}
ARCS = [(chance.randrange(30), chance.randrange(30), chance.random()) for _ in range(150)]
PARAMS = {"ways": PER_EDGE | OUT | BACK, "talkative": 30}


async def assert_shuffling_changes_nothing(job, graph, mode):
    expected = await bits(await job.run(graph, mode=mode))
    for seed in range(3):
        with shuffling(seed) as overtaken:
            assert await bits(await job.run(graph, mode=mode)) == expected
        assert overtaken


@pytest.mark.parametrize("combiner", [None, operator.add])
async def test_the_order_of_frames_changes_no_bit(mode, combiner, monkeypatch):
    monkeypatch.setattr(chunks, "MESSAGES", 20)
    monkeypatch.setattr(chunks, "BATCH", 20)
    graph = await ag.load(ARCS, vertices=list(VALUES.items()), workers=4)
    await assert_shuffling_changes_nothing(gossip(PARAMS, combiner), graph, mode)


async def test_the_order_of_frames_changes_no_edit(mode):
    chance = random.Random(1)
    actions = [ADD_EDGE, ASK_ADD_EDGE, SEND, SEND_BACK, SEND_OUT]
    lines = [(n % 4, chance.randrange(10), actions[n % 5], *chance.sample(range(10), 3)) for n in range(120)]
    job = scripted(*lines, program=ScriptedBothWays, on_missing="create")
    graph = await ag.load([(0, 1), (1, 2), (2, 3), (3, 0)], workers=3)
    await assert_shuffling_changes_nothing(job, graph, mode)


@pytest.mark.parametrize("workers", [2, 5])
async def test_workers_that_fill_each_others_queues_go_on(workers, monkeypatch):
    waited_for, send = set(), transport.Transport.send

    async def noting_send(self, address, frame):
        if not self.offer(address, frame):
            waited_for.add(address)
            await send(self, address, frame)

    monkeypatch.setattr(transport.Transport, "send", noting_send)
    monkeypatch.setattr(transport, "QUEUE_FRAMES", 1)
    monkeypatch.setattr(chunks, "BATCH", 1)
    monkeypatch.setattr(relay, "ROWS_PER_WORKER", 0)
    graph = await ag.load(ARCS, vertices=list(VALUES.items()), workers=workers)
    async with asyncio.timeout(60):  # A deadlock should fail, not hang.
        result = await gossip(PARAMS, None).run(graph, mode="python")
    assert waited_for >= set(range(workers))
    assert_as_oracle(result, VALUES, ARCS, PARAMS, None)


@pytest.mark.parametrize("frames", [1, transport.QUEUE_FRAMES])
async def test_reports_of_many_workers_wait_only_in_a_short_queue(frames, monkeypatch):
    workers, refusals, offer = transport.QUEUE_FRAMES + 4, [], transport.Transport.offer

    def noting_offer(self, address, frame):
        return offer(self, address, frame) or refusals.append(address)

    monkeypatch.setattr(transport.Transport, "offer", noting_offer)
    monkeypatch.setattr(transport, "QUEUE_FRAMES", frames)
    graph = await ag.load(ARCS, vertices=list(VALUES.items()), workers=workers)
    assert_as_oracle(await gossip(PARAMS, min).run(graph, mode="python"), VALUES, ARCS, PARAMS, min)
    assert (workers in refusals) == (frames == 1)
