"""The barrier: a state machine that takes the workers' reports and returns their next orders, with no I/O.

In every round, each worker gets one order and sends one report, which counts the batches it has sent to each
worker. If any were sent, the next order is `Deliver`, with the number of batches to wait for. So the barrier
works by counting, and the transport only has to deliver every frame exactly once.
A delivery can send batches too, to keep in-edges current. Another delivery round then follows.
"""

import operator
from collections import deque
from collections.abc import Callable, Generator, Sequence
from typing import Any, NamedTuple, Protocol, TypeAlias, TypeVar

from asyncgraph.columns import codec
from asyncgraph.engine.compile_budget import CompileBudget
from asyncgraph.engine.network import frames
from asyncgraph.engine.network.frames import Order, Report, Status
from asyncgraph.engine.steps import Step, StopReason
from asyncgraph.engine.timings import Timings
from asyncgraph.execution.modes import cost_of
from asyncgraph.introspect.returns import call_checking_return, check_fold
from asyncgraph.messaging.missing_targets import missing_target
from asyncgraph.model.parts import Aggregator
from asyncgraph.state.program import Hook, Program
from asyncgraph.state.scope import JobOutputs, Scope, user_errors

T = TypeVar("T")
_Rounds: TypeAlias = Generator[Sequence[Order], list[Report], T]
_GRAPH_FIELDS = operator.attrgetter("num_vertices", "num_edges", "is_edited", "has_float_edges")


class SavedProgress(NamedTuple):
    """The barrier's part of a checkpoint. The workers' parts are in `folder`."""

    folder: str
    steps: list[Step]
    outputs: JobOutputs
    is_terminated: bool
    checksums: list[int]


class Checkpointer(Protocol):
    resumed: SavedProgress | None

    def draft_if_due(self, supersteps: int, is_last: bool) -> str | None:
        """Returns the folder for the workers to save their parts in, or None if no checkpoint is due."""


class Barrier:
    def __init__(
        self,
        program: Program,
        workers: int,
        status: Status,
        budget: CompileBudget,
        clock: Callable[[], float],
        checkpointer: Checkpointer | None = None,
    ) -> None:
        self.steps: list[Step] = []
        self.events = deque[SavedProgress | Step]()
        """The caller must handle these, in order, before it sends the next orders."""
        self.stop_reason: StopReason | None = None
        self.is_closed = False
        self.outputs = JobOutputs()
        self.budget = budget
        self.timings = Timings()
        self._program = program
        self._workers = workers
        self._status = status
        self._clock = clock
        self._checkpointer = checkpointer
        self._scope = Scope(program, self.outputs, 0, workers)
        self._reports: dict[int, Report] = {}
        self._rounds = self._run_job()

    @property
    def _round(self) -> int:
        return self.outputs.round

    def start(self) -> Sequence[Order]:
        """Returns the first order for each worker."""
        return next(self._rounds)

    def receive(self, report: Report) -> Sequence[Order]:
        """Returns the next order for each worker once all have reported, and no orders until then."""
        assert report.round == self._round
        self._reports[report.worker] = report
        if len(self._reports) < self._workers:
            return ()
        self.outputs.round += 1
        return self._rounds.send([self._reports.pop(worker) for worker in range(self._workers)])

    def _run_job(self) -> _Rounds[None]:
        self._update_status((yield [frames.Open(self._round, self._status)] * self._workers))
        resumed = self._checkpointer and self._checkpointer.resumed
        yield from self._resume(resumed) if resumed else self._begin()
        yield from self._run_supersteps()
        yield from self._run_setup_or_cleanup("cleanup")
        self.is_closed = True
        yield [frames.Close(self._round)] * self._workers

    def _begin(self) -> _Rounds[None]:
        if self._program.aggregators:
            reports = yield [frames.Start(self._round)] * self._workers
            self._publish(reports[0].partials)
        rounds = yield from self._run_setup_or_cleanup("setup")
        self.stop_reason = self._reason_to_stop(rounds[-1], terminated=False)

    def _resume(self, progress: SavedProgress) -> _Rounds[None]:
        vars(self.outputs).update(vars(progress.outputs))
        for step in progress.steps:
            self.steps.append(step)
            self.budget.spend(cost_of(step.active, step.messages))  # A long job resumes compiled.
        self._status.superstep = self._scope.superstep = step.superstep
        self._publish({name: codec.encode(value) for name, value in step.aggregated.items()})
        reports = yield [frames.Restore(self._round, progress.folder)] * self._workers
        self._update_status(reports)
        self.stop_reason = self._reason_to_stop(reports, progress.is_terminated)

    def _run_supersteps(self) -> _Rounds[None]:
        while self.stop_reason is None:
            started = self._clock()
            self._status.superstep = self._scope.superstep = len(self.steps)
            rounds = yield from self._run_pass("compute")
            terminated = self._reduce(rounds[0])
            self._record(rounds, self._clock() - started)
            self.stop_reason = self._reason_to_stop(rounds[-1], terminated)
            checkpointer, is_last = self._checkpointer, bool(self.stop_reason)
            if checkpointer and (folder := checkpointer.draft_if_due(len(self.steps), is_last)):
                reports = yield [frames.Save(self._round, folder)] * self._workers
                checksums = [report.checksum for report in reports]
                self.events.append(SavedProgress(folder, self.steps, self.outputs, terminated, checksums))
            self.events.append(self.steps[-1])

    def _run_setup_or_cleanup(self, hook: Hook) -> _Rounds[list[list[Report]]]:
        started = self._clock()
        rounds = yield from self._run_pass(hook)
        self.budget.spend(self.timings.add(hook, rounds, self._clock() - started))
        return rounds

    def _run_pass(self, hook: Hook) -> _Rounds[list[list[Report]]]:
        """Returns the reports of the pass itself, and then those of each delivery."""
        if hook != "cleanup":  # Compiling only for `cleanup` could not repay its cost.
            self.budget.update()
        self._status.effort = self.budget.effort
        rounds = [(yield [frames.RunHook(self._round, self._status, hook)] * self._workers)]
        while any(expected := list(map(sum, zip(*[r.batches for r in rounds[-1]], strict=True)))):
            rounds.append((yield [frames.Deliver(self._round, batches) for batches in expected]))
        if missing := [r.missing_target for own in rounds[1:] for r in own if r.missing_target is not None]:
            reports = yield [frames.FindSender(self._round, min(missing))] * self._workers
            candidates = [report.sender_candidate for report in reports if report.sender_candidate]
            raise missing_target(min(missing), candidates, self._status.superstep)
        self._update_status(rounds[-1])
        return rounds

    def _update_status(self, reports: list[Report]) -> None:
        vertices, edges, is_edited, has_float_edges = zip(*map(_GRAPH_FIELDS, reports), strict=True)
        self._status.num_vertices = self._scope.num_vertices = sum(vertices)
        self._status.num_edges = self._scope.num_edges = sum(edges)
        self._status.is_edited, self._status.has_float_edges = any(is_edited), any(has_float_edges)

    def _reduce(self, reports: list[Report]) -> bool:
        """Merges, finishes and publishes each aggregator. Returns whether any `terminate` was true."""
        scope, finished, stops = self._scope, {}, []
        for name, aggregator in self._program.aggregators.items():
            with user_errors(aggregator, "merge", scope):
                value = _merged(aggregator, [codec.decode(report.partials[name]) for report in reports])
            with user_errors(aggregator, "finish", scope):
                value = call_checking_return(aggregator.finish, scope, value)
                finished[name] = codec.encode(value)
            with user_errors(aggregator, "terminate", scope):
                stops.append(bool(call_checking_return(aggregator.terminate, scope, value)))
        self._publish(finished)
        return any(stops)

    def _publish(self, aggregated: dict[str, bytes]) -> None:
        self._status.aggregated = aggregated
        self.outputs.aggregated = self._status.decoded()

    def _reason_to_stop(self, reports: list[Report], terminated: bool) -> StopReason | None:
        if terminated:
            return StopReason.AGGREGATOR
        if not any(report.frontier or report.waiting for report in reports):
            return StopReason.HALTED
        return StopReason.MAX_SUPERSTEPS if len(self.steps) == self._program.max_supersteps else None

    def _record(self, rounds: list[list[Report]], seconds: float) -> None:
        step = Step(
            superstep=len(self.steps),
            active=sum(report.ran for report in rounds[0]),
            messages=sum(report.sent for report in rounds[0]),
            delivered=sum(report.waiting for report in rounds[-1]),
            bytes=sum(report.size for reports in rounds for report in reports),
            aggregated=self._status.decoded(),  # A copy, which the next `finish` cannot change.
            seconds=seconds,
            worker_seconds=tuple(sum(r.seconds for r in own) for own in zip(*rounds, strict=True)),
        )
        self.steps.append(step)
        self.budget.spend(self.timings.add("compute", rounds, seconds))


def _merged(aggregator: Aggregator, partials: list[Any]) -> Any:
    value = partials[0]
    for partial in partials[1:]:
        if (merged := aggregator.merge(value, partial)) is None:
            check_fold(aggregator.merge, value, partial)
        value = merged
    return value


class SessionBarrier(Barrier):
    """Runs only the supersteps, for a `Session`, whose workers are already open and stay open."""

    def _run_job(self) -> _Rounds[None]:
        yield from self._run_supersteps()
        self.is_closed = True
        yield ()
