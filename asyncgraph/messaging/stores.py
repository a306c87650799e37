"""Message stores collect messages by target, and combine them if the job has a combiner."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from asyncgraph.columns import codec
from asyncgraph.columns.arrays import Array, runs, stable_order
from asyncgraph.columns.column import NO_VALUES, Column
from asyncgraph.concurrency import chunks
from asyncgraph.concurrency.work import PYTHON, Work
from asyncgraph.introspect.returns import check_fold
from asyncgraph.messaging.batches import BatchKind, MessageBatch
from asyncgraph.messaging.expansion import along_edges, by_edits, expanded
from asyncgraph.messaging.routing import split_by_owner
from asyncgraph.model.errors import user_error
from asyncgraph.model.parts import Combiner
from asyncgraph.model.vertex import Id
from asyncgraph.state.messages import Inbox, NeighborSends, Sends, one_each
from asyncgraph.state.program import AnyCombiner
from asyncgraph.state.scope import USER_EXCEPTIONS, hook_name
from asyncgraph.state.worker_state import WorkerState


class TargetNumbering:
    """How a store numbers its targets: by vertex index on the sender, and by slot on the receiver."""

    def __init__(self, state: WorkerState, *, are_slots: bool) -> None:
        self.state = state
        self.are_slots = are_slots

    def __len__(self) -> int:
        partition = self.state.partition
        return partition.size if self.are_slots else len(partition.id_map)

    def ids(self, targets: Array) -> list[Id]:
        partition = self.state.partition
        return partition.ids_in(targets) if self.are_slots else partition.id_map.ids_at(targets)

    def id(self, target: int) -> Id:
        return self.ids(np.array([target]))[0]


class MessageStore(ABC):
    """Combines the messages to each target."""

    def __init__(self, numbering: TargetNumbering) -> None:
        self._numbering = numbering
        self._state = numbering.state

    @abstractmethod
    def add(self, targets: Array, messages: Column) -> Work[None]:
        """Adds one message per target. It keeps no reference to either argument."""

    def receive(self, indices: Array, messages: Column) -> Work[None]:
        """Like `add`, for a receiver's store and the vertex indices of a batch."""
        yield len(indices) // 3
        yield from self.add(self._state.partition.slots_of(indices), messages)

    @abstractmethod
    def take(self) -> Work[Inbox]:
        """Removes and returns all messages."""

    def take_by_owner(self) -> Work[list[tuple[int, MessageBatch]]]:
        """Removes all messages from a sender's store, and returns a batch for each receiving worker."""
        targets, _, messages = yield from self.take()
        return (yield from split_by_owner(self._state, MessageBatch(BatchKind.MESSAGES, targets, messages)))

    def add_to_neighbors(self, sends: NeighborSends) -> Work[int]:
        """Adds one message for each edge of the senders, and returns the number of those edges."""
        arcs = 0
        for _, part in by_edits(self._state, sends):
            yield len(part.slots)
            for targets, messages in along_edges(self._state, part):
                arcs += len(targets)
                yield from self.add(targets, messages)
        return arcs


class ListStore:
    """For a job without a combiner: it keeps every message, in the order of arrival."""

    def __init__(self, numbering: TargetNumbering) -> None:
        self._state = numbering.state
        self._received: list[tuple[Array, Column]] = []

    def route(self, sends: Sends, count: int) -> Work[list[tuple[int, MessageBatch]]]:
        """On the sender: returns a batch for each receiver of the `count` messages that `sends` stand for."""
        yield count
        batch = MessageBatch(BatchKind.MESSAGES, *expanded(self._state, sends.kept()))
        return (yield from split_by_owner(self._state, batch))

    def receive(self, indices: Array, messages: Column) -> Work[None]:
        self._received.append((indices, messages))
        yield 0

    def take(self) -> Work[Inbox]:
        some_indices, some_messages = zip(*self._received, strict=True)
        self._received, slots_of = [], self._state.partition.slots_of
        if (size := sum(map(len, some_indices))) == 1:
            return one_each(slots_of(some_indices[0]), some_messages[0])
        yield 2 * size
        targets, messages = slots_of(np.concatenate(some_indices)), Column.concat(some_messages)
        del some_indices, some_messages
        yield 2 * size
        order = stable_order(targets)
        yield 2 * size
        targets, offsets = runs(targets.take(order))
        yield 2 * size
        return Inbox(targets, offsets, messages[order])


class PythonStore(MessageStore):
    def __init__(self, numbering: TargetNumbering, combiner: AnyCombiner) -> None:
        super().__init__(numbering)
        self._combiner = combiner
        self._held: dict[int, Any] = {}

    def add(self, targets: Array, messages: Column) -> Work[None]:
        for first in range(0, len(targets), chunks.OBJECTS):
            yield PYTHON
            chunk = slice(first, first + chunks.OBJECTS)
            self._combine(targets[chunk], messages[chunk].tolist())

    def take(self) -> Work[Inbox]:
        plan, held, self._held = self._state.plan, self._held, {}
        targets = np.sort(np.fromiter(held, np.int64, len(held)))
        parts = [NO_VALUES]
        for chunk in map(np.ndarray.tolist, chunks.split(targets, chunks.OBJECTS)):
            yield PYTHON
            try:
                parts.append(Column.adopting([held[t] for t in chunk], plan.message_layout, plan.codebook))
            except codec.ERRORS as error:
                target = next(t for t in chunk if not codec.can_encode(held[t]))
                raise self._user_error(error, target) from error
        return one_each(targets, Column.concat(parts))

    def _combine(self, targets: Array, messages: list[Any]) -> None:
        held, combiner, target = self._held, self._combiner, 0
        try:
            if isinstance(combiner, Combiner):
                ids = self._numbering.ids(targets)
                for target, id, message in zip(targets.tolist(), ids, messages, strict=True):
                    if target not in held:
                        held[target] = message
                    elif (both := combiner.combine(id, held[target], message)) is not None:
                        held[target] = both
                    else:
                        check_fold(combiner.combine, held[target], message)
                        held[target] = None
            else:
                for target, message in zip(targets.tolist(), messages, strict=True):
                    if target not in held:
                        held[target] = message
                    elif (both := combiner(held[target], message)) is not None:
                        held[target] = both
                    else:
                        check_fold(combiner, held[target], message)
                        held[target] = None
        except USER_EXCEPTIONS as error:
            raise self._user_error(error, target) from error

    def _user_error(self, error: BaseException, target: int) -> Exception:
        id, superstep = self._numbering.id(target), self._state.scope.superstep
        return user_error(error, combiner_name(self._combiner), vertex=id, superstep=superstep)


def combiner_name(combiner: AnyCombiner) -> str:
    return hook_name(combiner, "combine") if isinstance(combiner, Combiner) else "combiner"
