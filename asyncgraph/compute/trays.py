"""Trays collect messages by their target, and combine them if the job has a combiner."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from asyncgraph.compute.folds import Fold, fold_for
from asyncgraph.compute.parcels import Parcel
from asyncgraph.compute.program import AnyCombiner
from asyncgraph.compute.scope import FAULTS, hook_name
from asyncgraph.compute.work import PYTHON, Work
from asyncgraph.compute.workspace import NO_VALUES, Mail, Workspace
from asyncgraph.graph import codec
from asyncgraph.graph.arrays import NO_INDICES, Array, batches, runs, stable_order
from asyncgraph.graph.column import Column
from asyncgraph.graph.gathering import Runs
from asyncgraph.graph.layout import ENCODED, FLOAT, INT, Layout
from asyncgraph.model.errors import blame
from asyncgraph.model.parts import Combiner
from asyncgraph.model.vertex import Id

_PYTHON_PIECE = 1 << 12
_FEWEST_TO_FOLD = 1 << 7
_MOST_UNFOLDED = 1 << 17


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
    @abstractmethod
    def add(self, targets: Array, messages: Column) -> Work[None]: ...

    @abstractmethod
    def take(self) -> Work[Mail]:
        """Empties the tray."""

    def gather(self, pieces: Sequence[Runs], broadcast: Parcel) -> Work[None]:
        """Adds, along each edge, what the vertex at the far end has broadcast."""
        has_sent = broadcast.has_sent()
        for piece in pieces:
            offsets = piece.offsets.astype(np.int64)
            for first, stop in batches(offsets, 1 << 15):
                seats = piece.seats[offsets[first] : offsets[stop]] + np.int64(piece.first_seat)
                targets = np.repeat(piece.targets[first:stop], np.diff(offsets[first : stop + 1]))
                is_sent = has_sent.take(seats)
                yield from self.add(targets[is_sent].astype(np.int64), broadcast.values[seats[is_sent]])


class Pile(Tray):
    """Keeps every message, in the order of arrival."""

    def __init__(self) -> None:
        self._targets: list[Array] = [NO_INDICES]
        self._messages: list[Column] = [NO_VALUES]

    def add(self, targets: Array, messages: Column) -> Work[None]:
        self._targets.append(targets)
        self._messages.append(messages)
        yield 0

    def take(self) -> Work[Mail]:
        yield 4 * sum(map(len, self._targets))
        targets, messages = np.concatenate(self._targets), Column.concat(self._messages)
        del self._targets[1:], self._messages[1:]
        yield 4 * len(targets)
        order = stable_order(targets)
        yield 4 * len(targets)
        targets, offsets = runs(targets[order])
        yield 4 * len(order)
        return Mail(targets, offsets, messages[order])


class PythonTray(Tray):
    def __init__(self, known_by: Targets, combiner: AnyCombiner) -> None:
        self._known_by = known_by
        self._workspace = known_by.workspace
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
        return Mail(targets, np.arange(len(targets) + 1), Column.concat(parts))

    def _combine(self, targets: Array, messages: list[Any]) -> None:
        held, combiner, target = self._held, self._combiner, 0
        try:
            if isinstance(combiner, Combiner):
                ids = self._known_by.ids(targets)
                for target, id, message in zip(targets.tolist(), ids, messages, strict=True):
                    held[target] = combiner.combine(id, held[target], message) if target in held else message
            else:
                for target, message in zip(targets.tolist(), messages, strict=True):
                    held[target] = combiner(held[target], message) if target in held else message
        except FAULTS as error:
            raise self._blame(error, target) from error

    def _blame(self, error: BaseException, target: int) -> Exception:
        id = self._known_by.id(target)
        return blame(
            error, combiner_name(self._combiner), vertex=id, superstep=self._workspace.scope.superstep
        )


class FoldingTray(Tray):
    """Piles up numbers and folds them on arrays. What that cannot do exactly goes to a `PythonTray`."""

    def __init__(self, known_by: Targets, combiner: AnyCombiner, fold: Fold) -> None:
        self._fold = fold
        self._pile = Pile()
        self._python = PythonTray(known_by, combiner)
        self._layout = known_by.workspace.plan.message_layout
        self._piled, self._limit = 0, _MOST_UNFOLDED
        self._in_python = False

    def add(self, targets: Array, messages: Column) -> Work[None]:
        if not len(targets):
            return
        if not self._in_python and not self._accepts(messages.layout):
            yield from self._hand_over((yield from self._pile.take()))
        if self._in_python:
            yield from self._python.add(targets, messages)
            return
        yield from self._pile.add(targets, messages)
        self._layout, self._piled = messages.layout, self._piled + len(targets)
        if self._piled >= self._limit and (folded := (yield from self._folded())):
            yield from self._pile.add(folded.targets, folded.messages)
            self._piled = len(folded.targets)
            self._limit = 2 * self._piled + _MOST_UNFOLDED

    def take(self) -> Work[Mail]:
        folded = None if self._in_python else (yield from self._folded())
        self._piled, self._in_python = 0, False
        return folded or (yield from self._python.take())

    def _accepts(self, layout: Layout) -> bool:
        return layout in (FLOAT, INT) and self._layout in (layout, ENCODED)

    def _folded(self) -> Work[Mail | None]:
        """Empties the pile. None if its messages went to Python instead."""
        piled = yield from self._pile.take()
        if len(piled.messages) == len(piled.targets):
            return piled
        if len(piled.messages) >= _FEWEST_TO_FOLD:
            numbers = self._fold(piled.messages.numbers(), piled.offsets)
            if numbers is not None:
                return Mail(piled.targets, np.arange(len(numbers) + 1), Column.from_array(numbers))
        yield from self._hand_over(piled)
        return None

    def _hand_over(self, piled: Mail) -> Work[None]:
        self._in_python = True
        yield from self._python.add(np.repeat(piled.targets, np.diff(piled.offsets)), piled.messages)


def python_tray(known_by: Targets, combiner: AnyCombiner) -> Tray:
    """The fastest tray that combines without compiling."""
    fold = fold_for(combiner)
    return FoldingTray(known_by, combiner, fold) if fold else PythonTray(known_by, combiner)


def combiner_name(combiner: AnyCombiner) -> str:
    return hook_name(combiner, "combine") if isinstance(combiner, Combiner) else "combiner"
