"""Runs the kernels of a job with priorities for one worker. See `execution/queueing.py`."""

import numpy as np

from asyncgraph.concurrency import chunks
from asyncgraph.concurrency.work import Work
from asyncgraph.jit.contract import POSITION
from asyncgraph.jit.errors import NotCompilable
from asyncgraph.jit.runtime.bindings import KernelBindings, Link
from asyncgraph.jit.runtime.runner import FallBack
from asyncgraph.jit.runtime.table import BitmapArgs, Sections
from asyncgraph.jit.runtime.waiting import WaitingArgs
from asyncgraph.state.messages import Inbox
from asyncgraph.state.worker_state import WorkerState


class CompiledQueue:
    def __init__(self, state: WorkerState, waiting: WaitingArgs, fall_back: FallBack) -> None:
        program = state.plan.program
        assert program.priority
        self._state = state
        self._waiting = waiting
        self._fall_back = fall_back
        self._due = BitmapArgs(state.plan.zeros)
        self._inbox = Sections(
            state.plan.message_layout, state.plan.codebook, np.array([0]), state.plan.empty
        )
        self.bindings = {
            "enqueue": KernelBindings(
                state, (program.combiner, program.priority.key, program.vertex), program.combiner
            ),
            "release": KernelBindings(state, None),
        }

    def connect(self, loop: str) -> Work[Link]:
        """Raises `NotCompilable`."""
        self.bindings[loop].forget_inputs()
        link = yield from self.bindings[loop].connect(loop)
        self._due.grow(self._state.partition.size)
        link.args.share(self._waiting.load() | self._due.args).bind(
            ("indices",), self._state.partition.members
        )
        return link

    def enqueue(self, inbox: Inbox) -> Work[tuple[int | None, Exception | None]]:
        """Returns the first message that is left to Python (None for none), and the trap if any."""
        plan, done, trap = self._state.plan, 0, None
        is_declared = not len(inbox.targets) or inbox.messages.is_like(plan.message_layout, plan.codebook)
        if not (is_declared and (link := (yield from self._link("enqueue")))):
            return 0, None
        link.args.bind(("inbox_slots",), np.ascontiguousarray(inbox.targets))
        link.args.bind(("inbox",), inbox.messages.contiguous())
        while not trap:
            yield (len(inbox.targets) - done) // 2 + len(self._state.waiting) // 32
            link.args.bind(("section",), np.array([done, min(done + chunks.NUMBERS, len(inbox.targets))]))
            trap = link.kernel.run(link.args)
            if (done := done + link.args.header[POSITION]) == len(inbox.targets):
                break
        self._waiting.store()
        return done if trap else None, trap

    def release(self, up_to: float) -> Work[bool]:
        """Returns False if Python has to do it."""
        if not (link := (yield from self._link("release"))):
            return False
        state = self._state
        yield len(state.waiting) // 2
        self._inbox = sections = self._inbox.with_room(state.partition.size)
        link.args.share(sections.args).bind(("section",), sections.bounds)
        link.args.bind(("bound",), np.array([up_to]))
        if trap := link.kernel.run(link.args):
            raise trap
        self._waiting.store()
        state.inbox = sections.of(0)
        return True

    def _link(self, loop: str) -> Work[Link | None]:
        try:
            return (yield from self.connect(loop))
        except NotCompilable as error:
            self._fall_back("priority", error, None)
            return None
