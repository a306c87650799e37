"""Puts together what the workers and the barrier hold when a job has ended."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from asyncgraph.compute.scope import NO_VERTEX, Written
from asyncgraph.compute.tracing import Visit
from asyncgraph.engine.barrier import Barrier
from asyncgraph.engine.outputs import outputs_of
from asyncgraph.engine.preparation import Brief
from asyncgraph.engine.result import Result, VertexValues
from asyncgraph.engine.worker import Worker
from asyncgraph.graph.assemble import Merged
from asyncgraph.graph.graph import Checkout
from asyncgraph.graph.partition import Partition


class Account(NamedTuple):
    """What a worker has to tell, besides its values and its rows."""

    counters: Counter[str]
    visits: list[Visit]
    exceptions: dict[str, str]


def collect_result(brief: Brief, barrier: Barrier, workers: Sequence[Worker], checkout: Checkout) -> Result:
    """Blocks."""
    accounts = list(map(settle, workers))
    merged = Merged(checkout.partitions)
    spaces = [worker.workspace for worker in workers]
    written = [rows for own in spaces for rows in by_rank(own.partition, own.ledger.written, merged)]
    return Result(
        values=VertexValues(merged.ids, *merged.vertices()),
        outputs=outputs_of([*barrier.ledger.written, *written], brief.program.outputs),
        graph=checkout.commit(),
        **summary_of(brief, barrier, accounts),
    )


def settle(worker: Worker) -> Account:
    """Leaves the values in the partition. Blocks."""
    workspace, modes = worker.workspace, worker.modes
    workspace.partition.values = workspace.values.column(workspace.partition.living())
    return Account(workspace.ledger.counters, worker.supersteps.visits, modes.stand_ins.reasons)


def summary_of(brief: Brief, barrier: Barrier, accounts: Sequence[Account]) -> dict[str, Any]:
    """The fields of a result that do not grow with the graph."""
    counters = Counter(barrier.ledger.counters)
    for account in accounts:
        counters.update(account.counters)
    visits = [visit for account in accounts for visit in account.visits]
    mode, mode_reason = _describe_mode(brief, barrier, accounts)
    return {
        "stop_reason": barrier.stop_reason,
        "supersteps": len(barrier.steps),
        "aggregated": barrier.ledger.aggregated,
        "counters": dict(sorted(counters.items())),
        "stats": tuple(barrier.steps),
        "trace": {id: [visit for visit in visits if visit.id == id] for id in brief.options.trace},
        "mode": mode,
        "mode_reason": mode_reason,
    }


def _describe_mode(brief: Brief, barrier: Barrier, accounts: Sequence[Account]) -> tuple[str, str]:
    asked_for, timings, stand_ins = brief.options.mode, barrier.timings, _stand_ins(accounts)
    if asked_for == "auto" and not timings.compiled.count:
        usual = "the job is too small to repay compiling" if timings.python.count else "no superstep was run"
        reason = brief.obstacle or stand_ins or usual
    else:
        reason = barrier.budget.reason if asked_for == "auto" else f'mode="{asked_for}" was asked for'
        reason += f"; Python stood in for {stand_ins}" if stand_ins else ""
    if times := timings.describe():
        reason += f". Time: {times}"
    return timings.mode if asked_for == "auto" else asked_for, reason


def _stand_ins(accounts: Sequence[Account]) -> str:
    hooks_by_reason = defaultdict(list)
    for hook, reason in {h: r for account in accounts for h, r in account.exceptions.items()}.items():
        hooks_by_reason[reason].append(hook)
    return "; ".join(f"{', '.join(hooks)}: {reason}" for reason, hooks in hooks_by_reason.items())


def by_rank(partition: Partition, all_written: Iterable[Written], merged: Merged) -> Iterator[Written]:
    """What a worker's vertices wrote, with the rank of each one's id in place of its slot."""
    for written in all_written:
        if written.slots[0] != NO_VERTEX:
            written = written._replace(slots=merged.ranked(partition, partition.members[written.slots]))
        yield written
