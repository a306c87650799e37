"""A Pregel-style graph engine for async Python that compiles plain vertex classes."""

import importlib
import os
import sys
from typing import TYPE_CHECKING

from asyncgraph import aggregators, repairs, resolvers
from asyncgraph.model.context import Context, JobContext, LoadContext
from asyncgraph.model.errors import (
    AsyncGraphError,
    CheckpointError,
    ClusterError,
    InputError,
    ProgramError,
    UpdateError,
)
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
    from asyncgraph.cluster.runtime import RayRuntime
    from asyncgraph.engine.checkpoints.settings import Checkpoint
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
    # These need NumPy and PyArrow: see the end of this file.
    _HOMES = {
        "Change": "live.changes",
        "Checkpoint": "engine.checkpoints.settings",
        "Graph": "graph.graph",
        "Job": "engine.job",
        "LiveGraph": "live.live_graph",
        "RayRuntime": "cluster.runtime",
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
    "Checkpoint",
    "CheckpointError",
    "ClusterError",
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
    "RayRuntime",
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

# An import at first use would stall the host's loop for half a second. Only our own command is spared
# these, so that `--help` and Ctrl-C are answered at once. `-m` is its name until Python has found it.
_launched = sys.orig_argv[-len(sys.argv)] if sys.argv[:1] == ["-m"] else "".join(sys.argv[:1])
if os.path.basename(_launched).removesuffix(".exe") != "asyncgraph":
    for _name in __all__:
        getattr(sys.modules[__name__], _name)
