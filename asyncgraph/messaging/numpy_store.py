"""Combines with min, max and sum in NumPy, where that gives exactly the same bits as Python."""

import operator
import sys

import numpy as np

from asyncgraph.columns.arrays import NO_INDICES, Array, distinct
from asyncgraph.columns.column import Column
from asyncgraph.columns.layout import FLOAT, INT
from asyncgraph.concurrency.work import Work
from asyncgraph.messaging.stores import MessageStore, PythonStore, TargetNumbering
from asyncgraph.state.messages import EMPTY_INBOX, Inbox, one_each
from asyncgraph.state.program import AnyCombiner

DENSE_FROM = 1 / 16
"""From this many messages per row on, scanning the table is faster than sorting the targets."""

_FOLDS: list[tuple[AnyCombiner, np.ufunc, float, int]] = [
    # Each has its float and its integer identity. For sums it is -0.0, as adding 0.0 would change -0.0.
    (min, np.minimum, np.inf, 2**63 - 1),
    (max, np.maximum, -np.inf, -(2**63)),
    (operator.add, np.add, -0.0, 0),
]


def python_store(numbering: TargetNumbering, combiner: AnyCombiner) -> MessageStore:
    """Returns the fastest store that combines without compiled code."""
    for function, fold, *identities in _FOLDS:
        if (
            combiner is function and not numbering.state.touched
        ):  # Filling the table is a pass over the graph.
            return NumpyStore(numbering, combiner, fold, *identities)
    return PythonStore(numbering, combiner)


class NumpyStore(MessageStore):
    """Folds numbers, in order, into a table with a row per target. Other messages go to a `PythonStore`."""

    def __init__(
        self, numbering: TargetNumbering, combiner: AnyCombiner, fold: np.ufunc, *identities: float
    ) -> None:
        super().__init__(numbering)
        self._fold = fold
        self._identities = dict(zip("fi", identities, strict=True))
        self._python = PythonStore(numbering, combiner)
        self._in_python = False
        self._table: Array = NO_INDICES
        self._is_filled: Array = np.empty(0, np.bool_)
        self._targets: list[Array] = []
        """The targets of the messages so far, kept only while they are few."""
        self._count = 0
        self._total: float = 0
        """An upper bound on the magnitude of any sum in the table."""

    def add(self, targets: Array, messages: Column) -> Work[None]:
        if not len(targets):
            return
        yield len(targets) // 4
        if not (self._in_python or self._accepts(messages)):
            held = yield from self.take()
            self._in_python = True
            yield from self._python.add(held.targets, held.messages)
        if self._in_python:
            yield from self._python.add(targets, messages)
            return
        self._make_room((numbers := messages.numbers()).dtype)
        self._fold.at(self._table, targets, numbers)
        self._is_filled[targets] = True
        self._count += len(targets)
        if self._count <= DENSE_FROM * len(self._table):
            self._targets.append(targets.copy())

    def take(self) -> Work[Inbox]:
        count, few, self._count, self._targets, self._total = self._count, self._targets, 0, [], 0
        if self._in_python:
            self._in_python = False
            return (yield from self._python.take())
        if not count:
            return EMPTY_INBOX
        yield min(count, len(self._table))
        is_sparse = sum(map(len, few)) == count
        targets = distinct(np.concatenate(few)) if is_sparse else self._is_filled.nonzero()[0]
        messages = Column.from_array(self._table.take(targets))
        self._table[targets], self._is_filled[targets] = self._identities[self._table.dtype.kind], False
        return one_each(targets, messages)

    def _accepts(self, messages: Column) -> bool:
        if messages.layout not in (FLOAT, INT):
            return False
        numbers = messages.numbers()
        if self._count and numbers.dtype != self._table.dtype:
            return False
        if self._fold is np.add:  # Rules out overflow, and NaN, whose bits depend on the machine code.
            self._total += len(numbers) * max(numbers.max().item(), -numbers.min().item())
            return bool(self._total < (2**63 if numbers.dtype.kind == "i" else sys.float_info.max / 2))
        # Python's min and max keep the first of two equal or unordered values. NaN and -0.0 reveal that.
        return numbers.dtype.kind == "i" or not (np.isnan(numbers.min()) or messages.rows.min() == -(2**63))

    def _make_room(self, dtype: np.dtype) -> None:
        size, old, was_filled = len(self._numbering), self._table, self._is_filled
        if size > len(old) or dtype != old.dtype:
            size = len(old) if size <= len(old) else max(size, len(old) * 3 // 2)
            self._table = np.full(size, self._identities[dtype.kind], dtype)
            self._is_filled = np.zeros(size, bool)
            if self._count:
                self._table[: len(old)], self._is_filled[: len(old)] = old, was_filled
