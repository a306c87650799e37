"""What a worker owns during a job, and what the runners of both modes have in common."""

from __future__ import annotations

import enum
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from asyncgraph.compute.effort import Effort, ModeUsage
from asyncgraph.compute.known_ids import NO_KNOWN_IDS
from asyncgraph.compute.program import Hook, Plan
from asyncgraph.compute.returns import check_fold
from asyncgraph.compute.scope import FAULTS, Ledger, Scope, hook_name
from asyncgraph.compute.values import Values
from asyncgraph.compute.work import Work
from asyncgraph.graph.adjacency import Adjacency
from asyncgraph.graph.arrays import NO_INDICES, Array
from asyncgraph.graph.column import Column
from asyncgraph.graph.derived import Derived
from asyncgraph.graph.edits import Edits
from asyncgraph.graph.partition import Partition
from asyncgraph.model.errors import blame
from asyncgraph.model.vertex import Id

NO_VALUES = Column.of([])


class Direction(enum.IntEnum):
    OUT = 0
    IN = 1


def fan(slot: int, direction: Direction) -> int:
    """Stands in for a target, to mean every neighbor of a slot. It is negative, unlike an index."""
    return ~(2 * slot + direction)


class Fans(NamedTuple):
    """Messages to all neighbors in one direction, from ascending slots."""

    direction: Direction
    slots: Array
    messages: Column

    def where(self, which: Array | slice) -> Fans:
        return Fans(self.direction, self.slots[which], self.messages[which])

    def sends(self) -> Sends:
        return Sends(fan(0, self.direction) - 2 * self.slots, self.messages, len(self.slots))


class Sends(NamedTuple):
    """Messages in the order in which they were sent. A target is an index or a `fan`."""

    targets: Array = NO_INDICES
    messages: Column = NO_VALUES
    fans: int = 0
    apart: Sequence[Fans] = ()
    """More fans, whose order among the rest does not matter, as the sender combines them last."""


NO_SENDS = Sends()


class UnloadedSends(NamedTuple):
    """What one line of the program has sent to ids that were not loaded: see `senders`."""

    file: str
    line: int
    slots: Array
    targets: Array


class Mail(NamedTuple):
    """The messages for `targets[i]` are `messages[offsets[i]:offsets[i + 1]]`. Targets ascend."""

    targets: Array = NO_INDICES
    offsets: Array = np.zeros(1, np.int64)
    messages: Column = NO_VALUES

    def spans(self, slots: Array) -> tuple[Array, Array]:
        """Where the messages of each slot start, and where they stop."""
        places = self.targets.searchsorted
        return self.offsets[places(slots)], self.offsets[places(slots, "right")]

    def of(self, slots: Array) -> Iterator[list[Any]]:
        """The messages of each of some ascending slots."""
        starts, stops = self.spans(slots)
        first = starts[0]
        items = self.messages[first : stops[-1]].tolist()
        return map(items.__getitem__, map(slice, (starts - first).tolist(), (stops - first).tolist()))


NO_MAIL = Mail()


class Request(NamedTuple):
    """A call of the `ctx` method named `verb`."""

    requester: Id
    verb: str
    arguments: tuple[Any, ...]


class Piece(NamedTuple):
    """What came of running a hook on the first `ran` of the slots offered."""

    ran: int
    awake: Array
    sends: Sends


class Runner(Protocol):
    def advance(self, slots: Array) -> Work[Piece]:
        """Runs the hook on as many of the ascending slots as make a short piece."""


class Workspace:
    def __init__(self, plan: Plan, partition: Partition, derived: Derived) -> None:
        self.plan = plan
        self.partition = partition
        self.values = Values(plan, partition.values)
        self.ledger = Ledger()
        self.scope = Scope(plan.program, self.ledger, partition.worker, partition.directory.placement.workers)
        self.derived = derived
        self.graph_is_edited = False
        self.hook: Hook = "setup"
        self.effort = Effort.NONE
        self.usage = ModeUsage()
        self.awake = partition.living()
        """The slots of the vertices that have not halted."""
        self.mail = Mail()
        self.known_ids = NO_KNOWN_IDS
        """The plan's, once Python has to run `compute`."""
        self.unloaded_sends: list[UnloadedSends] = []
        self.missing_target: Id | None = None
        """The least id that has messages but is no vertex, if that is an error."""
        self.partials: dict[str, Any] = {}
        self.requests: list[Request] = []
        self.edits: list[Edits] = []
        """They wait until the superstep's messages have left, along the edges that they were sent on."""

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
        return self.derived.in_edges(self.partition.worker)

    def aggregate(self, name: str, slots: Sequence[int], items: Sequence[Any]) -> None:
        aggregator, value = self.plan.program.aggregators[name], self.partials[name]
        for slot, item in zip(slots, items, strict=True):
            try:
                if (folded := aggregator.aggregate(value, item)) is None:
                    check_fold(aggregator.aggregate, value, item)
                value = folded
            except FAULTS as error:
                raise self.blame(error, hook_name(aggregator, "aggregate"), slot) from error
        self.partials[name] = value

    def blame(self, error: BaseException, hook: str, slot: int) -> Exception:
        return blame(error, hook, vertex=self.partition.id_in(slot), superstep=self.scope.superstep)
