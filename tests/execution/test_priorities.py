"""Priorities and final halts give what the serial oracle gives, in both modes."""

import contextlib
import math
import operator

import networkx as nx
import pytest
from engine import errands
from engine.checkpoint_copies import copy_checkpoints
from engine.drivers import EVERY_SUPERSTEP, SOLO, WORKERS, driving
from engine.errands import FINAL, LETTERS, NUMBERS, PER_EDGE, TALK, Case, cases, for_examples
from engine.oracle import Oracle, Order
from engine.parcels import Parcels, Routes, first_field, least_few, random_graph, smallest_item
from engine.support import bits, isolated, written

import asyncgraph as ag
from asyncgraph.jit.runtime.waiting import WaitingArgs
from asyncgraph.state.waiting import FAR

BUSY = dict.fromkeys(TALK, 0.3) | dict.fromkeys([FINAL, *errands.EDITS], 0.06)


def long(*values):
    return pytest.param(*values, marks=pytest.mark.long)


@pytest.mark.parametrize(
    ("mode", "count", "options"),
    [
        ("python", 14, {}),
        ("python", 8, {"ids": LETTERS, "combiner": min, "key": None}),
        ("python", 8, {"has_priority": False, "combiner": None}),
        ("compiled", 12, {}),
        long("python", 50, {"ids": LETTERS}),
        long("compiled", 50, {}),
        long("compiled", 40, {"ids": LETTERS, "combiner": min, "key": None}),
        long("compiled", 40, {"has_priority": False, "combiner": None}),
        long("compiled", 40, {"has_priority": False, "combiner": operator.add}),
    ],
)
def test_random_jobs(request, mode, count, options):
    @for_examples(count // 3 if request.config.option.ray else count, cases(**options))
    async def _(case):
        await case.assert_as_oracle(await case.job.run(await case.graph(), mode=mode))


@pytest.mark.parametrize("place", [errands.SETUP, errands.STARTUP, errands.INITIAL, errands.FINISH])
async def test_a_limit_holds_from_the_next_barrier_whoever_sets_it(mode, place):
    when = 0 if place in (errands.SETUP, errands.STARTUP) else 2
    case = Case(order={"step": 20}, params={"limiter": (place, when), "new_limit": 12.0})
    with driving(SOLO) if mode == "compiled" else contextlib.nullcontext():
        await case.assert_as_oracle(result := await case.job.run(await case.graph(), mode=mode))
    assert result.stop_reason == "halted"
    assert result.stats[-1].delivered > 0


async def test_chosen_steps_do_not_depend_on_the_workers(mode):
    case = Case(loaded=(*NUMBERS, *range(100, 250)), chances=BUSY, order={}, length=14)
    results = [await case.job.run(await case.graph(workers), mode=mode) for workers in (1, 2, 5)]
    await case.assert_as_oracle(results[0])
    assert len({await bits(result) for result in results}) == 1
    assert len({horizon for _, horizon in written(results[0], "horizons")}) > 5


@pytest.mark.parametrize("step", [0, 2.5, None])
async def test_shortest_paths_and_their_parents(step):
    values, arcs = random_graph(60, 3)
    expected = nx.single_source_dijkstra_path_length(nx.MultiDiGraph(_weighted(arcs)), 0, cutoff=17)
    job = ag.Job(Routes, combiner=min, priority=ag.Priority(first_field, step=step, limit=17))
    result = await job.run(await ag.load(arcs, vertices=list(values), workers=3), mode="python")
    assert {id: value for id, value in result.values.items() if value < math.inf} == expected
    assert 10 < len(expected) < 50
    if step == 0:  # Dijkstra's algorithm settles each vertex once.
        assert sorted(id for id, *_ in written(result)) == sorted(expected)


def _weighted(arcs):
    return [(source, target, {"weight": weight}) for source, target, weight in arcs]


@pytest.mark.parametrize(("mode", "size"), [("python", 40), long("compiled", 40), long("compiled", 1500)])
@pytest.mark.parametrize(
    ("program", "combiner", "key"), [(Routes, min, first_field), (Parcels, least_few, smallest_item)]
)
async def test_tuples_and_lists(mode, size, program, combiner, key):
    values, arcs = random_graph(size, 3, most=size // 4)
    job = ag.Job(program, combiner=combiner, priority=ag.Priority(key, step=0), max_supersteps=120)
    result = await job.run(await ag.load(arcs, vertices=list(values.items()), workers=2), mode=mode)
    oracle = Oracle(program, values, arcs, {}, combiner, order=Order(key, 0)).run(120)
    assert (dict(result.values), written(result)) == (oracle.values, oracle.outputs["default"])
    assert [step.delivered for step in result.stats] == oracle.delivered


@pytest.mark.in_process
@pytest.mark.parametrize(
    ("sign", "size", "traps"),
    [(1.0, 1200, 41), long(1.0, 3000, 0), long(-1.0, 3000, 41)],
)
async def test_thousands_of_waiting_messages(monkeypatch, sign, size, traps):
    """Messages add up, so a key rises or falls by `sign`. Kernels set the far ones aside meanwhile."""
    far, store = [], WaitingArgs.store
    monkeypatch.setattr(
        WaitingArgs, "store", lambda self: (far.append(self._state.waiting.summary[FAR] != 0), store(self))
    )
    case = Case(
        loaded=(*NUMBERS, *range(100, size)),
        chances={PER_EDGE: 0.4, errands.STAY: 0.5, errands.DIRECT: 0.05, FINAL: 0.05, errands.RENEW: 0.002},
        workers=2,
        order={"step": 0},
        length=(supersteps := size // 40),
        max_supersteps=supersteps,
        params={"weights": (sign, 1 / 32, 0.0), "key_traps": traps},
    )
    graph, results = await case.graph(), []
    for switches in WORKERS, SOLO, EVERY_SUPERSTEP[0]:
        far.clear()
        with driving(switches):
            results.append(await case.job.run(graph))
        assert any(far)
    await case.assert_as_oracle(results[0])
    assert len({await bits(result) for result in results}) == 1


@pytest.mark.parametrize(
    ("modes", "ids", "order"),
    [
        long(("python", "python"), LETTERS, {"step": 1}),
        long(("python", "python"), LETTERS, None),
        (("compiled", "python"), NUMBERS, {}),
        long(("python", "compiled"), NUMBERS, {"step": 0}),
        long(("compiled", "compiled"), NUMBERS, {"step": 2}),
    ],
)
async def test_resuming_at_every_superstep(tmp_path, monkeypatch, modes, ids, order):
    copy_checkpoints(tmp_path, monkeypatch)
    limit = {"limiter": (errands.FINISH, 4), "new_limit": 45.0} if order is not None else {}
    case = Case(
        seed=2, ids=ids, chances=BUSY | {errands.STAY: 0.8}, order=order, params={"stillborn": 2.0} | limit
    )
    graph = await case.graph()
    unbroken = await case.job.run(graph, mode=modes[0], checkpoint=ag.Checkpoint(tmp_path / "all", every=1))
    await case.assert_as_oracle(unbroken)
    assert unbroken.supersteps > 6
    for done in range(1, unbroken.supersteps + 1):
        async with case.job.start(
            graph, mode=modes[1], checkpoint=ag.Checkpoint(tmp_path / str(done))
        ) as run:
            assert [step.superstep async for step in run] == list(range(done, unbroken.supersteps))
            assert await bits(await run.result()) == await bits(unbroken)


async def test_a_cancelled_job_leaves_nothing_behind_and_resumes(tmp_path, mode):
    chances = {errands.STAY: 1.0, PER_EDGE: 0.3, FINAL: 0.003}
    case = Case(chances=chances, order={"step": 1}, length=40, workers=2)
    graph, checkpoint = await case.graph(), ag.Checkpoint(tmp_path, every=3)
    for stop in 4, 16:
        async with case.job.start(graph, mode=mode, checkpoint=checkpoint) as run:
            async for step in run:
                if step.superstep >= stop:
                    break
    async with case.job.start(graph, mode=mode, checkpoint=checkpoint) as run:
        assert min([step.superstep async for step in run], default=15) >= 15
        await case.assert_as_oracle(await run.result())
    await case.assert_as_oracle(await case.job.run(graph, mode=mode))


@pytest.mark.parametrize("change", [{"step": 2}, {"limit": 30}, {"key": None}])
async def test_a_checkpoint_belongs_to_its_priority(tmp_path, change):
    case = Case(order={"step": 1}, max_supersteps=2)
    await case.job.run(graph := await case.graph(), mode="python", checkpoint=ag.Checkpoint(tmp_path))
    case.order |= change
    with pytest.raises(ag.CheckpointError, match="priority"):
        await case.job.run(graph, mode="python", checkpoint=ag.Checkpoint(tmp_path))


@pytest.mark.parametrize("workers", [1, 3])
@pytest.mark.parametrize("ways", [PER_EDGE | errands.DIRECT, errands.OUT, errands.BACK])
async def test_dropped_messages_are_counted_before_combining(mode, workers, ways):
    chances = {errands.STAY: 1.0, ways: 0.9, errands.REMOVE: 0.1, errands.LINK: 0.05, FINAL: 0.03}
    case = Case(chances=chances, loaded=NUMBERS[:10], degree=9, workers=workers, order={"step": 3})
    await case.assert_as_oracle(result := await case.job.run(await case.graph(), mode=mode))
    assert result.counters["dropped_messages"] > 5


class Signs(ag.Vertex):
    def compute(self, ctx, messages):
        if ctx.superstep == 0 and self.id == 6:
            self.add_edge(1, 1.0)
        elif ctx.superstep == 1 and self.id:
            ctx.send_to_in_neighbors(self, [f"back{self.id}"])
            ctx.send_to_neighbors(self, [f"out{self.id}"])
            ctx.send(0, [f"send{self.id}"])
        self.value = messages[0] if messages else None


async def test_the_order_of_combining():
    arcs = [arc for id in (1, 2, 4, 6) for arc in [(0, id), (id, 0)]]
    job = ag.Job(Signs, combiner=operator.add, max_supersteps=3)
    result = await job.run(await ag.load(arcs, workers=2), mode="python")
    assert " ".join(result.values[0]) == "send2 send4 send6 out6 out2 out4 back2 back4 back6 send1 out1 back1"


async def test_the_waiting_message_is_combined_first():
    class Counts(ag.Vertex):
        def compute(self, ctx, messages):
            self.value = messages[0] if messages else None
            if ctx.superstep < 3:
                ctx.send(self.id, [ctx.superstep])
            else:
                self.vote_to_halt()

    priority = ag.Priority(lambda vertex, ctx, message: -len(message), limit=-3)
    job = ag.Job(Counts, combiner=operator.add, priority=priority)
    assert (await job.run(await isolated([1]), mode="python")).values[1] == [0, 1, 2]


@pytest.mark.parametrize("step", [None, 0, math.inf])
@pytest.mark.parametrize("weight", [1e307, -1e307])
async def test_huge_and_infinite_priorities(mode, step, weight):
    case = Case(order={"step": step}, params={"weights": (weight, 0.0, 0.0)}, length=5, workers=2)
    await case.assert_as_oracle(result := await case.job.run(await case.graph(), mode=mode))
    assert any(math.isinf(weight * message) for *_, message in written(result, "heard"))


class Halves(ag.Vertex[float, int]):
    """Some of its messages are not of the declared type, so Python has to hold the waiting ones."""

    def compute(self, ctx, messages):
        for message in messages:
            self.value += message
            ctx.write(ctx.superstep, self.id, float(message))
        if ctx.superstep < 12 and self.id < 8:
            is_odd = ctx.superstep == 3 and self.id == 2
            ctx.send_to_neighbors(self, ctx.superstep + self.id + (0.5 if is_odd else 0.0))
        else:
            self.vote_to_halt(final=self.value > 40.0)


@pytest.mark.long
@pytest.mark.in_process
async def test_a_waiting_message_of_another_type():
    values, arcs = random_graph(20, 3)
    graph = await ag.load(arcs, vertices=list(values.items()), workers=2)
    oracle = Oracle(Halves, values, arcs, {}, operator.add, order=Order(step=1)).run()
    assert any(message % 1 for *_, message in oracle.outputs["default"])
    for switches in WORKERS, SOLO, *EVERY_SUPERSTEP:
        with driving(switches):
            result = await ag.Job(Halves, combiner=sum, priority=ag.Priority(step=1)).run(graph)
        assert (dict(result.values), written(result)) == (oracle.values, oracle.outputs["default"])
