"""The compiled mode of one worker."""

from collections.abc import Callable

from asyncgraph.compute.compiled.aggregation import Aggregation
from asyncgraph.compute.compiled.runner import CompiledRunner, FallBack
from asyncgraph.compute.compiled.surroundings import Surroundings
from asyncgraph.compute.compiled.tray import CompiledTray
from asyncgraph.compute.declined import Declined
from asyncgraph.compute.program import AnyCombiner
from asyncgraph.compute.trays import Targets
from asyncgraph.compute.work import Work
from asyncgraph.compute.workspace import Runner, Workspace


class Backend:
    def __init__(
        self,
        workspace: Workspace,
        python: Runner,
        fall_back: FallBack,
        note: Callable[[str, Exception], None],
    ) -> None:
        program = workspace.plan.program
        self._workspace = workspace
        self._python = python
        self._fall_back = fall_back
        self._surroundings = Surroundings(workspace, program.vertex)
        self._aggregations = {name: Aggregation(workspace, name, note) for name in program.aggregators}
        self._runner: CompiledRunner | None = None

    def runner(self) -> Work[Runner]:
        """For the pass that is about to start. Raises `Declined`."""
        workspace, plan = self._workspace, self._workspace.plan
        messages = workspace.mail.messages
        if (
            workspace.hook == "compute"
            and len(messages)
            and not messages.is_like(plan.message_layout, plan.codebook)
        ):
            raise Declined(f"there are messages that are not of the declared type, {plan.message_layout}")
        self._surroundings.forget_inputs()
        link = yield from self._surroundings.connect("visit", workspace.hook)
        for aggregation in self._aggregations.values():
            aggregation.start_superstep()
        if not (self._runner and self._runner.link is link):
            self._runner = CompiledRunner(workspace, link, self._aggregations, self._python, self._fall_back)
        self._runner.start_pass()
        return self._runner

    def tray(self, known_by: Targets, combiner: AnyCombiner) -> CompiledTray:
        return CompiledTray(known_by, combiner, self._fall_back)
