"""The compiled mode of one worker."""

import functools
from collections.abc import Callable

from asyncgraph.concurrency.work import Work
from asyncgraph.jit.errors import NotCompilable
from asyncgraph.jit.runtime.aggregation import Aggregation
from asyncgraph.jit.runtime.bindings import KernelBindings, Link
from asyncgraph.jit.runtime.list_store import CompiledListStore
from asyncgraph.jit.runtime.message_store import CompiledStore
from asyncgraph.jit.runtime.output import HookOutput
from asyncgraph.jit.runtime.queue import CompiledQueue
from asyncgraph.jit.runtime.runner import CompiledRunner, FallBack
from asyncgraph.jit.runtime.waiting import WaitingArgs
from asyncgraph.messaging.stores import TargetNumbering
from asyncgraph.state.program import AnyCombiner, Hook
from asyncgraph.state.worker_state import Runner, WorkerState


class Backend:
    def __init__(
        self, state: WorkerState, python: Runner, fall_back: FallBack, note: Callable[[str, Exception], None]
    ) -> None:
        program = state.plan.program
        self.state = state
        self.plain = KernelBindings(state, None)
        """For the kernels that hold none of the user's code."""
        self.aggregations = {name: Aggregation(state, name, note) for name in program.aggregators}
        self.waiting = WaitingArgs(state)
        self.output = HookOutput(state, self.aggregations, self.waiting)
        self.queue = CompiledQueue(state, self.waiting, fall_back) if program.priority else None
        self._python = python
        self._fall_back = fall_back
        self._bindings = KernelBindings(state, program.vertex)
        self._runners: dict[Hook, CompiledRunner] = {}

    @functools.cached_property
    def combining(self) -> KernelBindings:
        return KernelBindings(self.state, self.state.plan.program.combiner, self.state.plan.program.combiner)

    def runner(self) -> Work[Runner]:
        """Returns the runner for the pass that is about to start. Raises `NotCompilable`."""
        state, plan, messages = self.state, self.state.plan, self.state.inbox.messages
        if (
            state.hook == "compute"
            and len(messages)
            and not messages.is_like(plan.message_layout, plan.codebook)
        ):
            raise NotCompilable(
                f"there are messages that are not of the declared type, {plan.message_layout}"
            )
        link = yield from self.connect_hook()
        self.start_superstep()
        if not ((runner := self._runners.get(state.hook)) and runner.link is link):
            runner = CompiledRunner(state, link, self.output, self._python, self._fall_back)
            self._runners[state.hook] = runner
        runner.start_pass()
        return runner

    def connect_hook(self) -> Work[Link]:
        """Raises `NotCompilable`."""
        self._bindings.forget_inputs()
        link = yield from self._bindings.connect("visit", self.state.hook)
        self.output.attach(link)
        return link

    def start_superstep(self) -> None:
        for aggregation in self.aggregations.values():
            aggregation.start_superstep()

    def has_changed(self) -> bool:
        """Whether a constant that the kernels hold has changed since they were connected."""
        others = [aggregation.bindings for aggregation in self.aggregations.values()]
        others += [self.queue.bindings["enqueue"]] if self.queue else []
        return any(bindings.has_changed() for bindings in (self._bindings, self.combining, *others))

    def store(
        self, numbering: TargetNumbering, combiner: AnyCombiner | None
    ) -> CompiledStore | CompiledListStore:
        return (
            CompiledListStore(numbering)
            if combiner is None
            else CompiledStore(numbering, combiner, self._fall_back)
        )
