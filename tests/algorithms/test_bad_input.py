import math
import re

import pytest

import asyncgraph as ag
from asyncgraph.algorithms import bfs, cdlp, kmeans, pagerank, sssp, toposort


@pytest.mark.parametrize(
    ("algorithm", "arguments", "words"),
    [
        (pagerank, {"damping": 1.5}, "damping"),
        (pagerank, {"damping": math.nan}, "damping"),
        (pagerank, {"damping": "0.85"}, "damping"),
        (pagerank, {"damping": 1}, "iterations"),
        (pagerank, {"tolerance": 0}, "iterations"),
        (pagerank, {"tolerance": -1}, "tolerance"),
        (pagerank, {"iterations": 2.5}, "iterations"),
        (pagerank, {"personalization": [1]}, "dict"),
        (pagerank, {"personalization": {}}, "above 0"),
        (pagerank, {"personalization": {1: 0}}, "above 0"),
        (pagerank, {"personalization": {1: 2, 7: -1}}, "weight of 7"),
        (pagerank, {"personalization": {1: 1, "a": 1}}, "mixes"),
        (sssp, {"source": None}, "None"),
        (sssp, {"source": 1.5}, "1.5"),
        (bfs, {"source": True}, "True"),
        (bfs, {"source": 2**63}, str(2**63)),
        (cdlp, {"iterations": -1}, "iterations"),
        (kmeans, {}, "`k` or `centers`"),
        (kmeans, {"k": 0}, "`k`"),
        (kmeans, {"k": 2, "seed": None}, "seed"),
        (kmeans, {"k": 2, "centers": [[0, 0]]}, "1 rows"),
        (kmeans, {"centers": [[0, 0], [1]]}, "centers"),
        (kmeans, {"centers": [[math.nan]]}, "centers"),
        (kmeans, {"centers": []}, "centers"),
    ],
)
def test_bad_arguments(algorithm, arguments, words):
    with pytest.raises(ag.InputError, match=re.escape(words)):
        algorithm(**arguments)


@pytest.mark.parametrize("search", [sssp, bfs])
@pytest.mark.parametrize(("arcs", "source"), [("1>2", 99), ("a>b", "z"), ("1>2", "1"), ("a>b", 0)])
async def test_an_unknown_source_is_named(search, arcs, source, run):
    with pytest.raises(ag.InputError, match=f"no vertex {source!r}"):
        await run(search(source), arcs)


@pytest.mark.parametrize(
    ("arcs", "chosen"), [("1>2", [1, 99]), ("a>c", ["c", "b"]), ("1>2", ["1"]), ("a>b", [0])]
)
async def test_an_unknown_personalization_id_is_named(arcs, chosen, run):
    with pytest.raises(ag.InputError, match=f"names {chosen[-1]!r}"):
        await run(pagerank(personalization=dict.fromkeys(chosen, 1)), arcs)


@pytest.mark.parametrize(
    ("job", "arcs", "words"),
    [
        (sssp("s"), "s>a:1 a>b:nan", "vertex 'a'.*'b'.*nan"),
        (sssp("s"), "s>a:-inf", "-inf"),
        (sssp("s"), "s>s:-1", "negative cycle"),
        (pagerank(weighted=True), "a>b:2 a>c:-1", "vertex 'a'.*'c'.*-1"),
        (pagerank(weighted=True), "a>b:nan", "nan"),
        (toposort(), "0>1 1>2 2>1", "cycle"),
        (toposort(), "0>0", "cycle"),
    ],
)
async def test_a_graph_with_no_result(job, arcs, words, run):
    with pytest.raises(ag.InputError, match=words):
        await run(job, arcs)


async def test_a_negative_cycle_is_found_soon_however_large_the_graph_and_slight_the_gain(mode):
    cycle = [(0, 1, 1e9), (1, 2, 1e6), (2, 3, 0.0), (3, 1, -1e6 - 1)]
    tail = [(id, id + 1, -1.0) for id in range(3, 5000)]
    steps = []

    async def watch():
        async with sssp(0).start(await ag.load(cycle + tail, workers=2), mode=mode) as run:
            async for step in run:
                steps.append(step)
            await run.result()

    with pytest.raises(ag.InputError, match="negative cycle"):
        await watch()
    assert len(steps) < 16
