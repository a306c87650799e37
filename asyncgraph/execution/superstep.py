"""One partition's part of a job: the passes over its vertices, and the deliveries between them.

This module has no tasks or frames. Batches leave through the `post` function and arrive as a list.
A number that a method yields estimates the size of its next chunk of work: see `concurrency/work.py`.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from asyncgraph.columns import codec
from asyncgraph.columns.arrays import NO_INDICES, Array, union
from asyncgraph.columns.column import NO_VALUES, Column
from asyncgraph.concurrency import chunks
from asyncgraph.concurrency.work import PYTHON, Work
from asyncgraph.execution import queueing
from asyncgraph.execution.modes import Modes
from asyncgraph.execution.resolution import Resolution, post_requests
from asyncgraph.execution.tracing import Tracer, Visit
from asyncgraph.graph.edits import (
    Edits,
    InEdgeEdits,
    apply_edits,
    apply_in_edge_edits,
    in_edge_edits_of,
    real_edits,
)
from asyncgraph.introspect.returns import call_checking_return
from asyncgraph.messaging import delivery
from asyncgraph.messaging.batches import BatchKind, MessageBatch
from asyncgraph.messaging.dropping import SentTargets
from asyncgraph.messaging.outbox import CombiningOutbox, ListOutbox, Post, route
from asyncgraph.messaging.stores import MessageStore
from asyncgraph.state.messages import EMPTY_INBOX, NO_SENDS
from asyncgraph.state.program import Hook
from asyncgraph.state.scope import user_errors
from asyncgraph.state.touched import Touched
from asyncgraph.state.worker_state import WorkerState


class SuperstepRunner:
    def __init__(self, state: WorkerState, modes: Modes, post: Post) -> None:
        self.visits: list[Visit] = []
        self._state = state
        self._modes = modes
        self._post = post
        self._compute_round = 0
        self._unmirrored: InEdgeEdits | None = None
        """Edits that the in-edges lack. They leave together, since a receiver applies a round's as one."""
        program = state.plan.program
        self.sent_targets = SentTargets(state) if program.combiner and program.on_missing == "drop" else None

    def run(self, hook: Hook) -> Work[tuple[int, int]]:
        """Runs a hook on the vertices it applies to. Returns the numbers of calls and of messages sent."""
        state, program = self._state, self._state.plan.program
        state.hook, state.unloaded_sends = hook, []
        if self.sent_targets:
            self.sent_targets.clear()
        if not program.defines(hook):
            return 0, 0
        begun, state.begun = state.begun, None
        slots = begun.slots if begun else (yield from self._due_slots(hook))
        if hook == "compute":  # Only now, since a limit that `initial` sets is for the next superstep.
            for name, aggregator in program.aggregators.items():
                with user_errors(aggregator, "initial", state.scope):
                    # Copied, because `aggregate` may mutate the value and workers share the aggregator.
                    state.partials[name] = codec.copy(call_checking_return(aggregator.initial, state.scope))
        if not (len(slots) or begun):
            yield from self._mirror_edits()
            return 0, 0

        runner = yield from self._modes.runner()
        if hook == "compute" and state.plan.options.trace:
            runner = Tracer(state, runner, self.visits)
        outbox = yield from self._outbox()
        ran, frontier = 0, list[Array]()
        first_chunk = begun and begun.first_chunk
        while first_chunk or ran < len(slots):
            chunk = yield from first_chunk() if first_chunk else runner.advance(slots[ran:])
            first_chunk = None
            ran += chunk.ran
            frontier.append(chunk.frontier)
            if chunk.sends is not NO_SENDS:
                yield from outbox.take(chunk.sends)
        if slots is not state.frontier or sum(map(len, frontier)) < len(slots):
            state.frontier = np.concatenate(frontier)  # A copy, since the inbox's memory is reused.
        state.inbox = begun.arrived if begun else EMPTY_INBOX
        yield from outbox.close()
        if state.requests:
            yield from post_requests(state, self._post)
        yield from self._commit_edits()
        yield from self._mirror_edits()
        return ran, outbox.sent + (begun.sent if begun else 0)

    def _outbox(self) -> Work[CombiningOutbox | ListOutbox]:
        store = yield from self._modes.store(by_slot=False)
        if isinstance(store, MessageStore):
            return CombiningOutbox(self._post, store, self.sent_targets)
        return ListOutbox(self._state, self._post, store)

    def _due_slots(self, hook: Hook) -> Work[Array]:
        state = self._state
        if state.touched:
            return (yield from self._due_among(state.touched, hook))
        if hook != "compute":
            yield state.partition.size // 8
            return state.partition.live_slots()
        return (yield from self._awake())

    def _due_among(self, touched: Touched, hook: Hook) -> Work[Array]:
        state = self._state
        if hook == "setup":
            return state.frontier
        if hook == "cleanup":
            yield touched.computed.count
            return touched.computed.living()
        self._compute_round = state.outputs.round
        slots = yield from self._awake()
        if (yield from self._set_up(slots)):
            slots = slots[~state.finals.by_slot.take(slots)]
            state.inbox = delivery.without_finals(state, state.inbox)
        touched.computed.add(slots)
        return slots

    def _set_up(self, slots: Array) -> Work[bool]:
        """In a seeded job, runs `setup` on those that are new to it. Returns whether any halted for good."""
        state = self._state
        if not state.touched:
            return False
        parts = [NO_INDICES]
        for chunk in chunks.split(slots, chunks.OBJECTS):
            yield PYTHON  # Values that are loaded as objects have to be decoded.
            parts.append(state.touched.see(chunk))
        if not (len(new := np.concatenate(parts)) and state.plan.program.defines("setup")):
            return False
        # The superstep's statistics and mode are those of `compute`.
        usage, written = state.usage, state.outputs.written
        before = state.hook, usage.ran_compiled, usage.python_calls
        state.hook, ran, first_written = "setup", 0, len(written)
        runner = yield from self._modes.runner()
        while ran < len(new):
            ran += (yield from runner.advance(new[ran:])).ran
        state.hook, usage.ran_compiled, usage.python_calls = before
        written[first_written:] = [own._replace(round=self._compute_round) for own in written[first_written:]]
        yield from self._commit_edits()
        return bool(len(finals := state.finals.by_slot) and finals.take(new).any())

    def _awake(self) -> Work[Array]:
        """Returns the slots that have not halted, or have messages whose turn it is."""
        state = self._state
        if len(state.waiting):
            yield from queueing.release(state, self._modes, min(state.scope.horizon, state.outputs.limit))
        if len(state.frontier) == state.partition.num_vertices or not len(state.inbox.targets):
            return state.frontier
        yield len(state.frontier) and len(state.frontier) + len(state.inbox.targets)
        return union(state.frontier, state.inbox.targets)

    def deliver(self, batches: Sequence[MessageBatch]) -> Work[None]:
        """Applies received batches. They must be sorted by sender, and then in the order of posting."""
        state, partition = self._state, self._state.partition
        by_kind: defaultdict[BatchKind, list[MessageBatch]] = defaultdict(list)
        messages = [batch for batch in batches if batch.kind == BatchKind.MESSAGES]
        for batch in batches:
            by_kind[batch.kind].append(batch)
        if partition.id_map.extra_ids or len(messages) < len(batches):
            yield sum(len(batch.vertices) for batch in batches)
            self._allocate_slots(batches)
        if by_kind[BatchKind.CUT]:
            cut, joined = by_kind[BatchKind.CUT], by_kind[BatchKind.JOINED]
            pairs = [np.concatenate([cut[0].vertices[:0], *(p.vertices for p in ps)]) for ps in (cut, joined)]
            values = Column.concat_edges([NO_VALUES, *(batch.values for batch in joined)])
            are_removed = np.concatenate([batch.values.numbers() for batch in cut]).astype(np.bool_)
            apply_in_edge_edits(partition, InEdgeEdits(pairs[0], pairs[1], values, are_removed))

        inbox = EMPTY_INBOX
        if messages:
            yield sum(len(batch.vertices) for batch in messages)
            inbox = yield from delivery.collect(state, messages, (yield from self._modes.store(by_slot=True)))
        if by_kind[BatchKind.REQUESTS] or (messages and state.plan.program.resolver):
            resolution = Resolution(state)
            yield from resolution.receive(by_kind[BatchKind.REQUESTS])
            if state.touched and (yield from self._set_up(resolution.requested())):
                inbox = delivery.without_finals(state, inbox)
            yield from resolution.resolve(inbox.targets)
            if state.touched:
                state.touched.edited.add(np.array(resolution.assigned, np.int64))
            yield from self._commit_edits()
            state.finals.mark(replaced := np.array(resolution.replaced, np.int64), False)
            state.waiting.take(replaced)
            partition.clear_properties(replaced)
            frontier = union(state.frontier, np.array(resolution.added, np.int64))
            state.frontier = frontier[partition.alive[frontier]]
        if messages:
            state.inbox = delivery.apply_on_missing(state, inbox)
        if (priority := state.plan.program.priority) and state.hook == "compute":
            if priority.key and (yield from self._set_up(state.inbox.targets)):
                state.inbox = delivery.without_finals(state, state.inbox)
            yield from queueing.enqueue(state, self._modes)
        yield from self._mirror_edits()

    def _allocate_slots(self, batches: Sequence[MessageBatch]) -> None:
        """Gives all new ids their slots at once, so that their order does not depend on batch boundaries."""
        partition = self._state.partition
        if partition.id_map.extra_ids and batches:
            indices = np.concatenate([batch.destinations() for batch in batches])
            partition.slots_of(indices[indices >= partition.id_map.loaded])
            self._state.values.grow(partition.size)

    def _commit_edits(self) -> Work[None]:
        state, partition = self._state, self._state.partition
        if not state.edits:
            return
        yield 8 * sum(len(edits.slots) for edits in state.edits)
        edits, state.edits = real_edits(partition, Edits.concat(state.edits)), []
        if not len(edits.slots):
            return
        apply_edits(partition, edits)
        if partition.into:
            own = in_edge_edits_of(partition, edits)
            self._unmirrored = self._unmirrored.then(own) if self._unmirrored else own

    def _mirror_edits(self) -> Work[None]:
        if self._unmirrored:
            state, (cut, joined, values, are_removed), self._unmirrored = self._state, self._unmirrored, None
            yield from route(
                state, self._post, MessageBatch(BatchKind.CUT, cut, Column.from_array(are_removed))
            )
            yield from route(state, self._post, MessageBatch(BatchKind.JOINED, joined, values))
