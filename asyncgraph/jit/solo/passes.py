"""Runs `setup` or `cleanup` on all partitions in one native call, as a superstep that has no other calls."""

from collections.abc import Sequence

from asyncgraph.columns.column import Buffer
from asyncgraph.concurrency.work import Work
from asyncgraph.jit.contract import COUNT, SIZE, UNLIMITED, Key, Outcome
from asyncgraph.jit.errors import NotCompilable
from asyncgraph.jit.runtime import logs
from asyncgraph.jit.runtime.args import Arg
from asyncgraph.jit.solo.calls import Stage
from asyncgraph.jit.solo.loop import SoloLoop

_LOCAL_LOGS = [("log", kind) for kind in ("row", "count", "limit", "value")]
"""A worker applies these without the others."""


class SoloPass:
    def __init__(self, loop: SoloLoop, stages: Sequence[Stage]) -> None:
        """`stages` has a call of the hook for each worker."""
        self._loop, self._stages = loop, stages
        self._args = loop.link.args.copy()
        self._steps = Arg(Buffer(loop.shared["steps",].memory.layout))
        unused = dict.fromkeys(["latest", "queues", "logs", "limit_logs"], ())
        loop.bind_tables(self._args, stages, versions=[[0, len(stages)]], superstep=[UNLIMITED], **unused)
        self._args.share({("steps",): self._steps})
        self._frontiers = [own["frontier",].words for own in loop.memory.own]
        self._logs: list[tuple[int, dict[Key, Arg]]] = []
        self._other_effects: list[Arg] = []
        for worker, (stage, backend) in enumerate(zip(stages, loop.backends, strict=True)):
            assert stage.args
            written = {name: arg for name, arg in backend.output.args.items() if name in stage.args.numbers}
            if own := {name: arg for name, arg in written.items() if name[:2] in _LOCAL_LOGS}:
                self._logs.append((worker, own))
            self._other_effects += [arg for name, arg in written.items() if name not in own]

    def run(self, round: int) -> Work[None]:
        """Raises `NotCompilable` if the hook needs the workers, and leaves it half done."""
        for frontier in self._frontiers:
            frontier[SIZE] = 0
        self._steps.clear()
        is_done = not self._loop.link.kernel.run(self._args) and self._args.header[COUNT] == Outcome.STOPPED
        if not is_done or any(arg.words[SIZE] for arg in self._other_effects):
            raise NotCompilable("`setup` or `cleanup` needs the workers")
        for worker, own in self._logs:
            if filled := {name: arg.drain() for name, arg in own.items() if arg.size}:
                (state := self._loop.states[worker]).outputs.round = round
                (values := self._loop.memory.own[worker]["values",]).buffer()
                yield from logs.apply(state, {}, filled)
                values.bind(state.values.declared)
