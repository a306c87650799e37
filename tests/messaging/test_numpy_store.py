"""Combining on arrays gives exactly what folding in Python gives."""

import functools
import math
import operator
import random
import struct

import pytest
from engine.support import isolated

import asyncgraph as ag
from asyncgraph.messaging import stores

ODD_NAN = struct.unpack("<d", struct.pack("<Q", 0xFFF8_0000_0000_0123))[0]
NUMBERS = {
    "floats": lambda chance: chance.uniform(-1, 1) * 10 ** chance.randrange(9),
    "zeros": lambda chance: chance.choice([0.0, -0.0]),
    "negative zeros": lambda chance: -0.0,
    "overflowing floats": lambda chance: chance.choice([1e308, 1.0]),
    "infinities": lambda chance: chance.choice([math.inf, -math.inf, 1.0]),
    "rare nans": lambda chance: chance.choice([math.nan, ODD_NAN, *[chance.random()] * 60]),
    "integers": lambda chance: chance.randrange(-(2**50), 2**50),
    "overflowing integers": lambda chance: chance.choice([2**62, 2**63 - 1, -(2**63), 5]),
    "rare huge integers": lambda chance: 2**70 if chance.random() < 0.005 else 3,
    "integers and floats": lambda chance: 1.0 if chance.random() < 0.005 else 1,
    "bools": lambda chance: chance.random() < 0.5,
}


class Sends(ag.Vertex):
    def compute(self, ctx, messages):
        if ctx.superstep == 0:
            for target, message in ctx.params.sends[self.id]:
                ctx.send(target, message)
        else:
            [self.value] = messages
        self.vote_to_halt()


def exactly(number):
    return struct.pack("<d", number) if isinstance(number, float) else repr(number)


@pytest.mark.parametrize("combiner", [operator.add, min, max])
@pytest.mark.parametrize("numbers", NUMBERS)
async def test_the_fold_is_that_of_python(numbers, combiner):
    chance = random.Random(0)
    sends = [[(chance.randrange(20), NUMBERS[numbers](chance)) for _ in range(5)] for _ in range(300)]
    job = ag.Job(Sends, combiner=combiner, params={"sends": sends})
    result = await job.run(await isolated(range(300), workers=1), mode="python")
    for id in range(20):
        messages = [message for own in sends for target, message in own if target == id]
        assert exactly(result.values[id]) == exactly(functools.reduce(combiner, messages))


@pytest.mark.parametrize("combiner", [operator.add, min, max])
@pytest.mark.parametrize("number", [2, 2.5])
async def test_ordinary_numbers_are_not_combined_one_by_one(combiner, number, monkeypatch):
    monkeypatch.delattr(stores.PythonStore, "_combine")
    job = ag.Job(Sends, combiner=combiner, params={"sends": [[(0, number)] * 1000]})
    result = await job.run(await isolated([0], workers=1), mode="python")
    assert result.values[0] == functools.reduce(combiner, [number] * 1000)
