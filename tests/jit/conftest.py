import pyarrow as pa
import pytest
from graph.labelled import labelled
from jit.roads import ROADS, TOWNS

import asyncgraph as ag

ARCS = [(1, 2, 4.0), (1, 3, 0.5), (1, 2, 1.5), (2, 3, 2.0), (3, 1, 7.0), (3, 3, 1.0), (3, 4, 0.25)]


@pytest.fixture
async def graph():
    return await ag.load(ARCS, workers=2)


@pytest.fixture
async def named_graph():
    return await ag.load(
        [("abcde"[source], "abcde"[target], value) for source, target, value in ARCS], workers=2
    )


@pytest.fixture
def agree():
    """Runs a job in both modes, which must give the same answer. The interpreter is the oracle."""

    async def run(program, graph, **settings):
        job = ag.Job(program, **{"max_supersteps": 3, **settings})
        return await ag.testing.check_job(job, graph, workers=[graph.num_workers])

    return run


@pytest.fixture
async def roads():
    return await labelled(ROADS, TOWNS)


@pytest.fixture
async def doubtful():
    return await ag.load(pa.table(ROADS), vertices=pa.table(TOWNS), workers=2)
