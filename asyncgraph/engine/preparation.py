"""What is settled before a job's first order, wherever its workers run."""

import time
from collections.abc import Iterable
from typing import NamedTuple

from asyncgraph.compute.declined import Declined
from asyncgraph.compute.effort import Effort
from asyncgraph.compute.modes import estimated_cost, not_compilable
from asyncgraph.compute.program import Options, Plan, Program
from asyncgraph.compute.screening import screen
from asyncgraph.compute.workspace import Workspace
from asyncgraph.engine.allowance import Allowance, default_limit
from asyncgraph.engine.barrier import Barrier, Saving
from asyncgraph.engine.budget import AutoBudget, Budget
from asyncgraph.engine.frames import Status
from asyncgraph.graph.graph import Checkout
from asyncgraph.graph.ids import no_ids
from asyncgraph.graph.partition import Partition
from asyncgraph.graph.tally import Tally

_NEED_IN_EDGES = frozenset({"in_edges", "in_degree", "send_to_in_neighbors"})


class Brief(NamedTuple):
    """A job, and what its code shows without being run."""

    program: Program
    options: Options
    needs_in_edges: bool
    texts: set[str]
    obstacle: str | None
    """What stands in the way of compiling, if anything plainly does."""
    program_key: int
    """A hash of the vertex class's code and constants, by which this process knows it again."""

    @classmethod
    def of(cls, program: Program, options: Options, id_type: type) -> "Brief":
        """Blocks."""
        vertex, parts = program.surveys()
        fault = None if options.mode == "python" else screen(Plan(program, options, no_ids(id_type), ()))
        try:
            key = hash(vertex.fingerprint)
        except TypeError as error:  # Kernels are found by that hash.
            key, fault = 0, fault or ("compute", Declined(f"it reads a constant of an {error}"))
        if fault and options.mode == "compiled":
            raise not_compilable(*fault)
        needs_in_edges = not _NEED_IN_EDGES.isdisjoint(vertex.names | parts.names)
        obstacle = fault and f"{fault[0]}: {fault[1]}"
        return cls(program, options, needs_in_edges, vertex.texts | parts.texts, obstacle, key)

    def barrier(self, graph: Tally, saving: Saving | None) -> Barrier:
        budget = Budget(Effort.COMPILE if self.options.mode == "compiled" else Effort.NONE)
        if self.options.mode == "auto" and not self.obstacle:
            budget = AutoBudget(self.program_key, estimated_cost(graph.vertices, graph.edges))
        status = Status(0, graph.vertices, graph.edges, graph.is_edited, Effort.NONE, {})
        return Barrier(self.program, graph.workers, status, budget, time.perf_counter, saving)

    def equip(self, checkout: Checkout, added_texts: Iterable[str]) -> tuple[list[Workspace], Allowance]:
        """Blocks. The texts must be those of all workers, since the codes of strings depend on them."""
        program, options, ids = self.program, self.options, checkout.partitions[0].directory.placement.ids
        plan = Plan(program, options, ids, [*self.texts, *added_texts], self.program_key)
        workspaces = [Workspace(plan, partition, checkout.derived) for partition in checkout.partitions]
        limit = options.max_message_bytes or default_limit()
        return workspaces, Allowance(limit, program.combiner is not None)


def added_texts(partitions: Iterable[Partition]) -> list[str]:
    """The string ids that were not loaded."""
    return [id for partition in partitions for id in partition.directory.extra_ids if isinstance(id, str)]
