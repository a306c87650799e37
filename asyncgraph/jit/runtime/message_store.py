"""A store that combines in compiled code, in a table with a row for every target."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from asyncgraph.columns.arrays import NO_INDICES, Array, with_capacity
from asyncgraph.columns.column import Buffer, Column
from asyncgraph.columns.layout import FLOAT, INT, TEXT, Heap
from asyncgraph.concurrency import chunks
from asyncgraph.concurrency.work import Work
from asyncgraph.graph.indexes.csc import CscSegment
from asyncgraph.jit.contract import BUDGET, MARK, POSITION
from asyncgraph.jit.errors import NotCompilable
from asyncgraph.jit.runtime.bindings import KernelBindings, Link
from asyncgraph.jit.runtime.runner import FallBack
from asyncgraph.messaging.batches import BatchKind, MessageBatch
from asyncgraph.messaging.expansion import expand
from asyncgraph.messaging.numpy_store import python_store
from asyncgraph.messaging.routing import split_sorted
from asyncgraph.messaging.stores import MessageStore, TargetNumbering, combiner_name
from asyncgraph.state.messages import EMPTY_INBOX, Inbox, NeighborSends
from asyncgraph.state.program import AnyCombiner

FEWEST_TO_PARTITION = 128
"""Fewer messages are not worth a kernel."""
DENSE_FROM = 1 / 32
"""With this fraction of the rows filled, a scan of the table is faster than a sort of their list."""


class CompiledStore(MessageStore):
    """The table is reused for the whole job, so a superstep's cost depends on its messages alone."""

    def __init__(self, numbering: TargetNumbering, combiner: AnyCombiner, fall_back: FallBack) -> None:
        super().__init__(numbering)
        state = numbering.state
        self._combiner = combiner
        self._fall_back = fall_back
        self._bindings = KernelBindings(state, combiner, combiner)
        self._table = Buffer(state.plan.message_layout, state.plan.codebook)
        self._is_filled: Array = np.empty(0, np.bool_)
        self._filled: Array = np.empty(0, np.int64)
        self._chosen: Array = np.empty(0, np.uint16)
        self._count = 0
        self._has_gathered = False
        """A gather does not list its rows in `_filled`, since scanning the table is cheap beside it."""
        self._fallback = python_store(numbering, combiner)
        self._python: MessageStore | None = None
        """Set to `_fallback` from the moment that a kernel fails until the store is emptied."""

    def add(self, targets: Array, messages: Column) -> Work[None]:
        done, trap = 0, None
        if link := (yield from self._link(messages, "scatter")):
            while done < len(targets) and not trap:
                yield (len(targets) - done) // 3
                chunk = slice(done, done + chunks.EDGES)
                link.args.bind(("targets",), Column(INT, targets[chunk, None].astype(np.int64, copy=False)))
                link.args.bind(("messages",), messages[chunk])
                trap = self._run_listing(link)
                done += link.args.own[POSITION] if trap else chunks.EDGES
        if done < len(targets):
            python = yield from self._spill()
            yield from python.add(targets[done:], messages[done:])
            self._report(trap, targets[done])

    def push(self, neighbor_sends: NeighborSends, arcs: int) -> Work[None]:
        if not (link := (yield from self._link(neighbor_sends.messages, "push", neighbor_sends.direction))):
            yield from (yield from self._spill()).push(neighbor_sends, arcs)
            return
        own, trap = link.args.own, None
        link.args.bind(("senders",), neighbor_sends.slots)
        link.args.bind(("messages",), neighbor_sends.messages)
        own[POSITION], own[MARK], own[BUDGET] = 0, 0, chunks.EDGES
        while own[POSITION] < len(neighbor_sends.slots) and not trap:
            yield arcs // 3 + len(neighbor_sends.slots)
            trap = self._run_listing(link)
        if trap:
            python, skipped, trapped = (yield from self._spill()), own[MARK], list[int]()
            rest = neighbor_sends.where(slice(own[POSITION], None))
            for targets, messages in expand(self._state, rest.sends()):
                yield from python.add(targets[skipped:], messages[skipped:])
                trapped, skipped = trapped or targets[skipped:][:1].tolist(), max(skipped - len(targets), 0)
            self._report(trap, trapped[0])

    def gather(self, segments: Sequence[CscSegment], broadcast: MessageBatch) -> Work[None]:
        left, trap, values = list(segments), None, broadcast.values
        has_best = (self._combiner is min or self._combiner is max) and values.layout in (FLOAT, INT, TEXT)
        loop = "gather_best" if has_best else "gather_some" if len(broadcast.vertices) else "gather_all"
        if link := (yield from self._link(values, loop)):
            self._has_gathered, bind = True, link.args.bind
            has_sent = NO_INDICES if loop == "gather_all" else broadcast.has_sent()
            if has_best:
                bind(("best",), _best_of(values, self._combiner))
            while left and not trap:
                segment = left.pop(0)
                yield len(segment.sources) // 8
                if loop == "gather_some":
                    self._chosen = with_capacity(self._chosen, len(segment.sources))
                    bind(("chosen",), self._chosen)
                bind(("broadcast",), values[segment.first_rank :])
                bind(("has_sent",), has_sent[segment.first_rank :])
                bind(("row_targets",), segment.targets)
                bind(("row_offsets",), segment.offsets)
                bind(("sources",), segment.sources)
                if trap := self._run(link):
                    left.insert(0, segment.from_row(link.args.own[POSITION]))
        if left:
            python = yield from self._spill()
            yield from python.gather(left, broadcast)
            self._report(trap, left[0].targets[0])

    def take(self) -> Work[Inbox]:
        self._bindings.forget_inputs()
        python, self._python = self._python, None
        if python:
            return (yield from python.take())
        if not (self._count or self._has_gathered):
            return EMPTY_INBOX
        targets = yield from self._take_targets()
        return self._one_each(targets, self._with_heap(targets, self._table.rows.take(targets, 0)))

    def take_by_owner(self) -> Work[list[tuple[int, MessageBatch]]]:
        if self._python or self._count < FEWEST_TO_PARTITION or self._state.partition.id_map.extra_ids:
            return (yield from super().take_by_owner())
        self._bindings.forget_inputs()
        try:
            kernel, args, *_ = yield from self._bindings.connect("partition")
        except NotCompilable:
            return (yield from super().take_by_owner())
        targets = yield from self._take_targets()
        args.bind(("targets",), targets)
        args.bind(("ends",), ends := np.zeros(self._state.scope.num_workers, np.int64))
        args.bind(("partitioned_targets",), partitioned := np.empty_like(targets))
        args.bind(("partitioned",), rows := np.empty((len(targets), self._table.layout.width), np.int64))
        args.bind(("table",), self._table)
        kernel.run(args)
        batch = MessageBatch(BatchKind.MESSAGES, partitioned, self._with_heap(targets, rows))
        return split_sorted(batch, ends.tolist())

    def _take_targets(self) -> Work[Array]:
        is_dense = self._has_gathered or self._count > DENSE_FROM * len(self._is_filled)
        targets, self._count, self._has_gathered = self._filled[: self._count], 0, False
        yield self._table.size // 8 + len(targets) // 3 if is_dense else len(targets)
        if is_dense:
            targets = self._is_filled.nonzero()[0]
            self._is_filled[:] = False
        else:
            (targets := targets.copy()).sort()
            self._is_filled[targets] = False
        return targets

    def _with_heap(self, targets: Array, rows: Array) -> Column:
        """Hands the table's heap over to the messages, and gives the table a new one."""
        table = self._table
        messages = Column(table.layout, rows, table.heap)
        if table.layout.spans:
            table.rows[targets], table.heap = 0, Heap(codebook=table.heap.codebook)
        return messages

    def _link(self, messages: Column, *loop: Any) -> Work[Link | None]:
        """Returns None if Python has to combine these messages."""
        plan = self._state.plan
        if self._python or not messages.is_like(plan.message_layout, plan.codebook):
            return None
        if (size := len(self._numbering)) != self._table.size:
            self._table.resize(size)
            self._is_filled = with_capacity(self._is_filled, size)
            self._filled = with_capacity(self._filled, size)
        try:
            link = yield from self._bindings.connect(*loop)
        except NotCompilable as error:
            self._fall_back(combiner_name(self._combiner), error, None)
            return None
        bind = link.args.bind
        bind(("indices",), self._state.partition.members if self._numbering.are_slots else NO_INDICES)
        bind(("table",), self._table)
        bind(("is_filled",), self._is_filled)
        bind(("filled",), self._filled)
        return link

    def _run(self, link: Link) -> Exception | None:
        trap = link.kernel.run(link.args)
        if self._table.layout.spans:
            link.args.buffer(("table",))
        return trap

    def _run_listing(self, link: Link) -> Exception | None:
        link.args.resize(("filled",), self._count)
        trap, self._count = self._run(link), link.args.size(("filled",))
        return trap

    def _spill(self) -> Work[MessageStore]:
        if self._python is None:
            targets, _, messages = yield from self.take()
            self._python = self._fallback
            yield from self._python.add(targets, messages)
        return self._python

    def _report(self, trap: Exception | None, target: int) -> None:
        """Records a fallback, once Python has combined without error the message that trapped the kernel."""
        if trap:
            self._fall_back(combiner_name(self._combiner), trap, self._numbering.id(target))


def _best_of(values: Column, combiner: Any) -> Column:
    """Ignores NaN, which never replaces another message."""
    numbers = values.numbers() if values.layout == FLOAT else values.rows[:, 0]
    return Column.from_array((np.fmin if combiner is min else np.fmax).reduce(numbers, keepdims=True))
