"""Bounds the memory of the messages that wait for the next superstep."""

import functools

from asyncgraph.concurrency.resources import total_memory
from asyncgraph.messaging.batches import BatchKind, MessageBatch
from asyncgraph.model.errors import ProgramError

_MEMORY_FRACTION = 1 / 8
"""The default limit. It is low because sorting messages for delivery makes several copies of them."""


class MessageBudget:
    """A job's workers in one process share one budget, because they share the memory."""

    def __init__(self, limit: int, has_combiner: bool) -> None:
        self._limit = limit
        self._has_combiner = has_combiner
        self._superstep = self._spent = 0

    def spend(self, superstep: int, batch: MessageBatch) -> None:
        if batch.kind != BatchKind.MESSAGES:
            return
        if superstep != self._superstep:
            self._superstep, self._spent = superstep, 0
        self._spent += 8 * len(batch.vertices) + batch.values.size_in_bytes()
        if self._spent > self._limit:
            advice = "Send smaller ones, or have the combiner shrink them"
            if not self._has_combiner:
                advice = "Give the job a combiner, such as combiner=min, so that one waits for each vertex"
            problem = (
                f"the waiting messages take more than {self._limit:,} bytes. {advice}; "
                "or raise `max_message_bytes`"
            )
            raise ProgramError(problem, superstep=superstep, hook="compute")


@functools.cache
def default_limit() -> int:
    """The first call blocks."""
    return int(_MEMORY_FRACTION * total_memory())
