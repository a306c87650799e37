"""A store that sorts messages in compiled code, for a job without a combiner. See `loops/grouping.py`."""

import contextlib
import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from asyncgraph.columns.arrays import Array, with_capacity
from asyncgraph.columns.column import Buffer, Column
from asyncgraph.columns.layout import INT, NOTHING, Heap
from asyncgraph.columns.picked import Picked
from asyncgraph.concurrency.work import Work
from asyncgraph.jit.contract import MARK, Key
from asyncgraph.jit.errors import NotCompilable
from asyncgraph.jit.runtime.args import Arg
from asyncgraph.jit.runtime.bindings import KernelBindings, Link
from asyncgraph.jit.runtime.table import Sections, TableArgs
from asyncgraph.messaging import relay
from asyncgraph.messaging.batches import BatchKind, MessageBatch
from asyncgraph.messaging.expansion import directions_of
from asyncgraph.messaging.stores import ListStore, TargetNumbering
from asyncgraph.state.messages import Inbox, Sends

_MOST_MESSAGES = 2**31 - 1


class CompiledListStore(ListStore):
    """Leaves to NumPy a few messages, those of another type, and those of a worker that has added ids."""

    def __init__(self, numbering: TargetNumbering) -> None:
        super().__init__(numbering)
        self._bindings = KernelBindings(self._state, None)
        self._filled = TableArgs(NOTHING, self._state.plan.codebook, self._state.plan.zeros)
        self._routed = Arg(Buffer(self._state.plan.message_layout, self._state.plan.codebook))
        self._scratch: Array = np.empty(0, np.int32)

    def route(self, sends: Sends, count: int) -> Work[list[tuple[int, MessageBatch]]]:
        state, messages = self._state, sends.messages
        if not (links := (yield from self._links(count, [messages], ("route", directions_of(sends))))):
            return (yield from super().route(sends, count))
        yield count // 4
        self._scratch = with_capacity(self._scratch, 6 * count)
        unsorted_targets, unsorted_picks, owners, ranks, targets, picks = np.split(
            self._scratch[: 6 * count], 6
        )
        ends = np.zeros((state.scope.num_workers, 3), np.int64)
        args = {
            **_pairs(unsorted_targets[:0], unsorted_picks),
            **_pairs(targets, picks, "routed"),
            ("targets",): Arg(Column(INT, sends.targets[:, None].astype(np.int64, copy=False))),
            ("messages",): Arg(messages),
            ("pair_owners",): Arg(owners),
            ("pair_ranks",): Arg(ranks),
            ("starts",): Arg(np.empty(len(ends), np.int32)),
            ("routed",): self._routed,
            ("ends",): Arg(ends),
        }
        _run(links[0], args)
        return list(self._batches(targets, picks, self._routed.drain(), ends))

    def take(self) -> Work[Inbox]:
        state, count = self._state, sum(len(indices) for indices, _ in self._received)
        loops = ("count_pairs",), ("split", NOTHING), ("lay_out",), ("place_pairs",)
        if not (links := (yield from self._links(count, [column for _, column in self._received], *loops))):
            return (yield from super().take())
        counting, split, lay_out, placing = links
        received, self._received, finals = self._received, [], state.finals.by_index
        self._filled.grow(size := len(state.partition.id_map))
        self._scratch = with_capacity(self._scratch, size, state.plan.zeros)
        listed = Sections(NOTHING, state.plan.codebook, np.array([min(count, state.partition.size)]))
        offsets, picks = np.empty(len(listed.targets), np.int64), np.empty(count, np.int32)
        shared = {
            **self._filled.args,
            **listed.args,
            ("owners",): Arg(),
            ("finals",): Arg(finals),
            ("places",): Arg(self._scratch),
            ("inbox_offsets",): Arg(offsets),
            ("inbox_picks",): Arg(picks),
        }
        batches, sources, first_pick = [], [], 0
        for indices, column in received:
            yield count // 4
            picked = column if isinstance(column, Picked) else Picked.view_of(column.compacted())
            # A frame is read-only, and messages to finals are dropped in place.
            targets, own_picks = (
                one.astype(np.int32, "C", copy=len(finals) > 0) for one in (indices, picked.picks)
            )
            batches.append(_pairs(targets, own_picks))
            sources.append(picked.source)
            _run(counting, shared | batches[-1])
        yield count // 4
        _run(split, shared)
        _run(lay_out, shared | {("slot_by_index",): Arg(state.partition.id_map.partition_map.slot)})
        for pairs, source in zip(batches, sources, strict=True):
            yield count // 4
            _run(placing, shared | pairs, mark=first_pick)
            first_pick += len(source)
        yield count // 4
        targets = listed.of(0).targets
        offsets = offsets[: len(targets) + 1]
        return Inbox(targets, offsets, Picked(_joined(sources), picks[: offsets[-1]]))

    def _batches(
        self, targets: Array, picks: Array, routed: Column, ends: Array
    ) -> Iterator[tuple[int, MessageBatch]]:
        """They are views, valid until the next `route`, except for the own batch, which no frame copies."""
        for worker, bounds in enumerate(itertools.pairwise([[0, 0, 0], *ends.tolist()])):
            pairs, rows, words = map(slice, *bounds)
            if pairs.start < pairs.stop:
                arrays = [targets[pairs], picks[pairs], routed.rows[rows], routed.heap.words[words]]
                if worker == self._state.scope.worker_id:
                    arrays = [array.copy() for array in arrays]
                source = Column(routed.layout, arrays[2], Heap(arrays[3], routed.heap.codebook))
                yield worker, MessageBatch(BatchKind.MESSAGES, arrays[0], Picked(source, arrays[1]))

    def _links(self, count: int, columns: list[Column], *loops: tuple[Any, ...]) -> Work[list[Link]]:
        """Returns no links if NumPy has to sort these messages."""
        state, plan, links = self._state, self._state.plan, []
        are_declared = all(column.is_like(plan.message_layout, plan.codebook) for column in columns)
        if (
            relay.most_rows(state) < count <= _MOST_MESSAGES
            and are_declared
            and not state.partition.id_map.extra_ids
        ):
            with contextlib.suppress(NotCompilable):
                for loop in loops:
                    links.append((yield from self._bindings.connect(*loop)))
        return links if len(links) == len(loops) else []


def _pairs(targets: Array, picks: Array, name: str = "pair") -> dict[Key, Arg]:
    return {(f"{name}_targets",): Arg(targets), (f"{name}_picks",): Arg(picks)}


def _run(link: Link, args: dict[Key, Arg], mark: int = 0) -> None:
    """Uses a copy of the link's args, so that the link does not keep the messages in memory."""
    own = link.args.copy().share(args)
    own.header[MARK] = mark
    if trap := link.kernel.run(own):
        raise trap  # Only a lack of memory stops these kernels.


def _joined(columns: Sequence[Column]) -> Column:
    """Like `Column.concat`, but copies whole heaps, which is faster if they hold nothing else."""
    layout, rows = columns[0].layout, np.concatenate([column.rows for column in columns])
    heaps = [column.heap.words[: column.heap.size] for column in columns]
    row = word = 0
    for column in columns:
        for at in layout.spans:
            rows[row : row + len(column), at] += word
        row, word = row + len(column), word + column.heap.size
    return Column(layout, rows, Heap(np.concatenate(heaps), columns[0].heap.codebook))
