"""The barrier as a state machine: reports in, orders out, and no event loop."""

import itertools

import numpy as np
import pytest

import asyncgraph as ag
from asyncgraph.columns import codec
from asyncgraph.engine.barrier import Barrier
from asyncgraph.engine.compile_budget import AutoCompileBudget, CompileBudget
from asyncgraph.engine.network.frames import Close, Deliver, Open, Report, RunHook, Start, Status
from asyncgraph.messaging.relay import Relayed
from asyncgraph.state.effort import Effort, ModeUsage


class Idle(ag.Vertex):
    def compute(self, ctx, messages):
        pass


class Spelling(ag.aggregators.Sum):
    def terminate(self, ctx, value):
        return value == "end"


class Workers:
    """Simulates three workers."""

    def __init__(self, budget=None, **options):
        status = Status(0, 3, 0, False, Effort.NONE, {})
        clock = itertools.count().__next__
        budget = budget or CompileBudget(Effort.NONE)
        self.barrier = Barrier(ag.Job(Idle, **options)._program, 3, status, budget, clock)
        self.orders = self.barrier.start()

    def answer(self, *details, order=(0, 1, 2)):
        """Each worker reports, with its own details if there are any. Returns worker 0's next order."""
        usual = {"batches": {}, "num_vertices": 1, "num_edges": 0, "is_edited": False}
        usual |= {"round": self.orders[0].round, "frontier": 0, "waiting": 0}
        reports = [usual | own for own in [*details, {}, {}, {}]]
        *early, self.orders = [self.barrier.receive(Report(worker=n, **reports[n])) for n in order]
        assert not any(early)
        return self.orders[0]

    def reach_superstep_0(self):
        while not (isinstance(self.orders[0], RunHook) and self.orders[0].hook == "compute"):
            self.answer({"frontier": 1})
        return self


def spelled(word):
    return [{"partials": {"word": codec.encode(letter)}} for letter in word]


def test_the_orders_of_a_job_of_one_superstep():
    workers = Workers()
    orders = [
        workers.orders[0],
        workers.answer(),
        workers.answer({"frontier": 1}),
        *map(workers.answer, [{}, {}]),
    ]
    assert [type(order) for order in orders] == [Open, RunHook, RunHook, RunHook, Close]
    assert [order.hook for order in orders[1:4]] == ["setup", "compute", "cleanup"]
    assert [order.round for order in orders] == [0, 1, 2, 3, 4]
    assert (workers.barrier.is_closed, workers.barrier.stop_reason) == (True, "halted")


def test_aggregators_start_once_every_worker_is_open():
    workers = Workers(aggregators={"word": Spelling()})
    assert isinstance(workers.answer(), Start)
    assert codec.decode(workers.answer(*spelled("x")).status.aggregated["word"]) == "x"


def test_deliver_orders_count_the_batches_to_wait_for_until_none_are_sent():
    workers = Workers().reach_superstep_0()
    workers.answer({"batches": {0: 1, 1: 2}}, {"batches": {1: 5}})
    assert [(type(order), order.batches) for order in workers.orders] == [(Deliver, n) for n in (1, 7, 0)]
    workers.answer({}, {"batches": {2: 1}})
    assert [order.batches for order in workers.orders] == [0, 0, 1]
    following = workers.answer({}, {"waiting": 1})
    assert (following.hook, following.status.superstep) == ("compute", 1)


def relayed(*owners_and_targets):
    rows = np.array([(owner, 0, target, 7) for owner, target in owners_and_targets])
    return {"relayed": [Relayed(len(rows), rows.tobytes())], "takes_all": True}


@pytest.mark.parametrize(("combiner", "delivered"), [(None, 3), (min, 2)])
def test_relayed_messages_come_with_the_next_superstep(combiner, delivered):
    workers = Workers(combiner=combiner).reach_superstep_0()
    following = workers.answer(relayed((2, 5), (0, 3)), relayed((2, 5)), {"takes_all": True})
    assert (following.hook, following.status.superstep) == ("compute", 1)
    assert [order.relayed and order.relayed.rows for order in workers.orders] == [1, None, 2]
    assert workers.barrier.steps[0].delivered == delivered


@pytest.mark.parametrize(
    ("third", "limit"), [({}, 2), ({"takes_all": True, "batches": {0: 1}}, 2), ({"takes_all": True}, 1)]
)
def test_relayed_messages_get_a_round_where_one_is_needed(third, limit):
    workers = Workers(max_supersteps=limit).reach_superstep_0()
    following = workers.answer(relayed((0, 3)), relayed((2, 5)), third)
    assert (type(following), following.relayed.rows) == (Deliver, 1)


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_partials_merge_in_worker_order_whatever_the_order_of_reports(order):
    workers = Workers(aggregators={"word": Spelling()}).reach_superstep_0()
    assert codec.decode(workers.answer(*spelled("abc"), order=order).status.aggregated["word"]) == "abc"


@pytest.mark.parametrize("left", [{}, {"frontier": 1}, {"waiting": 1}])
@pytest.mark.parametrize("word", ["end", "and"])
@pytest.mark.parametrize("limit", [1, 2])
def test_the_reasons_to_stop_have_an_order(left, word, limit):
    workers = Workers(aggregators={"word": Spelling()}, max_supersteps=limit).reach_superstep_0()
    first, second, third = spelled(word)
    following = workers.answer(first, second, third | left)
    holds = {"aggregator": word == "end", "halted": not left, "max_supersteps": limit == 1}
    reason = next((reason for reason in holds if holds[reason]), None)
    assert (workers.barrier.stop_reason, following.hook) == (reason, "cleanup" if reason else "compute")


def test_a_step_sums_the_reports_of_all_its_rounds():
    workers = Workers().reach_superstep_0()
    workers.answer({"ran": 2, "sent": 5, "size": 70, "seconds": 1, "batches": {1: 1}}, {"ran": 1})
    status = workers.answer({"seconds": 2}, {"waiting": 3, "num_vertices": 4, "num_edges": 6}).status
    [step] = workers.barrier.steps
    assert (step.active, step.messages, step.delivered, step.bytes) == (3, 5, 3, 70)
    assert (step.seconds, step.worker_seconds) == (1, (3, 0, 0))
    assert (status.num_vertices, status.num_edges) == (6, 6)


@pytest.mark.parametrize(("lacked", "last"), [(True, Effort.COMPILE), (False, Effort.NONE)])
def test_compiling_is_allowed_once_python_has_cost_enough(monkeypatch, lacked, last):
    monkeypatch.setattr("asyncgraph.execution.modes.WORTH_COMPILING", 100)
    workers = Workers(AutoCompileBudget(0, estimate=0)).reach_superstep_0()
    report = {"sent": 60, "frontier": 1, "usage": ModeUsage(lacked_kernel=lacked)}
    assert [workers.answer(report).status.effort for _ in range(2)] == [Effort.NONE, last]


def test_the_wait_for_a_kernel_is_counted_once_and_apart_from_the_superstep():
    workers = Workers().reach_superstep_0()
    workers.answer({"ran": 3, "frontier": 1})
    waits = [ModeUsage(True, python_calls=1, compiling_seconds=seconds) for seconds in (0.5, 0.75)]
    workers.answer(*({"ran": 4, "usage": usage} for usage in waits))
    assert workers.barrier.timings.describe() == (
        "1.000 s for 1 superstep in Python, 0.750 s compiling, "
        "0.250 s for 1 compiled superstep (where Python ran 2 of 8 calls), 1.000 s for setup and cleanup"
    )
