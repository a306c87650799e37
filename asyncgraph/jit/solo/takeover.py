"""Passes what the solo driver's kernels have done to the workers' state."""

import functools
from collections.abc import Sequence

from asyncgraph.columns.arrays import Array
from asyncgraph.concurrency.work import Work
from asyncgraph.jit.contract import POSITION, SUPERSTEP_SHIFT, Key
from asyncgraph.jit.runtime import logs
from asyncgraph.jit.runtime.args import KernelArgs
from asyncgraph.jit.runtime.backend import Backend
from asyncgraph.jit.solo.calls import Stage
from asyncgraph.jit.solo.memory import SoloMemory
from asyncgraph.state.messages import Inbox
from asyncgraph.state.worker_state import BegunPass, ChunkResult


def is_kept(name: Key) -> bool:
    """Output rows and counts pile up until the end of a slice."""
    return name[:2] in (("log", "row"), ("log", "count"))


def end_slice(
    backends: Sequence[Backend],
    stages: list[Stage],
    stopped_at: Stage | None,
    superstep: int,
    count: int,
    round: int,
) -> Work[None]:
    """Applies the rows and counts of `count` supersteps, and of an unfinished one up to where it has got."""
    for backend, compute in zip(backends, _of_loop(stages, "compute"), strict=True):
        assert compute.args
        backend.output.update_state(compute.args)
        if backend.queue:
            backend.waiting.store()
        kept, next_slot = {}, _next_slot(compute.args) if compute is stopped_at else None
        for name, arg in backend.output.args.items():
            if is_kept(name) and arg.size:
                rows = arg.drain()
                if next_slot is not None:
                    rows = rows[(rows.rows[:, 1] >> SUPERSTEP_SHIFT < count) | (rows.rows[:, 0] < next_slot)]
                kept[name] = rows
        backend.state.scope.superstep, backend.state.outputs.round = superstep, round
        yield from logs.apply(backend.state, {}, {name: rows for name, rows in kept.items() if len(rows)})


def leave_unfinished(
    backends: Sequence[Backend], memory: SoloMemory, stages: list[Stage], stopped_at: Stage, sent: int
) -> None:
    """Gives each worker a `BegunPass`. `sent` counts the messages, in case they are combined already."""
    if stopped_at.loop in ("release", "activate"):
        raise MemoryError  # Nothing else stops them.
    reached = next(at for at, stage in enumerate(stages) if stage is stopped_at)
    memory.merged.clear()
    memory.outbox.clear()
    for at, compute in enumerate(stages):
        if compute.loop != "compute":
            continue
        assert compute.args
        backend, slots = backends[compute.worker], memory.slots(compute.worker, "slots")
        ran = len(slots) if at < reached else compute.args.header[POSITION] if at == reached else 0
        trapped = _next_slot(compute.args) if at == reached else None
        frontier = memory.slots(compute.worker, "frontier")
        collect = functools.partial(_collect, backend, compute.args, ran, frontier, trapped)
        if stopped_at.loop == "enqueue":
            assert stopped_at.args
            skipped = stopped_at.args.header[POSITION] if compute.worker == stopped_at.worker else 0
            backend.state.begun = BegunPass(slots, collect, memory.inbox_of(compute.worker, skipped), sent)
            backend.state.inbox, sent = Inbox(), 0
            for name, arg in backend.output.args.items():
                if name[0] in ("sends", "neighbor_sends", "neighbor_slots"):
                    arg.clear()
        else:
            backend.state.begun = BegunPass(slots, collect)
            backend.state.inbox = memory.inbox_of(compute.worker) if ran < len(slots) else Inbox()


def _collect(
    backend: Backend, args: KernelArgs, ran: int, frontier: Array, trapped: int | None
) -> Work[ChunkResult]:
    backend.start_superstep()
    sends = yield from backend.output.collect(args, trapped, is_last=True)
    # The worker's own kernel may go on, and overwrite the buffers.
    unordered = [
        part._replace(slots=part.slots.copy(), messages=part.messages.copy()) for part in sends.unordered
    ]
    return ChunkResult(ran, frontier, sends._replace(unordered=unordered))


def _of_loop(stages: list[Stage], loop: str) -> list[Stage]:
    return [stage for stage in stages if stage.loop == loop]


def _next_slot(args: KernelArgs) -> int | None:
    """The first vertex that has not run. It may have trapped, so what it has logged does not count."""
    slots = args["slots",]
    return int(slots.memory[at]) if (at := args.header[POSITION]) < slots.size else None
