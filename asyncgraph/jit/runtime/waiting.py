"""Describes a worker's waiting messages to kernels."""

from asyncgraph.jit.contract import Key
from asyncgraph.jit.errors import LEFT_TO_PYTHON, NotCompilable
from asyncgraph.jit.runtime.args import Arg, Memory
from asyncgraph.state.worker_state import WorkerState


class WaitingArgs:
    def __init__(self, state: WorkerState) -> None:
        self._state = state
        self.args: dict[Key, Arg] = {(name,): Arg() for name in ("entries", "waiting", "places", "summary")}

    def load(self) -> dict[Key, Arg]:
        """Call this before kernels run, and `store` after. Raises `NotCompilable`."""
        waiting, plan = self._state.waiting, self._state.plan
        if not waiting.messages.column().is_like(plan.message_layout, plan.codebook):
            raise NotCompilable(f"a waiting message that is not a {plan.message_layout} {LEFT_TO_PYTHON}")
        waiting.grow(self._state.partition.size)
        memories: list[Memory] = [waiting.entries, waiting.messages, waiting.places, waiting.summary]
        for arg, memory in zip(self.args.values(), memories, strict=True):
            arg.bind(memory)
        return self.args

    def clear(self) -> None:
        self._state.waiting.clear()
        self.args["entries",].clear()
        self.args["waiting",].clear()

    def store(self) -> None:
        self.args["entries",].buffer()
        (messages := self.args["waiting",].buffer()).compact()
        self.args["waiting",].bind(messages)
