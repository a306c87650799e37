"""The rules of a job, one by one. Those about edits are in test_edits.py."""

import math
import operator

import pytest
from engine.scripted import (
    AGGREGATE,
    CLEANUP,
    HALT,
    SEND,
    SEND_OUT,
    SETUP,
    STAY,
    scripted,
)
from engine.support import isolated, written

import asyncgraph as ag


class StopsAtTen(ag.aggregators.Sum):
    def terminate(self, ctx, value):
        return value >= 10


def computed(result):
    return [(when, id) for when, id in written(result, "ran") if when >= 0]


@pytest.mark.in_process
async def test_hooks_run_in_order_over_all_workers():
    calls = []

    class Computer(ag.WorkerComputer):
        def setup(self, ctx):
            calls.append("open")

        def cleanup(self, ctx):
            calls.append("close")

    class Logged(ag.Aggregator):
        def startup(self, ctx):
            calls.append("startup")

        def initial(self, ctx):
            calls.append("initial")

        def aggregate(self, value, item):
            return value

        def merge(self, value, partial):
            calls.append("merge")

        def finish(self, ctx, value):
            calls.append("finish")

        def terminate(self, ctx, value):
            calls.append("terminate")

    class Program(ag.Vertex):
        def setup(self, ctx):
            calls.append("setup")

        def compute(self, ctx, messages):
            calls.append(f"compute {ctx.superstep}")

        def cleanup(self, ctx):
            calls.append("cleanup")

    job = ag.Job(Program, aggregators={"a": Logged()}, worker_computer=Computer(), max_supersteps=2)
    await job.run(await isolated([0, 1]))
    assert calls[:5] == ["open", "open", "startup", "setup", "setup"]
    for superstep, first in enumerate([5, 12]):
        assert calls[first] == "initial"
        assert sorted(calls[first : first + 4]) == [f"compute {superstep}"] * 2 + ["initial"] * 2
        assert calls[first + 4 : first + 7] == ["merge", "finish", "terminate"]
    assert calls[19:] == ["cleanup", "cleanup", "close", "close"]


async def test_setup_and_cleanup_run_on_every_vertex_halted_or_not(mode):
    job = scripted((0, 1, STAY), max_supersteps=1)
    result = await job.run(await isolated([0, 1]), mode=mode)
    assert written(result, "ran") == [(when, id) for when in (SETUP, 0, CLEANUP) for id in (0, 1)]


async def test_a_message_wakes_its_target_which_must_vote_again(mode):
    job = scripted((0, 0, SEND, 1, 5), (1, 1, STAY), (2, 1, STAY))
    result = await job.run(await isolated([0, 1, 2]), mode=mode)
    assert computed(result) == [(0, 0), (0, 1), (0, 2), (1, 1), (2, 1), (3, 1)]


async def test_a_vote_in_setup_counts(mode):
    graph = await isolated([0, 1])
    assert computed(await scripted((SETUP, 0, HALT)).run(graph, mode=mode)) == [(0, 1)]
    nobody = await scripted((SETUP, 0, HALT), (SETUP, 1, HALT)).run(graph, mode=mode)
    assert (nobody.supersteps, nobody.stop_reason) == (0, "halted")


@pytest.mark.parametrize("workers", [1, 3])
async def test_messages_arrive_once_in_the_next_superstep(mode, workers):
    job = scripted((0, 0, SEND, 1, 5), (0, 0, SEND, 1, 5), (0, 2, SEND, 2, 6), (1, 1, SEND, 0, 7))
    result = await job.run(await isolated([0, 1, 2], workers), mode=mode)
    assert written(result, "heard") == [(1, 1, 5), (1, 1, 5), (1, 2, 6), (2, 0, 7)]


@pytest.mark.parametrize("workers", [1, 3])
async def test_messages_that_cancel_out_still_wake_their_target(mode, workers):
    job = scripted((0, 0, SEND, 2, 1), (0, 1, SEND, 2, -1), combiner=operator.add)
    result = await job.run(await isolated([0, 1, 2], workers), mode=mode)
    assert written(result, "heard") == [(1, 2, 0)]


async def test_a_combiner_class_receives_the_target(mode):
    class ByTarget(ag.Combiner):
        def combine(self, target, a, b):
            return min(a, b) if target == 7 else max(a, b)

    graph = await ag.load([(source, target) for source in (0, 1, 2) for target in (7, 8)], workers=2)
    job = scripted(*[(0, id, SEND_OUT, 10 + id) for id in (0, 1, 2)], combiner=ByTarget())
    assert written(await job.run(graph, mode=mode), "heard") == [(1, 7, 10), (1, 8, 12)]


async def test_partials_merge_in_worker_order_and_terminate_is_called_on_every_aggregator():
    class Roll(ag.Aggregator):
        def initial(self, ctx):
            return []

        def aggregate(self, value, item):
            value.append(item)
            return value

        def merge(self, value, partial):
            return value + partial

        def finish(self, ctx, value):
            ctx.write("finish")
            return tuple(value)

        def terminate(self, ctx, value):
            ctx.write(f"terminate {value}")
            return True

    class Answer(ag.Vertex):
        def compute(self, ctx, messages):
            ctx.aggregate("first", self.id)

    job = ag.Job(Answer, aggregators={"first": Roll(), "second": Roll()})
    result = await job.run(await isolated(range(6), workers=3))
    assert result.aggregated == {"first": (0, 3, 1, 4, 2, 5), "second": ()}
    said = ["finish", "terminate (0, 3, 1, 4, 2, 5)", "finish", "terminate ()"]
    assert written(result) == [(line,) for line in said]


@pytest.mark.parametrize(
    ("lines", "max_supersteps", "reason", "supersteps"),
    [
        ([(0, 0, STAY)], None, "halted", 2),
        ([(0, 0, SEND, 1, 1)], None, "halted", 2),
        ([(0, 0, STAY)], 1, "max_supersteps", 1),
        ([(0, 0, SEND, 1, 1)], 1, "max_supersteps", 1),
        ([], 0, "max_supersteps", 0),
        ([], 1, "halted", 1),
        ([(0, 0, STAY), (0, 1, AGGREGATE, 10)], None, "aggregator", 1),
        ([(0, 1, AGGREGATE, 10)], 1, "aggregator", 1),
    ],
)
async def test_the_reason_to_stop(mode, lines, max_supersteps, reason, supersteps):
    job = scripted(*lines, total=StopsAtTen(), max_supersteps=max_supersteps)
    result = await job.run(await isolated([0, 1]), mode=mode)
    assert (result.stop_reason, result.supersteps) == (reason, supersteps)


async def test_oscillating_labels_stop_at_the_limit(mode):
    class Copycat(ag.Vertex[int, int]):
        def compute(self, ctx, messages):
            self.value = self.id % 2
            for label in messages:
                self.value = label
            ctx.send_to_neighbors(self, self.value)
            self.vote_to_halt()

    ring = await ag.load([(0, 1), (1, 2), (2, 3), (3, 0)], directed=False, workers=2)
    result = await ag.Job(Copycat, max_supersteps=10).run(ring, mode=mode)
    assert (result.stop_reason, result.supersteps) == ("max_supersteps", 10)
    assert result.values == {0: 1, 1: 0, 2: 1, 3: 0}


async def test_aggregated_is_one_superstep_behind(mode):
    lines = [(0, 0, STAY), (1, 0, STAY), (0, 0, AGGREGATE, 2), (0, 1, AGGREGATE, 3), (2, 0, AGGREGATE, 4)]
    result = await scripted(*lines).run(await isolated([0, 1]), mode=mode)
    assert set(written(result, "totals")) == {(SETUP, 0), (0, 0), (1, 5), (2, 0), (CLEANUP, 4)}
    assert [step.aggregated["total"] for step in result.stats] == [5, 0, 4]


@pytest.mark.parametrize(
    ("name", "neutral", "of_items"),
    [
        ("Sum", 0, 6),
        ("Min", math.inf, 0),
        ("Max", -math.inf, 3),
        ("Count", 0, 4),
        ("Mean", math.nan, 1.5),
        ("Any", False, True),
        ("All", True, False),
    ],
)
async def test_ready_made_aggregators(name, neutral, of_items):
    class Give(ag.Vertex):
        def compute(self, ctx, messages):
            if ctx.superstep == 0:
                self.value = ctx.aggregated("it")
                ctx.aggregate("it", self.id)

    job = ag.Job(Give, aggregators={"it": getattr(ag.aggregators, name)()}, max_supersteps=2)
    result = await job.run(await isolated(range(4), workers=5))
    seen = [result.values[0], *(step.aggregated["it"] for step in result.stats)]
    assert repr(seen) == repr([neutral, of_items, neutral])


async def test_a_step_keeps_its_aggregated_value_when_finish_changes_that_in_place():
    class History(ag.aggregators.Count):
        def startup(self, ctx):
            return []

        def finish(self, ctx, value):
            history = ctx.aggregated("history")
            history.append(ctx.superstep)
            return history

    class Idle(ag.Vertex):
        def compute(self, ctx, messages):
            pass

    job = ag.Job(Idle, aggregators={"history": History()}, max_supersteps=3)
    result = await job.run(await isolated([0]))
    assert [step.aggregated["history"] for step in result.stats] == [[0], [0, 1], [0, 1, 2]]


@pytest.mark.parametrize("combiner", [None, operator.add])
@pytest.mark.parametrize("workers", [1, 3])
class TestMessagesToMissingVertices:
    LINES = (0, 0, STAY), (1, 0, SEND, 8, 2), (1, 0, SEND, 8, 3), (1, 0, SEND, 1, 4)

    @pytest.fixture
    def run(self, mode, workers, combiner):
        async def run(**options):
            job = scripted(*self.LINES, combiner=combiner, **options)
            return await job.run(await isolated([0, 1], workers), mode=mode)

        return run

    async def test_are_an_error(self, run):
        with pytest.raises(ag.ProgramError, match="on_missing") as caught:
            await run()
        assert (caught.value.vertex, caught.value.superstep) == (0, 1)
        assert "sent to 8, which is not a vertex (scripted.py, line" in str(caught.value)

    async def test_can_be_dropped_and_counted(self, run):
        result = await run(on_missing="drop")
        assert (written(result, "heard"), result.counters) == ([(2, 1, 4)], {"dropped_messages": 2})
        assert list(result.values) == [0, 1]

    async def test_can_create_them(self, run):
        result = await run(on_missing="create")
        assert sum(message for _, id, message in written(result, "heard") if id == 8) == 5
        assert (result.values[8], result.graph.num_vertices) == (0, 3)
