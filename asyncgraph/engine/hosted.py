"""The way to graphs whose partitions are in other processes. A layer above this one provides them."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

from asyncgraph.compute.program import Options, Program
from asyncgraph.engine.checkpoints.settings import Checkpoint
from asyncgraph.engine.result import Result
from asyncgraph.engine.steps import Step
from asyncgraph.graph.graph import Graph


class HostedGraph(Graph, ABC):
    _runtime: Any

    @abstractmethod
    async def _execute(
        self,
        program: Program,
        options: Options,
        checkpoint: Checkpoint | None,
        on_step: Callable[[Step], None],
    ) -> Result:
        """What `runtime.execute` does in process."""
