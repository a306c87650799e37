"""What `ag.BalancedPartitioner` changes, on an R-MAT graph whose ids are not shuffled."""

import functools
from typing import NamedTuple

import numpy as np

import asyncgraph as ag
from benchmark import programs
from benchmark.answers import Judge
from benchmark.graphs import unshuffled_rmat
from benchmark.turns import Entry, Timing, in_turns, loaded, ranking, values_of


class Placed(NamedTuple):
    imbalance: float
    """The busiest worker's vertices plus arcs, over the mean."""
    timings: dict[str, Timing]


async def default_and_balanced(scale: int, seed: int, repeats: int, workers: int) -> tuple[Placed, Placed]:
    arcs, count = unshuffled_rmat(scale, seed), 1 << scale
    judge, sizes = Judge(arcs, count), 1 + np.bincount(arcs.sources, minlength=count)

    async def has_the_size(graph: ag.Graph) -> bool:
        return (graph.num_vertices, graph.num_edges) == (count, len(arcs.sources))

    async def has_the_distances(result: ag.Result) -> bool:
        return judge.accepts("sssp", await values_of(result))

    entries, imbalances = {}, []
    for number, partitioner in enumerate([None, ag.BalancedPartitioner()]):
        load = functools.partial(loaded, arcs, count, workers=workers, partitioner=partitioner)
        graph = await load()
        owners = await values_of(await ag.Job(programs.Owner, max_supersteps=1).run(graph))
        imbalances.append(np.bincount(owners, sizes).max() * workers / sizes.sum())
        pagerank, sssp = (
            functools.partial(job.run, graph, mode="compiled")
            for job in (programs.pagerank(), programs.sssp(arcs.busiest()))
        )
        entries[number, "PageRank"] = ranking(pagerank, judge)
        entries[number, "SSSP"] = Entry(sssp, has_the_distances)
        entries[number, "Loading"] = Entry(load, has_the_size)
    timings = await in_turns(entries, repeats)
    default, balanced = (
        Placed(imbalance, {work: timing for (own, work), timing in timings.items() if own == number})
        for number, imbalance in enumerate(imbalances)
    )
    return default, balanced
