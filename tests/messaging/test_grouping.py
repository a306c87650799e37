"""Without a combiner, messages arrive whole and in order, though kernels store a shared one only once."""

from typing import NamedTuple
from unittest import mock

import pytest
from engine.transports import recording

import asyncgraph as ag
from asyncgraph.concurrency import chunks

pytestmark = pytest.mark.in_process

ARCS = [(source, (source * source + step) % 23) for source in range(23) for step in range(source % 7)]


class Note(NamedTuple):
    sender: int
    path: list[int]


class Relaying(ag.Vertex[None, Note]):
    """Sends a new list, then passes on each list that it gets, between messages without one."""

    def compute(self, ctx, messages):
        for note in messages:
            ctx.write(ctx.superstep, self.id, note.sender, len(note.path), sum(note.path))
            if ctx.superstep == 1:
                ctx.send(note.sender, Note(self.id, []))
                ctx.send_to_in_neighbors(self, Note(self.id, note.path))
        if ctx.superstep == 0:
            ctx.send_to_neighbors(self, Note(self.id, list(range(self.id))))
        self.vote_to_halt(final=self.id % 5 == 0)


def expected_rows(workers):
    in_order = sorted(range(23), key=lambda id: (id % workers, id))
    first = [(t, s, range(s)) for sender in in_order for s, t in ARCS if s == sender and t % 5]
    second = []
    for relay in in_order:
        for _, sender, path in (message for message in first if message[0] == relay):
            second += [(sender, relay, []), *((s, relay, path) for s, t in ARCS if t == relay)]
    return [
        (superstep, target, sender, len(path), sum(path))
        for superstep, sent in ((1, first), (2, second))
        for target, sender, path in sorted(sent, key=lambda message: message[0])
        if target % 5
    ]


async def rows_of(workers, mode):
    result = await ag.Job(Relaying).run(await ag.load(ARCS, workers=workers), mode=mode)
    rows = zip(*result.outputs["default"].to_pydict().values(), strict=True)
    return sorted(rows, key=lambda row: row[:2])


@pytest.mark.parametrize(("workers", "batch"), [(1, 1000), (3, 1000), (3, 4)])
async def test_lists_arrive_in_order_through_frames(mode, workers, batch):
    with mock.patch.object(chunks, "BATCH", batch), recording():
        assert await rows_of(workers, mode) == expected_rows(workers)


async def test_lists_arrive_in_order_in_small_supersteps(mode):
    assert await rows_of(3, mode) == expected_rows(3)


async def test_a_frame_holds_a_message_to_all_neighbors_once():
    graph = await ag.load([(2, target) for target in range(1, 200, 2)], workers=2)
    with recording() as batches:
        await ag.Job(Relaying, max_supersteps=1).run(graph, mode="compiled")
    assert [(batch.shape, batch.size) for batch in batches] == [((100,), 1)]
