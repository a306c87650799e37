"""Makes messages wait for their turn, in a job with priorities. This is the reference for the kernels."""

from asyncgraph.concurrency.work import Work
from asyncgraph.execution.modes import Modes
from asyncgraph.messaging.stores import MessageStore
from asyncgraph.python.priorities import priorities_of
from asyncgraph.state.messages import EMPTY_INBOX, one_each
from asyncgraph.state.worker_state import WorkerState


def enqueue(state: WorkerState, modes: Modes) -> Work[None]:
    """Moves the inbox to the waiting messages. One that waits already is combined first."""
    arrived, state.inbox = state.inbox, EMPTY_INBOX
    state.waiting.grow(state.partition.size)
    queue = yield from modes.queue()
    done, trap = (yield from queue.enqueue(arrived)) if queue else (0, None)
    if done is None:
        return
    arrived = one_each(arrived.targets[done:], arrived.messages[done:])
    yield len(state.waiting) + len(arrived.targets)
    if len((held := state.waiting.take(arrived.targets)).targets):
        store = yield from modes.store(by_slot=True)
        assert isinstance(store, MessageStore)
        for inbox in held, one_each(arrived.targets.copy(), arrived.messages.copy()):  # The store owns those.
            yield from store.add(inbox.targets, inbox.messages)
        arrived = yield from store.take()
    priorities = yield from priorities_of(state, arrived.targets, arrived.messages)
    state.waiting.put(arrived.targets, priorities, arrived.messages)
    if trap:
        modes.fallbacks.fall_back("priority", trap, state.partition.id_in(arrived.targets[0]))


def release(state: WorkerState, modes: Modes, up_to: float) -> Work[None]:
    """Moves the messages whose turn it is to the inbox."""
    queue = yield from modes.queue()
    if not (queue and (yield from queue.release(up_to))):
        yield len(state.waiting)
        state.inbox = state.waiting.take_up_to(up_to)
