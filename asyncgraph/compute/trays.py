"""Trays collect messages by their target, and combine them if the job has a combiner."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from asyncgraph.compute.parcels import Kind, Parcel
from asyncgraph.compute.program import AnyCombiner
from asyncgraph.compute.returns import check_fold
from asyncgraph.compute.routing import shares_of
from asyncgraph.compute.scope import FAULTS, hook_name
from asyncgraph.compute.spreading import spread
from asyncgraph.compute.work import PYTHON, Work
from asyncgraph.compute.workspace import NO_VALUES, Fans, Mail, Workspace
from asyncgraph.graph import codec
from asyncgraph.graph.arrays import NO_INDICES, Array, batches, runs, stable_order
from asyncgraph.graph.column import Column
from asyncgraph.graph.gathering import Runs
from asyncgraph.model.errors import blame
from asyncgraph.model.parts import Combiner
from asyncgraph.model.vertex import Id

_PYTHON_PIECE = 1 << 12


class Targets:
    """What a tray knows targets by: a sender by their indices, and a receiver by its slots."""

    def __init__(self, workspace: Workspace, *, are_slots: bool) -> None:
        self.workspace = workspace
        self.are_slots = are_slots

    def __len__(self) -> int:
        partition = self.workspace.partition
        return partition.size if self.are_slots else len(partition.directory)

    def ids(self, targets: Array) -> list[Id]:
        partition = self.workspace.partition
        return partition.ids_in(targets) if self.are_slots else partition.directory.ids_at(targets)

    def id(self, target: int) -> Id:
        return self.ids(np.array([target]))[0]


class Tray(ABC):
    def __init__(self, known_by: Targets) -> None:
        self._known_by = known_by
        self._workspace = known_by.workspace
        self._counting = NO_INDICES

    @abstractmethod
    def add(self, targets: Array, messages: Column) -> Work[None]:
        """A tray that combines keeps no reference to either."""

    @abstractmethod
    def take(self) -> Work[Mail]:
        """Empties the tray."""

    def take_by_owner(self) -> Work[list[tuple[int, Parcel]]]:
        """Empties a sender's tray."""
        targets, _, messages = yield from self.take()
        return (yield from shares_of(self._workspace, Parcel(Kind.MESSAGES, targets, messages)))

    def push(self, fans: Fans, arcs: int) -> Work[None]:
        """Adds a message for each of the `arcs` that the fans go along."""
        yield arcs
        for targets, messages in spread(self._workspace, fans.sends()):
            yield from self.add(targets, messages)

    def gather(self, pieces: Sequence[Runs], broadcast: Parcel) -> Work[None]:
        """Adds, along each edge, what the vertex at the far end has broadcast."""
        has_sent = broadcast.has_sent() if len(broadcast.vertices) else None
        for piece in pieces:
            offsets, values = piece.offsets.astype(np.int64), broadcast.values[piece.first_seat :]
            for first, stop in batches(offsets, 1 << 15):
                yield int(offsets[stop] - offsets[first]) // 4
                seats = piece.seats[offsets[first] : offsets[stop]]
                lengths = offsets[first + 1 : stop + 1] - offsets[first:stop]
                targets = piece.targets[first:stop].astype(np.int64).repeat(lengths)
                if has_sent is not None:
                    sent = has_sent[piece.first_seat :].take(seats).nonzero()[0]
                    seats, targets = seats.take(sent), targets.take(sent)
                yield from self.add(targets, values[seats])

    def _one_each(self, targets: Array, messages: Column) -> Mail:
        if len(self._counting) <= len(targets):
            self._counting = np.arange(2 * len(targets) + 1)
        return Mail(targets, self._counting[: len(targets) + 1], messages)


class Pile(Tray):
    """Keeps every message, in the order of arrival."""

    def __init__(self, known_by: Targets) -> None:
        super().__init__(known_by)
        self._added: list[tuple[Array, Column]] = []

    def add(self, targets: Array, messages: Column) -> Work[None]:
        self._added.append((targets, messages))
        yield 0

    def take(self) -> Work[Mail]:
        some_targets, some_messages = zip(*self._added or [(NO_INDICES, NO_VALUES)], strict=True)
        self._added = []
        if (size := sum(map(len, some_targets))) == 1 == len(some_targets):
            return self._one_each(some_targets[0], some_messages[0])
        yield 2 * size
        targets, messages = np.concatenate(some_targets), Column.concat(some_messages)
        del some_targets, some_messages
        yield 2 * size
        order = stable_order(targets)
        yield 2 * size
        targets, offsets = runs(targets.take(order))
        yield 2 * size
        return Mail(targets, offsets, messages[order])


class PythonTray(Tray):
    def __init__(self, known_by: Targets, combiner: AnyCombiner) -> None:
        super().__init__(known_by)
        self._combiner = combiner
        self._held: dict[int, Any] = {}

    def add(self, targets: Array, messages: Column) -> Work[None]:
        for first in range(0, len(targets), _PYTHON_PIECE):
            yield PYTHON
            piece = slice(first, first + _PYTHON_PIECE)
            self._combine(targets[piece], messages[piece].tolist())

    def take(self) -> Work[Mail]:
        plan, held, self._held = self._workspace.plan, self._held, {}
        targets = np.sort(np.fromiter(held, np.int64, len(held)))
        parts = [NO_VALUES]
        for first in range(0, len(targets), _PYTHON_PIECE):
            yield PYTHON
            piece = targets[first : first + _PYTHON_PIECE].tolist()
            try:
                parts.append(Column.adopting([held[t] for t in piece], plan.message_layout, plan.codebook))
            except codec.ERRORS as error:
                raise self._blame(error, next(t for t in piece if not codec.can_encode(held[t]))) from error
        return self._one_each(targets, Column.concat(parts))

    def _combine(self, targets: Array, messages: list[Any]) -> None:
        held, combiner, target = self._held, self._combiner, 0
        try:
            if isinstance(combiner, Combiner):
                ids = self._known_by.ids(targets)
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
        except FAULTS as error:
            raise self._blame(error, target) from error

    def _blame(self, error: BaseException, target: int) -> Exception:
        id = self._known_by.id(target)
        return blame(
            error, combiner_name(self._combiner), vertex=id, superstep=self._workspace.scope.superstep
        )


def combiner_name(combiner: AnyCombiner) -> str:
    return hook_name(combiner, "combine") if isinstance(combiner, Combiner) else "combiner"
