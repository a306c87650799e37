"""A Pregel-style graph engine for async Python that compiles plain vertex classes."""

from asyncgraph import aggregators, repairs, resolvers
from asyncgraph.cluster.runtime import RayRuntime
from asyncgraph.engine.checkpoint.settings import Checkpoint
from asyncgraph.engine.job import Job
from asyncgraph.engine.result import Result
from asyncgraph.engine.run import Run
from asyncgraph.engine.steps import Step, StopReason
from asyncgraph.graph.build.balancing import BalancedPartitioner
from asyncgraph.graph.graph import Graph
from asyncgraph.io import load, load_points
from asyncgraph.live.live_graph import LiveGraph
from asyncgraph.live.results.changes import Change
from asyncgraph.live.watch import Watch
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
from asyncgraph.model.priority import Priority
from asyncgraph.model.updates import (
    AddEdge,
    AddVertex,
    RemoveEdge,
    RemoveVertex,
    SetEdgeValue,
    SetVertexValue,
    Update,
)
from asyncgraph.model.vertex import Edge, Id, Vertex

# These three import the names above. They are not imported lazily, because that would stall a running loop.
from asyncgraph import algorithms, queries, testing  # isort: skip

__all__ = [
    "AddEdge",
    "AddVertex",
    "Aggregator",
    "AsyncGraphError",
    "BalancedPartitioner",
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
    "Priority",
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
    "queries",
    "repairs",
    "resolvers",
    "testing",
]
