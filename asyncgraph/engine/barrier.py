"""The barrier: a state machine that takes the workers' reports and returns their next orders, with no I/O.

In every round, each worker gets one order and sends one report, which counts the batches it has sent to each
worker. If any were sent, the next order is `Deliver`, with the number of batches to wait for. So the barrier
works by counting, and the transport only has to deliver every frame exactly once.
A delivery can send batches too, to keep in-edges current. Another delivery round then follows.
Small batches come in the reports instead, and usually need no such round: see `messaging/relay.py`.
"""

import math
import operator
from collections import Counter, deque
from collections.abc import Callable, Generator, Sequence
from typing import Any, NamedTuple, Protocol, TypeAlias, TypeVar

from asyncgraph.columns import codec
from asyncgraph.engine.compile_budget import CompileBudget
from asyncgraph.engine.lending import Lend, Lending, SoloReport
from asyncgraph.engine.network import frames
from asyncgraph.engine.network.frames import Order, Report, Status
from asyncgraph.engine.reducing import reduce
from asyncgraph.engine.steps import Step, StepLog, StopReason, reason_to_stop
from asyncgraph.engine.timings import Timings
from asyncgraph.execution.modes import SUPERSTEP_COST, cost_of
from asyncgraph.jit.contract import UNLIMITED
from asyncgraph.messaging.missing_targets import missing_target
from asyncgraph.messaging.relay import Relay, Relayed
from asyncgraph.state.horizon import HorizonState, StepCounts, advanced, first_horizon
from asyncgraph.state.program import Hook, Program
from asyncgraph.state.scope import JobOutputs, Scope

T = TypeVar("T")
Orders: TypeAlias = Sequence[Order] | Lend
_Rounds: TypeAlias = Generator[Orders, Any, T]
_GRAPH_FIELDS = operator.attrgetter("num_vertices", "num_edges", "is_edited", "has_float_edges")


class SavedProgress(NamedTuple):
    """The barrier's part of a checkpoint. The workers' parts are in `folder`."""

    folder: str
    steps: Sequence[Step]
    outputs: JobOutputs
    is_terminated: bool
    checksums: list[int]
    horizon: HorizonState | None


class Checkpointer(Protocol):
    resumed: SavedProgress | None

    def next_due(self, supersteps: int) -> int | None:
        """Returns the number of supersteps after which the next checkpoint is due, unless time decides."""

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
        lending: Lending | None = None,
    ) -> None:
        self.steps = StepLog()
        self.events = deque[SavedProgress | Sequence[Step]]()
        """The caller must handle these, in order, before it sends the next orders."""
        self.stop_reason: StopReason | None = None
        self.is_closed = False
        self.outputs = JobOutputs()
        self.budget = budget
        self.timings = Timings()
        self.lending = lending
        self._expected_work = 0
        self._undelivered: Relay | None = None
        self._program = program
        self._workers = workers
        self._status = status
        self._clock = clock
        self._checkpointer = checkpointer
        self._scope = Scope(program, self.outputs, 0, workers)
        self._set_horizon(first_horizon(program.priority))
        self._reports: dict[int, Report] = {}
        self._rounds = self._run_job()

    @property
    def is_graph_edited(self) -> bool:
        return self._status.is_edited

    @property
    def _round(self) -> int:
        return self.outputs.round

    def start(self) -> Orders:
        """Returns the first order for each worker."""
        return next(self._rounds)

    def adopt_startup(self, started: JobOutputs) -> None:
        """Call this before `start` if the aggregators' `startup` has run already."""
        vars(self.outputs).update(vars(started))

    def receive(self, report: Report) -> Orders:
        """Returns the next order for each worker once all have reported, and no orders until then."""
        assert report.round == self._round
        self._reports[report.worker] = report
        if len(self._reports) < self._workers:
            return ()
        self.outputs.round += 1
        return self._rounds.send([self._reports.pop(worker) for worker in range(self._workers)])

    def receive_solo(self, report: SoloReport) -> Orders:
        return self._rounds.send(report)

    def _run_job(self) -> _Rounds[None]:
        self._update_status((yield [frames.Open(self._round, self._status)] * self._workers))
        resumed = self._checkpointer and self._checkpointer.resumed
        yield from self._resume(resumed) if resumed else self._begin()
        yield from self._run_supersteps()
        yield from self._run_setup_or_cleanup("cleanup")
        self.is_closed = True
        yield [frames.Close(self._round)] * self._workers

    def _begin(self) -> _Rounds[None]:
        if adopted := self.outputs.aggregated:
            self._publish({name: codec.encode(value) for name, value in adopted.items()})
        elif self._program.aggregators:
            reports = yield [frames.Start(self._round)] * self._workers
            self._publish(reports[0].partials)
        rounds = yield from self._run_setup_or_cleanup("setup")
        limit = min(self._horizon.limit, self.outputs.limit, *(report.priorities[2] for report in rounds[-1]))
        self._set_horizon(self._horizon._replace(limit=limit))
        self.stop_reason = self._reason_to_stop(self._has_work_left(rounds[-1]), terminated=False)
        self._expected_work = sum(report.frontier for report in rounds[-1])

    def _resume(self, progress: SavedProgress) -> _Rounds[None]:
        vars(self.outputs).update(vars(progress.outputs))
        self.steps.extend(progress.steps)
        for step in progress.steps:
            self.budget.spend(cost_of(step.active, step.messages))  # A long job resumes compiled.
        self._status.superstep = self._scope.superstep = step.superstep
        self._set_horizon(progress.horizon or self._horizon)
        self._publish({name: codec.encode(value) for name, value in step.aggregated.items()})
        reports = yield [frames.Restore(self._round, progress.folder)] * self._workers
        self._update_status(reports)
        self.stop_reason = self._reason_to_stop(self._has_work_left(reports), progress.is_terminated)

    def _run_supersteps(self) -> _Rounds[None]:
        is_unfinished = False  # Whether the solo driver has left the next superstep to the workers.
        while self.stop_reason is None:
            self._status.superstep = self._scope.superstep = len(self.steps)
            lending = self.lending if self.budget.effort and not is_unfinished else None
            if lending and lending.is_due(self._expected_work):
                steps, terminated, is_unfinished = yield from self._lend(lending)
            else:
                (steps, terminated), is_unfinished = (yield from self._run_superstep()), False
            if steps:
                if not is_unfinished:
                    yield from self._save_if_due(terminated)
                self.events.append(steps)
        yield from self._finish_delivery()

    def _save_if_due(self, terminated: bool) -> _Rounds[None]:
        checkpointer, is_last = self._checkpointer, bool(self.stop_reason)
        if checkpointer and (folder := checkpointer.draft_if_due(len(self.steps), is_last)):
            started = self._clock()
            yield from self._finish_delivery()
            checksums = [
                report.checksum for report in (yield [frames.Save(self._round, folder)] * self._workers)
            ]
            self.timings.saving += self._clock() - started
            horizon = self._horizon if self._program.priority else None
            self.events.append(
                SavedProgress(folder, self.steps, self.outputs, terminated, checksums, horizon)
            )

    def _run_superstep(self) -> _Rounds[tuple[Sequence[Step], bool]]:
        """Has the workers run one superstep. Also returns whether an aggregator has ended the job."""
        started = self._clock()
        rounds = yield from self._run_pass("compute")
        aggregated, terminated = reduce(
            self._program.aggregators, self._scope, [r.partials for r in rounds[0]]
        )
        self._publish(aggregated)
        step = self._record(rounds, self._clock() - started)
        if self._program.priority:
            self._advance_horizon(rounds[-1], step)
        self.stop_reason = self._reason_to_stop(self._has_work_left(rounds[-1]), terminated)
        # Only a guess: the solo driver hands back a superstep that turns out larger.
        woken = step.active if self._program.priority else step.delivered
        due = max(woken, sum(report.frontier for report in rounds[-1]))
        degree = self._status.num_edges // max(self._status.num_vertices, 1)
        self._expected_work = due + max(step.messages // 2, min(due, step.messages) * degree)
        return [step], terminated

    def _lend(self, lending: Lending) -> _Rounds[tuple[Sequence[Step], bool, bool]]:
        """Like `_run_superstep`, for a slice of a solo run. Also returns whether it was cut short."""
        yield from self._finish_delivery()
        started, done = self._clock(), len(self.steps)
        stops = (
            self._program.max_supersteps,
            self._checkpointer.next_due(done) if self._checkpointer else None,
        )
        self.budget.update()
        self._status.effort = self.budget.effort
        report: SoloReport = yield Lend(
            self._round, self._status, self._horizon, min(filter(None, (*stops, UNLIMITED)))
        )
        lending.took(report)
        self.timings.add_solo(report, self._clock() - started)
        if report.usage.lacked_kernel and self.timings.compiled.count:
            self.budget.spend(max(lending.pause, 1) * SUPERSTEP_COST)
        if report.steps and report.horizon:
            self.steps.extend(report.steps)
            self.outputs.round += len(report.steps)
            self._status.superstep = self._scope.superstep = len(self.steps) - 1
            self._publish({name: codec.encode(value) for name, value in report.steps[-1].aggregated.items()})
            self._set_horizon(report.horizon)
            self.stop_reason = self._reason_to_stop(report.has_work_left, report.is_terminated)
        return report.steps or (), report.is_terminated, report.is_unfinished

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
        attached, self._undelivered = self._shares(self._undelivered), None
        rounds = [(yield [frames.RunHook(self._round, self._status, hook, own) for own in attached])]
        must_enqueue = hook == "compute" and self._program.priority is not None
        pieces = [piece for report in rounds[0] for piece in report.relayed]
        relay = Relay(pieces) if pieces else None
        if not must_enqueue and all(report.takes_all and not report.batches for report in rounds[0]):
            self._undelivered, relay = relay, None
        while (expected := _batches_by_receiver(rounds[-1])) or relay or must_enqueue:
            shares = enumerate(self._shares(relay))
            rounds.append(
                (yield [frames.Deliver(self._round, expected[worker], own) for worker, own in shares])
            )
            relay, must_enqueue = None, False
        if dropped := [report.dropped for own in rounds[1:] for report in own if report.dropped]:
            yield [frames.CountDropped(self._round, dropped)] * self._workers
        if missing := [r.missing_target for own in rounds[1:] for r in own if r.missing_target is not None]:
            reports = yield [frames.FindSender(self._round, min(missing))] * self._workers
            candidates = [report.sender_candidate for report in reports if report.sender_candidate]
            raise missing_target(min(missing), candidates, self._status.superstep)
        self._update_status(rounds[-1])
        return rounds

    def _shares(self, relay: Relay | None) -> Sequence[Relayed | None]:
        return relay.by_owner(self._workers) if relay else [None] * self._workers

    def _finish_delivery(self) -> _Rounds[None]:
        """Call this before any order but that of the next superstep."""
        if relay := self._undelivered:
            self._undelivered = None
            yield [frames.Deliver(self._round, 0, own) for own in self._shares(relay)]

    def _update_status(self, reports: list[Report]) -> None:
        vertices, edges, is_edited, has_float_edges = zip(*map(_GRAPH_FIELDS, reports), strict=True)
        self._status.num_vertices = self._scope.num_vertices = sum(vertices)
        self._status.num_edges = self._scope.num_edges = sum(edges)
        self._status.is_edited, self._status.has_float_edges = any(is_edited), any(has_float_edges)

    def _publish(self, aggregated: dict[str, bytes]) -> None:
        self._status.aggregated = aggregated
        self.outputs.aggregated = self._status.decoded()

    def _advance_horizon(self, reports: list[Report], step: Step) -> None:
        least, highest, limits = zip(*(report.priorities for report in reports), strict=True)
        limit = min(*limits, self.outputs.limit)
        counts = StepCounts(step.active, step.messages, step.delivered, sum(r.frontier for r in reports))
        self._set_horizon(advanced(self._horizon, min(least), max(highest), limit, counts))

    def _set_horizon(self, horizon: HorizonState) -> None:
        self._horizon = horizon
        self._status.horizon = self._scope.horizon = horizon.reach
        self._status.limit = horizon.limit

    def _has_work_left(self, reports: list[Report]) -> bool:
        limit = self._horizon.limit
        return self._undelivered is not None or any(
            r.frontier or (r.waiting and (limit == math.inf or r.priorities[0] <= limit)) for r in reports
        )

    def _reason_to_stop(self, has_work_left: bool, terminated: bool) -> StopReason | None:
        return reason_to_stop(
            terminated, has_work_left, is_last=len(self.steps) == self._program.max_supersteps
        )

    def _record(self, rounds: list[list[Report]], seconds: float) -> Step:
        relayed = (
            self._undelivered.count(combined=self._program.combiner is not None) if self._undelivered else 0
        )
        step = Step(
            superstep=len(self.steps),
            active=sum(report.ran for report in rounds[0]),
            messages=sum(report.sent for report in rounds[0]),
            delivered=relayed + sum(report.waiting for report in rounds[-1]),
            bytes=sum(report.size for reports in rounds for report in reports),
            aggregated=self._status.decoded(),  # A copy, which the next `finish` cannot change.
            seconds=seconds,
            worker_seconds=tuple(sum(r.seconds for r in own) for own in zip(*rounds, strict=True)),
        )
        self.steps.extend([step])
        self.budget.spend(self.timings.add("compute", rounds, seconds))
        return step


def _batches_by_receiver(reports: list[Report]) -> Counter[int]:
    batches = Counter[int]()
    for report in reports:
        for receiver, count in report.batches.items():
            batches[receiver] += count
    return batches


class SessionBarrier(Barrier):
    """Runs only the supersteps, for a `Session`, whose workers are already open and stay open."""

    def _run_job(self) -> _Rounds[None]:
        yield from self._run_supersteps()
        self.is_closed = True
        yield ()
