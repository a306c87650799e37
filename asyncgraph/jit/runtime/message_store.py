"""A store that combines in compiled code, in a table with a row for every target."""

import functools
from typing import Any

import numpy as np

from asyncgraph.columns.arrays import NO_INDICES, Array
from asyncgraph.columns.column import Column
from asyncgraph.concurrency import chunks
from asyncgraph.concurrency.work import Work, run_blocking
from asyncgraph.jit.contract import BUDGET, COUNT, MARK, POSITION, STOP, Choice
from asyncgraph.jit.errors import NotCompilable
from asyncgraph.jit.runtime.args import as_indices
from asyncgraph.jit.runtime.bindings import KernelBindings, Link
from asyncgraph.jit.runtime.neighbors import LOOPS, NeighborArgs
from asyncgraph.jit.runtime.runner import FallBack
from asyncgraph.jit.runtime.table import Sections, TableArgs
from asyncgraph.messaging import relay
from asyncgraph.messaging.batches import BatchKind, MessageBatch
from asyncgraph.messaging.expansion import by_edits, expand
from asyncgraph.messaging.numpy_store import python_store
from asyncgraph.messaging.routing import split_sorted
from asyncgraph.messaging.stores import MessageStore, TargetNumbering, combiner_name
from asyncgraph.state.messages import EMPTY_INBOX, Inbox, NeighborSends
from asyncgraph.state.program import AnyCombiner

_NO_NUMBERS: Array = np.empty(0, np.int32)


class CompiledStore(MessageStore):
    """Its memory is reused for the whole job, so a superstep's cost depends on its messages alone.

    What is taken from the store is valid until the next taking.
    """

    def __init__(self, numbering: TargetNumbering, combiner: AnyCombiner, fall_back: FallBack) -> None:
        super().__init__(numbering)
        state, plan = numbering.state, numbering.state.plan
        self._combiner = combiner
        self._fall_back = fall_back
        self._bindings = KernelBindings(state, combiner, combiner)
        self._plain = KernelBindings(state, None)
        self._table = TableArgs(plan.message_layout, plan.codebook, plan.zeros)
        self._neighbor_args = functools.cache(functools.partial(NeighborArgs, state))
        self._split: Link
        self._inbox = Sections(plan.message_layout, plan.codebook, np.array([0]), plan.empty)
        self._added = 0
        self._pulled: NeighborArgs | None = None
        """Holds the store's messages instead of the table, if they all come from one `pull_all`."""
        self._fallback = python_store(numbering, combiner)
        self._python: MessageStore | None = None
        """Set to `_fallback` from the moment that a kernel fails until the store is emptied."""

    def add(self, targets: Array, messages: Column) -> Work[None]:
        done, trap = yield from self._scatter(targets, messages, _NO_NUMBERS)
        if done < len(targets):
            yield from (yield from self._spill()).add(targets[done:], messages[done:])
            self._report(trap, targets[done])

    def receive(self, indices: Array, messages: Column) -> Work[None]:
        id_map, done = self._state.partition.id_map, 0
        if not id_map.extra_ids:
            done, _ = yield from self._scatter(indices, messages, id_map.partition_map.slot)
        if done < len(indices):
            yield from super().receive(indices[done:], messages[done:])

    def add_to_neighbors(self, sends: NeighborSends) -> Work[int]:
        arcs = 0
        for of_edited, part in by_edits(self._state, sends):
            arcs += yield from self._push_or_pull(
                part, self._neighbor_args(sends.direction, of_edited=of_edited)
            )
        return arcs

    def take(self) -> Work[Inbox]:
        yield from self._move_pulled_to_table()
        self._bindings.forget_inputs()
        python, self._python = self._python, None
        if python:
            return (yield from python.take())
        if not self._added:
            return EMPTY_INBOX
        self._inbox = self._inbox.with_room(len(self._numbering))
        yield from self._empty_into(self._inbox, _NO_NUMBERS)
        return self._inbox.of(0)

    def take_by_owner(self) -> Work[list[tuple[int, MessageBatch]]]:
        id_map = self._state.partition.id_map
        if self._python or self._added <= relay.most_rows(self._state) or id_map.extra_ids:
            return (yield from super().take_by_owner())
        self._bindings.forget_inputs()
        if (own := self._pulled) and own.index:
            self._pulled, self._added = None, 0
            return split_sorted(own.pulled(), own.index.batch_ends)
        yield from self._empty_into(sections := self._batches, id_map.partition_map.owner)
        owners = np.flatnonzero(sections.bounds[:, 0] < sections.bounds[:, 1]).tolist()
        inboxes = zip(owners, map(sections.of, owners), strict=True)
        return [
            (owner, MessageBatch(BatchKind.MESSAGES, own.targets, own.messages)) for owner, own in inboxes
        ]

    def _scatter(self, targets: Array, messages: Column, slots: Array) -> Work[tuple[int, Exception | None]]:
        """Returns how many messages were combined, and why the next was not."""
        if not (link := (yield from self._link(self._bindings, messages, "scatter"))):
            return 0, None
        header, trap = link.args.header, None
        link.args.bind(("targets",), as_indices(targets))
        link.args.bind(("messages",), messages)
        link.args.bind(("slot_by_index",), slots)
        header[POSITION] = 0
        self._added += len(targets)
        while header[POSITION] < len(targets) and not trap:
            yield (len(targets) - header[POSITION]) // 2
            header[STOP] = header[POSITION] + chunks.EDGES
            trap = link.kernel.run(link.args)
        return header[POSITION], trap

    def _push_or_pull(self, sends: NeighborSends, own: NeighborArgs) -> Work[int]:
        link = yield from self._link(self._plain, sends.messages, "survey", sends.direction)
        if link:
            yield len(sends.slots) // 16
            link.args.share(own.args).bind(("senders",), sends.slots)
            link.kernel.run(link.args)
            arcs: int = link.args.header[COUNT]
            if not arcs:
                return 0
            [choice] = (word for word in LOOPS if own.choice[word])
            link = yield from self._link(self._bindings, sends.messages, LOOPS[choice], sends.direction)
        if not link:
            return (yield from (yield from self._spill()).add_to_neighbors(sends))
        if choice != Choice.PUSH and not own.index:
            own.load_index() if own.is_index_built else (yield from run_blocking(own.load_index))
        rows = sends.slots if choice == Choice.PUSH or not own.index else own.index.targets
        header, trap = link.args.share(own.args).header, None
        link.args.bind(("senders",), sends.slots)
        link.args.bind(("messages",), sends.messages)
        header[POSITION], header[MARK], header[BUDGET] = 0, 0, chunks.EDGES
        self._added += arcs
        while header[POSITION] < len(rows) and not trap:
            yield (arcs + len(rows)) // 4
            trap = link.kernel.run(link.args)
        if trap and choice == Choice.PUSH:
            yield from self._finish(sends.where(slice(header[POSITION], None)), trap, skipped=header[MARK])
        elif trap:
            yield from self._finish(sends, trap, done=rows[: header[POSITION] * (choice == Choice.PULL_SOME)])
        elif choice == Choice.PULL_ALL:
            self._pulled = own
        return arcs

    def _move_pulled_to_table(self) -> Work[None]:
        if own := self._pulled:
            self._pulled, (_, targets, messages) = None, own.pulled()
            yield from self.add(targets, messages)

    def _finish(
        self, sends: NeighborSends, trap: Exception, skipped: int = 0, done: Array = NO_INDICES
    ) -> Work[None]:
        """Combines in Python what a kernel has left: all but the first messages and some targets."""
        python, first = (yield from self._spill()), list[int]()
        is_done = self._state.plan.zeros((len(self._numbering),), np.bool_)
        is_done[done] = True
        for targets, messages in expand(self._state, sends.sends()):
            left = skipped + np.flatnonzero(~is_done.take(targets[skipped:]))
            yield from python.add(targets[left], messages[left])
            first, skipped = first or targets[left[:1]].tolist(), max(skipped - len(targets), 0)
        self._report(trap, first[0])

    @functools.cached_property
    def _batches(self) -> Sections:
        """Reused, since a superstep's batches are delivered before the next one makes any."""
        plan, sizes = self._state.plan, self._state.partition.id_map.partition_map.sizes
        return Sections(plan.message_layout, plan.codebook, sizes, plan.empty)

    def _empty_into(self, sections: Sections, owners: Array) -> Work[None]:
        (kernel, args, *_), added, self._added = self._split, self._added, 0
        yield min(added, len(self._numbering)) // 2
        args.share(self._table.args | sections.args).bind(("owners",), owners)
        if trap := kernel.run(args):
            raise trap

    def _link(self, bindings: KernelBindings, messages: Column, *loop: Any) -> Work[Link | None]:
        """Returns None if Python has to combine these messages."""
        state, plan = self._state, self._state.plan
        yield from self._move_pulled_to_table()
        if self._python or not messages.is_like(plan.message_layout, plan.codebook):
            return None
        try:
            link = yield from bindings.connect(*loop)
            if not self._plain.is_connected("split", plan.message_layout):
                self._split = yield from self._plain.connect("split", plan.message_layout)
        except NotCompilable as error:
            self._fall_back(combiner_name(self._combiner), error, None)
            return None
        self._table.grow(len(self._numbering))
        by_slot = self._numbering.are_slots
        link.args.share(self._table.args).bind(
            ("indices",), state.partition.members if by_slot else NO_INDICES
        )
        link.args.bind(("finals",), state.finals.by_slot if by_slot else state.finals.by_index)
        return link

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
