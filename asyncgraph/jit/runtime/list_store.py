"""A store that sorts messages in compiled code, for a job without a combiner."""

import contextlib
import functools
from typing import Any

import numpy as np

from asyncgraph.columns.arrays import Array
from asyncgraph.columns.column import Buffer, Column
from asyncgraph.columns.layout import INT, Heap
from asyncgraph.concurrency.work import Work
from asyncgraph.jit.errors import NotCompilable
from asyncgraph.jit.runtime.args import Arg
from asyncgraph.jit.runtime.bindings import KernelBindings, Link
from asyncgraph.jit.runtime.table import Sections, TableArgs
from asyncgraph.messaging import relay
from asyncgraph.messaging.batches import BatchKind, MessageBatch
from asyncgraph.messaging.expansion import directions_of
from asyncgraph.messaging.routing import split_sorted
from asyncgraph.messaging.stores import ListStore, TargetNumbering
from asyncgraph.state.messages import Inbox, Sends


class CompiledListStore(ListStore):
    """Leaves to NumPy a few messages, those of another type, and those of a worker that has added ids."""

    def __init__(self, numbering: TargetNumbering) -> None:
        super().__init__(numbering)
        self._bindings = KernelBindings(self._state, None)

    def route(self, sends: Sends, count: int) -> Work[list[tuple[int, MessageBatch]]]:
        state, messages = self._state, sends.messages
        if not (links := (yield from self._links(count, [messages], ("route", directions_of(sends))))):
            return (yield from super().route(sends, count))
        yield count // 4
        args, ends = links[0].args, np.zeros(state.scope.num_workers, np.int64)
        routed = Column(messages.layout, np.empty((count, messages.layout.width), np.int64), messages.heap)
        args.bind(("routed_targets",), targets := np.empty(count, np.int64))
        args.bind(("routed",), routed)
        args.bind(("ends",), ends)
        args.bind(("owners",), state.partition.id_map.partition_map.owner)
        _run(links[0], sends.targets, messages)
        parts = split_sorted(MessageBatch(BatchKind.MESSAGES, targets, routed), ends.tolist())
        # Its own batch gets no frame, which would leave out the spans of other batches.
        return [
            (worker, _compact(part) if worker == state.scope.worker_id else part) for worker, part in parts
        ]

    def take(self) -> Work[Inbox]:
        state, plan, count = self._state, self._state.plan, sum(len(indices) for indices, _ in self._received)
        loops = ("count_sends", ()), ("split", INT), ("lay_out",), ("place_sends", ())
        if not (links := (yield from self._links(count, [column for _, column in self._received], *loops))):
            return (yield from super().take())
        counting, split, lay_out, placing = links
        self._table.grow(state.partition.size)
        counts = Sections(INT, plan.codebook, np.array([min(count, state.partition.size)]))
        inbox, offsets = (
            Arg(Buffer(plan.message_layout, plan.codebook)),
            np.empty(len(counts.targets), np.int64),
        )
        shared = self._table.args | counts.args | {("finals",): Arg(state.finals.by_slot)}
        slots = {("slot_by_index",): Arg(state.partition.id_map.partition_map.slot)}
        counting.args.share(shared | slots)
        split.args.share(shared | {("owners",): Arg()})
        shared |= {("counts",): counts.messages, ("inbox",): inbox, ("inbox_offsets",): Arg(offsets)}
        lay_out.args.share(shared)
        placing.args.share(shared | slots)
        for batch in self._received:
            yield count // 4
            _run(counting, *batch)
        for link in split, lay_out:
            yield count // 4
            _run(link)
        while self._received:
            yield count // 4
            _run(placing, *self._received.pop(0))
        targets, messages = counts.of(0).targets, inbox.buffer().column()
        inbox.bind(Buffer(plan.message_layout))  # So that the messages are freed as soon as they are read.
        return Inbox(targets, offsets[: len(targets) + 1], messages)

    @functools.cached_property
    def _table(self) -> TableArgs:
        return TableArgs(INT, self._state.plan.codebook)

    def _links(self, count: int, columns: list[Column], *loops: tuple[Any, ...]) -> Work[list[Link]]:
        """Returns no links if NumPy has to sort these messages."""
        state, plan, links = self._state, self._state.plan, []
        are_declared = all(column.is_like(plan.message_layout, plan.codebook) for column in columns)
        if count > relay.most_rows(state) and are_declared and not state.partition.id_map.extra_ids:
            with contextlib.suppress(NotCompilable):
                for loop in loops:
                    links.append((yield from self._bindings.connect(*loop)))
        return links if len(links) == len(loops) else []


def _run(link: Link, targets: Array | None = None, messages: Column | None = None) -> None:
    if targets is not None and messages is not None:
        link.args.bind(("targets",), Column(INT, targets[:, None].astype(np.int64, copy=False)))
        link.args.bind(("messages",), messages)
    if trap := link.kernel.run(link.args):
        raise trap  # Only a lack of memory stops these kernels.


def _compact(batch: MessageBatch) -> MessageBatch:
    heap = Heap(codebook=batch.values.heap.codebook)
    return batch._replace(values=Column(batch.values.layout, batch.values.moved_to(heap), heap))
