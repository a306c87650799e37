"""Transports that tests put in place of the real one."""

import asyncio
import contextlib
import random
from unittest import mock

from asyncgraph.engine import runtime
from asyncgraph.engine.lending import Lending
from asyncgraph.engine.network import frames
from asyncgraph.engine.network.transport import Transport
from asyncgraph.jit.runtime.bindings import KernelBindings
from asyncgraph.messaging import relay


@contextlib.contextmanager
def recording():
    """Gives a list that fills with each batch that goes from worker to worker."""
    batches = []

    class Recording(Transport):
        async def receive(self, address):
            frame = await super().receive(address)
            if isinstance(decoded := frames.decode(frame), frames.BatchFrame):
                batches.append(decoded)
            return frame

    with mock.patch.object(runtime, "Transport", Recording), never_solo(), relaying(0):
        yield batches


@contextlib.contextmanager
def kernels_connected():
    """Gives a set that fills with the names of the loops that the workers use. No superstep runs solo."""
    loops, connect = set(), KernelBindings.connect

    def noting(bindings, *loop):
        loops.add(loop[0])
        return connect(bindings, *loop)

    with mock.patch.object(KernelBindings, "connect", noting), never_solo():
        yield loops


def relaying(rows):
    """Batches with more rows than this go from worker to worker."""
    return mock.patch.object(relay, "most_rows", return_value=rows)


def never_solo():
    return mock.patch.object(Lending, "is_due", return_value=False)


@contextlib.contextmanager
def shuffling(seed):
    """Delays each frame by some event loop iterations. Gives a list of the frames that were overtaken."""
    chance, overtaken = random.Random(seed), []

    class Shuffling(Transport):
        def __init__(self, addresses):
            super().__init__(addresses)
            self._held = [[] for _ in range(addresses)]

        def offer(self, address, frame):
            self._held[address].append(frame)
            return True

        async def receive(self, address):
            held = self._held[address]
            await asyncio.sleep(0)
            while not held or chance.random() < 0.7:
                await asyncio.sleep(0)
            position = chance.randrange(len(held))
            overtaken.extend(held[:position])
            return held.pop(position)

    with mock.patch.object(runtime, "Transport", Shuffling), never_solo(), relaying(seed % 3):
        yield overtaken
