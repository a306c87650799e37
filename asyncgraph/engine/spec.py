"""What is decided about a job before its first order, wherever its workers run."""

import logging
import time
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import msgspec
import pyarrow as pa

from asyncgraph.columns.sorted_ids import checked_id, no_ids
from asyncgraph.engine.barrier import Barrier, Checkpointer
from asyncgraph.engine.compile_budget import AutoCompileBudget, CompileBudget
from asyncgraph.engine.lending import Lending
from asyncgraph.engine.network.frames import Status
from asyncgraph.engine.seeds import require_id_type
from asyncgraph.execution.modes import compile_error, estimated_cost
from asyncgraph.graph.data import GraphFork, LocalGraph
from asyncgraph.graph.partition import Partition
from asyncgraph.graph.stats import GraphStats
from asyncgraph.introspect.reachable import ReachableCode
from asyncgraph.jit.errors import NotCompilable
from asyncgraph.jit.precheck import precheck
from asyncgraph.messaging.budget import MessageBudget, default_limit
from asyncgraph.model.errors import InputError
from asyncgraph.model.vertex import Id
from asyncgraph.state.effort import Effort
from asyncgraph.state.finals import KnownFinals
from asyncgraph.state.program import Options, Plan, Program
from asyncgraph.state.worker_state import WorkerState

_NEED_IN_EDGES = frozenset({"in_edges", "in_degree", "send_to_in_neighbors"})
_log = logging.getLogger("asyncgraph")


class JobSpec(NamedTuple):
    """A job's program and options, with the results of inspecting its code."""

    program: Program
    options: Options
    needs_in_edges: bool
    texts: set[str]
    precheck_failure: str | None
    """Why the program cannot be compiled, if the precheck found a reason."""
    program_key: int
    """A hash of the vertex class's code and constants, which identifies the program in this process."""
    compiles_properties: bool
    """Whether the program names a property, and may be compiled."""

    @classmethod
    def of(cls, program: Program, options: Options, graph: GraphStats) -> "JobSpec":
        """Blocks."""
        if program.seeds is not None:  # The type of a live graph's ids was not known until now.
            require_id_type(program.seeds, graph.id_type)
            options = msgspec.structs.replace(options, trace=checked_trace(options.trace, graph.id_type))
        others = program.combiner, program.resolver, *program.aggregators.values(), *program.params.values()
        key_of_priority = program.priority and program.priority.key
        vertex, parts = ReachableCode(program.vertex), ReachableCode(*others, key_of_priority)
        texts, failure = vertex.texts | parts.texts, None
        compiles_properties = options.mode != "python" and not texts.isdisjoint(graph.property_names)
        if options.mode != "python":
            columns = () if compiles_properties else None
            failure = precheck(Plan(program, options, no_ids(graph.id_type), (), text_columns=columns))
        try:
            key = hash(vertex.fingerprint)
        except TypeError as error:  # Without a hash, no kernel can be looked up.
            key, failure = 0, failure or ("compute", NotCompilable(f"it reads a constant of an {error}"))
        if failure and options.mode == "compiled":
            raise compile_error(*failure)
        needs_in_edges = not _NEED_IN_EDGES.isdisjoint(vertex.names | parts.names)
        if options.weight and {"edges", "in_edges"}.isdisjoint(vertex.names | parts.names):
            problem = f"{program.vertex.__name__} reads no edge, so weight={options.weight!r} changes nothing"
            _log.warning("%s. For PageRank, use pagerank(weighted=True)", problem)
        precheck_failure = failure and f"{failure[0]}: {failure[1]}"
        return cls(
            program,
            options,
            needs_in_edges,
            texts,
            precheck_failure,
            key,
            compiles_properties and not failure,
        )

    def barrier(
        self, graph: GraphStats, checkpointer: Checkpointer | None, *, may_lend: bool = False
    ) -> Barrier:
        budget = CompileBudget(Effort.COMPILE if self.options.mode == "compiled" else Effort.NONE)
        is_seeded = self.program.seeds is not None
        if self.options.mode == "auto" and not self.precheck_failure:
            estimate = 0 if is_seeded else estimated_cost(graph.vertices, graph.edges)
            budget = AutoCompileBudget(self.program_key, estimate, self.program.expected_runs)
        status = Status(0, graph.vertices, graph.edges, graph.is_edited, Effort.NONE, {})
        lending = Lending(self.program_key, graph.workers) if may_lend and not is_seeded else None
        return Barrier(self.program, graph.workers, status, budget, time.perf_counter, checkpointer, lending)

    def fork(self, graph: LocalGraph) -> GraphFork:
        """Blocks."""
        is_seeded = self.program.seeds is not None
        return graph.fork(with_reverse=self.needs_in_edges, texts=self.texts, is_seeded=is_seeded)

    def text_columns(self, fork: GraphFork) -> list[pa.Array]:
        """Returns the strings that kernels may read from properties."""
        partitions = fork.partitions if self.compiles_properties else ()
        both = ((partition.properties, partition.out.base.properties) for partition in partitions)
        return [column for pair in both for own in pair for column in own.only(self.texts).texts()]

    def plan(self, fork: GraphFork, added_texts: Iterable[str], text_columns: Sequence[pa.Array]) -> Plan:
        """Blocks. String codes depend on the texts of all workers."""
        ids, texts = fork.partitions[0].id_map.partition_map.ids, [*self.texts, *added_texts]
        columns = text_columns if self.compiles_properties else None
        return Plan(self.program, self.options, ids, texts, self.program_key, columns)

    def create_states(
        self, fork: GraphFork, added_texts: Iterable[str], text_columns: Sequence[pa.Array]
    ) -> tuple[list[WorkerState], MessageBudget]:
        """Creates the worker states. Blocks."""
        program, options, plan = self.program, self.options, self.plan(fork, added_texts, text_columns)
        finals = KnownFinals(fork.partitions[0].id_map.loaded, plan.zeros)
        states = [WorkerState(plan, partition, fork.indexes, finals) for partition in fork.partitions]
        limit = options.max_message_bytes or default_limit()
        return states, MessageBudget(limit, program.combiner is not None)


def checked_trace(trace: Iterable[Id], id_type: type) -> tuple[Id, ...]:
    try:
        return tuple(checked_id(id, id_type) for id in trace)
    except TypeError as error:
        raise InputError(f"`trace`: {error}") from None


def added_texts(partitions: Iterable[Partition]) -> list[str]:
    """Returns the string ids that were added after loading."""
    return [id for partition in partitions for id in partition.id_map.extra_ids if isinstance(id, str)]
