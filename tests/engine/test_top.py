"""`Result.top` and `Result.to_pandas`."""

import math
import random
import sys
from typing import NamedTuple

import pandas as pd
import pytest

import asyncgraph as ag
from asyncgraph.columns import ranking
from asyncgraph.concurrency import chunks


class Takes(ag.Vertex):
    def compute(self, ctx, messages):
        self.value = ctx.params.given[self.id]
        self.vote_to_halt()


class TakesPairs(Takes, ag.Vertex[tuple[float, ag.Id], None]):
    pass


class Backward(NamedTuple):
    number: int

    def __lt__(self, other):
        return self.number > other.number


async def result_with(values, vertex=Takes):
    graph = await ag.load([(id, id) for id in values], workers=3)
    return await ag.Job(vertex, params={"given": values}).run(graph, mode="python")


DRAWS = {
    "floats": lambda rng: rng.choice([rng.random(), 0.0, -0.0, 0.5, math.inf, -math.inf, math.nan]),
    "ints": lambda rng: rng.choice([-(2**63), 2**63 - 1, 2**63 - 2, rng.randrange(9)]),
    "bools": lambda rng: rng.random() < 0.1,
    "pairs": lambda rng: (rng.randrange(3), rng.randrange(9) / 2),
    "mixed numbers": lambda rng: rng.choice([None, math.nan, 1, 1.0, 2**70, rng.random()]),
    "strings": lambda rng: rng.choice(["", "b", "ab", "é", None]),
    "lists": lambda rng: [rng.randrange(3) for _ in range(rng.randrange(3))],
    "own order": lambda rng: Backward(rng.randrange(9)),
    "nothing": lambda rng: None,
}


@pytest.mark.parametrize("is_large", [False, True])
@pytest.mark.parametrize("kind", DRAWS)
async def test_top_is_the_start_of_a_stable_sort(kind, is_large, monkeypatch):
    rng = random.Random(1)
    values = {id: DRAWS[kind](rng) for id in range(-20, 100, 2)}
    result = await result_with(values)
    if is_large:
        monkeypatch.setattr(ranking, "_FEWEST_TO_PARTITION", 0)
        for size in "NUMBERS", "TEXTS", "OBJECTS", "RECORDS", "CALLS":
            monkeypatch.setattr(chunks, size, 16)
    present = [(id, value) for id, value in values.items() if value is not None and value == value]
    expected = sorted(present, key=lambda pair: pair[1], reverse=True)
    for k in 0, 1, 5, 17, 60, 10**30:
        assert await result.top(k) == expected[:k]


async def test_a_missing_part_of_a_tuple_is_the_least():
    result = await result_with({1: (1.0, None), 2: (1.0, -5), 3: (math.nan, 9), 4: (-math.inf, None)})
    assert [id for id, _ in await result.top(4)] == [2, 1, 4, 3]
    pairs = {"a": (math.nan, "a"), "b": (-math.inf, "a"), "c": (math.nan, "d"), "d": (-math.inf, "c")}
    assert [id for id, _ in await (await result_with(pairs, TakesPairs)).top(4)] == ["d", "b", "c", "a"]


@pytest.mark.parametrize("ids", [range(9), "abcdefghi"])
async def test_tuples_with_a_none_in_some_rows(ids, tmp_path):
    values = {id: (number // 3 / 2, ids[-number] if number % 2 else None) for number, id in enumerate(ids)}
    result = await result_with(values, TakesPairs)
    assert dict(result.values) == values
    assert [id for id, _ in await result.top(9)] == [ids[n] for n in (7, 6, 8, 3, 5, 4, 1, 0, 2)]
    rows = (await result.to_arrow())["value"].to_pylist()
    assert rows == [{"c0": first, "c1": second} for first, second in values.values()]

    class Keeps(ag.Vertex):
        def compute(self, ctx, messages):
            self.vote_to_halt()

    async with ag.LiveGraph(result.graph, path=tmp_path):
        pass
    async with ag.LiveGraph.open(tmp_path) as live:
        assert dict((await ag.Job(Keeps).run(await live.snapshot())).values) == values


async def test_top_of_values_that_stay_on_the_workers(monkeypatch):
    """On Ray, small values are sent with the result. Forgetting them makes each actor choose."""
    result = await result_with({"a": 2, "b": None, "c": 3, "d": 2, "e": None})
    monkeypatch.setattr(result.values, "_fetched", None, raising=False)
    assert (await result.top(2), await result.top(0)) == ([("c", 3), ("a", 2)], [])
    assert result.values._fetched is None


@pytest.mark.parametrize("ids", [range(6), "abcdef"])
async def test_top_of_a_seeded_job_on_a_live_graph(ids):
    job = ag.Job(
        Takes, seeds=list(ids[:5]), params={"given": dict(zip(ids, [1, 1, 2, 1, 1, 9], strict=True))}
    )
    async with ag.LiveGraph(await ag.load([(ids[4], ids[1]), (ids[2], ids[5])], workers=2)) as live:
        await live.apply([ag.AddEdge(ids[3], ids[0])])
        result = await job.run(await live.snapshot())
    assert await result.top(4) == [(ids[2], 2), (ids[0], 1), (ids[1], 1), (ids[3], 1)]


async def test_top_says_what_is_wrong():
    result = await result_with({1: "text", 2: 3})
    with pytest.raises(ag.ProgramError, match="`top` cannot compare the vertex values"):
        await result.top(1)
    for k in -1, 1.5, None, True:
        with pytest.raises(ag.InputError, match="`k` must be a whole number from 0"):
            await result.top(k)


@pytest.mark.parametrize("values", [[0.5, 2.0], [(0.0, None), (1.0, 2**60 + 1)], [[1, 2], [3, 4]]])
async def test_a_result_is_a_data_frame(values):
    result = await result_with(dict(zip([3, 7], values, strict=True)))
    pd.testing.assert_frame_equal(await result.to_pandas(), pd.DataFrame({"id": [3, 7], "value": values}))


async def test_a_data_frame_can_have_the_properties():
    graph = await (await ag.load([(1, 2)])).with_properties(age={1: 30, 2: 40})
    result = await ag.Job(Takes, params={"given": {1: (1, 2), 2: (3, 4)}}).run(graph)
    expected = pd.DataFrame({"id": [1, 2], "value": [(1, 2), (3, 4)], "age": [30, 40]})
    pd.testing.assert_frame_equal(await result.to_pandas(properties=True), expected)


async def test_a_data_frame_needs_pandas(monkeypatch):
    result = await result_with({1: 1})
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ag.AsyncGraphError, match="pip install pandas"):
        await result.to_pandas()
