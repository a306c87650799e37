"""A Pregel-style graph engine for async Python that compiles plain vertex classes."""

import importlib
from typing import TYPE_CHECKING

from asyncgraph import aggregators, repairs, resolvers
from asyncgraph.model.context import Context, JobContext, LoadContext
from asyncgraph.model.errors import AsyncGraphError, InputError, ProgramError, UpdateError
from asyncgraph.model.parts import (
    Aggregator,
    Combiner,
    GraphLoader,
    Partitioner,
    VertexChanges,
    VertexResolver,
    WorkerComputer,
)
from asyncgraph.model.vertex import Edge, Id, Vertex

if TYPE_CHECKING:
    import asyncgraph.algorithms as algorithms
    import asyncgraph.testing as testing
    from asyncgraph.engine.job import Job
    from asyncgraph.engine.result import Result
    from asyncgraph.engine.run import Run
    from asyncgraph.engine.steps import Step, StopReason
    from asyncgraph.graph.graph import Graph
    from asyncgraph.io import load, load_points
    from asyncgraph.live.changes import Change
    from asyncgraph.live.live_graph import LiveGraph
    from asyncgraph.live.watch import Watch
    from asyncgraph.model.updates import (
        AddEdge,
        AddVertex,
        RemoveEdge,
        RemoveVertex,
        SetEdgeValue,
        SetVertexValue,
        Update,
    )
else:
    # These need NumPy and PyArrow, which `asyncgraph --help` should not wait for.
    _HOMES = {
        "Change": "live.changes",
        "Graph": "graph.graph",
        "Job": "engine.job",
        "LiveGraph": "live.live_graph",
        "Result": "engine.result",
        "Run": "engine.run",
        "Step": "engine.steps",
        "StopReason": "engine.steps",
        "Watch": "live.watch",
        "load": "io",
        "load_points": "io",
        **dict.fromkeys(["AddEdge", "RemoveEdge", "SetEdgeValue", "Update"], "model.updates"),
        **dict.fromkeys(["AddVertex", "RemoveVertex", "SetVertexValue"], "model.updates"),
    }

    def __getattr__(name):
        if name in _HOMES:
            # Kept, since a stream may say `ag.AddEdge` millions of times.
            globals()[name] = getattr(importlib.import_module(f"asyncgraph.{_HOMES[name]}"), name)
            return globals()[name]
        if name in ("algorithms", "testing"):
            return importlib.import_module(f"asyncgraph.{name}")
        raise AttributeError(f"module 'asyncgraph' has no attribute {name!r}")

    def __dir__():
        return __all__


__all__ = [
    "AddEdge",
    "AddVertex",
    "Aggregator",
    "AsyncGraphError",
    "Change",
    "Combiner",
    "Context",
    "Edge",
    "Graph",
    "GraphLoader",
    "Id",
    "InputError",
    "Job",
    "JobContext",
    "LiveGraph",
    "LoadContext",
    "Partitioner",
    "ProgramError",
    "RemoveEdge",
    "RemoveVertex",
    "Result",
    "Run",
    "SetEdgeValue",
    "SetVertexValue",
    "Step",
    "StopReason",
    "Update",
    "UpdateError",
    "Vertex",
    "VertexChanges",
    "VertexResolver",
    "Watch",
    "WorkerComputer",
    "aggregators",
    "algorithms",
    "load",
    "load_points",
    "repairs",
    "resolvers",
    "testing",
]
