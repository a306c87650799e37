"""A worker's state during a job, and the interface that the runners of both modes implement."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple, Protocol

from asyncgraph.columns.arrays import Array
from asyncgraph.columns.properties import unreadable_property
from asyncgraph.concurrency.work import Work
from asyncgraph.graph.adjacency import Adjacency, Direction
from asyncgraph.graph.edits import Edits
from asyncgraph.graph.indexes.cache import IndexCache
from asyncgraph.graph.lookup import own_slots
from asyncgraph.graph.partition import Partition
from asyncgraph.introspect.returns import check_fold
from asyncgraph.model.errors import user_error
from asyncgraph.model.vertex import Id, UnknownProperty
from asyncgraph.state.effort import Effort, ModeUsage
from asyncgraph.state.finals import Finals, KnownFinals
from asyncgraph.state.known_ids import NO_KNOWN_IDS
from asyncgraph.state.messages import EMPTY_INBOX, DroppedTargets, Inbox, Sends, UnloadedSends
from asyncgraph.state.program import Hook, Plan
from asyncgraph.state.scope import USER_EXCEPTIONS, JobOutputs, Scope, hook_name
from asyncgraph.state.touched import Touched
from asyncgraph.state.values import Values
from asyncgraph.state.waiting import WaitingMessages


class EditRequest(NamedTuple):
    """A call of the `ctx` method named `verb`."""

    requester: Id
    verb: str
    arguments: tuple[Any, ...]


class ChunkResult(NamedTuple):
    """The result of running a hook on the first `ran` of the given slots."""

    ran: int
    frontier: Array
    sends: Sends


class BegunPass(NamedTuple):
    """A pass of `compute` that the solo driver has left for the worker to finish."""

    slots: Array
    first_chunk: Callable[[], Work[ChunkResult]]
    arrived: Inbox = EMPTY_INBOX
    """The messages of this superstep that are delivered already, but are not yet waiting for their turn."""
    sent: int = 0


class Runner(Protocol):
    def advance(self, slots: Array) -> Work[ChunkResult]:
        """Runs the hook on a prefix of the ascending slots, short enough to be one chunk."""


class WorkerState:
    def __init__(
        self, plan: Plan, partition: Partition, indexes: IndexCache, finals: KnownFinals | None = None
    ) -> None:
        self.plan = plan
        self.partition = partition
        self.values = Values(plan, partition.values)
        self.outputs = JobOutputs()
        workers = partition.id_map.partition_map.workers
        self.scope = Scope(plan.program, self.outputs, partition.worker, workers)
        self.indexes = indexes
        self.graph_is_edited = False
        self.hook: Hook = "setup"
        self.effort = Effort.NONE
        self.usage = ModeUsage()
        seeds = plan.program.seeds
        self.touched = None if seeds is None else Touched(partition, self.values)
        self.frontier = partition.live_slots() if seeds is None else own_slots(partition, seeds)
        """The slots of the vertices that have not halted."""
        if self.touched:
            self.frontier = self.touched.see(self.frontier)
        self.inbox = Inbox()
        self.waiting = WaitingMessages(plan)
        self.finals = Finals(partition, finals)
        self.begun: BegunPass | None = None
        self.known_ids = NO_KNOWN_IDS
        """Set to `plan.known_ids` when Python mode first runs `compute`."""
        properties = partition.out.base.properties
        self.reads_edge_properties = properties.is_value_in_doubt or not plan.texts.isdisjoint(
            properties.types
        )
        """Whether edges must know their properties, to read one or to list them. Such edges cost more."""
        self.property_readers: dict[Direction | None, Any] = {}
        """Belongs to `python/properties.py`. The key None is for the vertices."""
        self.guard_of_graph: Callable[[tuple[Any, ...]], Hashable] | None = None
        """Set for a question, whose kernels read all the partitions. See `jit/questions`."""
        self.unloaded_sends: list[UnloadedSends] = []
        self.missing_target: Id | None = None
        """With on_missing="error": the smallest id that has messages but is not a vertex."""
        self.dropped: DroppedTargets | None = None
        self.partials: dict[str, Any] = {}
        self.requests: list[EditRequest] = []
        self.edits: list[Edits] = []
        """Applied only after the superstep's messages have left, since those follow the unedited edges."""

    def adjacency(self, direction: Direction) -> Adjacency:
        if direction == Direction.OUT:
            return self.partition.out
        if self.partition.into:
            return self.partition.into
        if self.graph_is_edited:
            raise LookupError(
                "in-edges follow edits only if the job's code is seen to use them. "
                "Name `in_edges`, `in_degree` or `send_to_in_neighbors` in the vertex class"
            )
        return self.indexes.in_edges(self.partition.worker)

    def aggregate(self, name: str, slots: Sequence[int], items: Sequence[Any]) -> None:
        aggregator, value = self.plan.program.aggregators[name], self.partials[name]
        for slot, item in zip(slots, items, strict=True):
            try:
                if (folded := aggregator.aggregate(value, item)) is None:
                    check_fold(aggregator.aggregate, value, item)
                value = folded
            except USER_EXCEPTIONS as error:
                raise self.user_error(error, hook_name(aggregator, "aggregate"), slot) from error
        self.partials[name] = value

    def user_error(self, error: BaseException, hook: str, slot: int) -> Exception:
        if isinstance(error, UnknownProperty):
            error.args = (
                unreadable_property("edge", error.args[0], self.partition.out.base.properties.names),
            )
        return user_error(error, hook, vertex=self.partition.id_in(slot), superstep=self.scope.superstep)
