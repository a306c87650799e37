"""The compiled mode of one worker."""

from collections.abc import Callable

from asyncgraph.concurrency.work import Work
from asyncgraph.jit.errors import NotCompilable
from asyncgraph.jit.runtime.aggregation import Aggregation
from asyncgraph.jit.runtime.bindings import KernelBindings
from asyncgraph.jit.runtime.message_store import CompiledStore
from asyncgraph.jit.runtime.runner import CompiledRunner, FallBack
from asyncgraph.messaging.stores import TargetNumbering
from asyncgraph.state.program import AnyCombiner
from asyncgraph.state.worker_state import Runner, WorkerState


class Backend:
    def __init__(
        self, state: WorkerState, python: Runner, fall_back: FallBack, note: Callable[[str, Exception], None]
    ) -> None:
        program = state.plan.program
        self._state = state
        self._python = python
        self._fall_back = fall_back
        self._bindings = KernelBindings(state, program.vertex)
        self._aggregations = {name: Aggregation(state, name, note) for name in program.aggregators}
        self._runner: CompiledRunner | None = None

    def runner(self) -> Work[Runner]:
        """Returns the runner for the pass that is about to start. Raises `NotCompilable`."""
        state, plan = self._state, self._state.plan
        messages = state.inbox.messages
        if (
            state.hook == "compute"
            and len(messages)
            and not messages.is_like(plan.message_layout, plan.codebook)
        ):
            raise NotCompilable(
                f"there are messages that are not of the declared type, {plan.message_layout}"
            )
        self._bindings.forget_inputs()
        link = yield from self._bindings.connect("visit", state.hook)
        for aggregation in self._aggregations.values():
            aggregation.start_superstep()
        if not (self._runner and self._runner.link is link):
            self._runner = CompiledRunner(state, link, self._aggregations, self._python, self._fall_back)
        self._runner.start_pass()
        return self._runner

    def store(self, numbering: TargetNumbering, combiner: AnyCombiner) -> CompiledStore:
        return CompiledStore(numbering, combiner, self._fall_back)
