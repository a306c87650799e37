"""Compiles the queries at start-up, by running each of their programs with no seeds."""

import asyncgraph as ag
from asyncgraph.queries._checks import AnyGraph
from asyncgraph.queries.related import related_job
from asyncgraph.queries.route import route_job
from asyncgraph.queries.similar import similar_job
from asyncgraph.queries.within import within_job


async def prepare(graph: AnyGraph, *, weight: str | None = None) -> None:
    """Compiles every query for this graph and builds its in-edges, so that no later call pays for either.

    Call it once for each `weight` that the queries will be given.
    """
    if not isinstance(graph, ag.Graph | ag.LiveGraph):
        raise ag.InputError(f"`prepare` takes a Graph or a LiveGraph, not {graph!r}")
    version = await graph.snapshot() if isinstance(graph, ag.LiveGraph) else graph
    id = version.id_type()  # Code depends only on the types of its parameters.
    reading_values = [
        route_job([], id, id),
        within_job([], None, 0.0, "out"),
        within_job([], None, 0.0, "in"),
    ]
    if weight is not None:
        reading_values.append(related_job([], 0.0, 0.0, is_weighted=True))
    for job in reading_values:
        await job.run(graph, weight=weight, mode="compiled")
    for job in (
        within_job([], 0, None, "out"),
        within_job([], 0, None, "in"),
        related_job([], 0.0, 0.0, is_weighted=False),
        similar_job([], id, "jaccard"),
    ):
        await job.run(graph, mode="compiled")
    if isinstance(graph, ag.LiveGraph):
        graph._keep_at_hand(weight)
