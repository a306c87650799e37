"""However a job switches between the workers and the solo driver, it gives the bits of Python mode."""

import copy
import operator
import pickle
from datetime import timedelta

import numpy as np
import pytest
from engine import errands
from engine.checkpoint_copies import copy_checkpoints
from engine.drivers import EVERY_SUPERSTEP, SOLO, WORKERS, Seen, Switches, driving, switches
from engine.errands import BACK, LETTERS, NUMBERS, OUT, PER_EDGE, STAY, TALK, Add, Case, cases, for_examples
from engine.parcels import Parcels, Routes, first_field, least_few, random_graph, smallest_item
from engine.support import bits, isolated, still_working

import asyncgraph as ag
from asyncgraph.aggregators import Max, Mean, Min, Sum
from asyncgraph.jit.solo.calls import SuperstepCalls

pytestmark = pytest.mark.in_process


def long(*values, id):
    return pytest.param(*values, marks=pytest.mark.long, id=id)


async def assert_as_python(job, graph, all_switches, seen=None, mode="auto", has_obstacle=False):
    expected, seen = await bits(await job.run(graph, mode="python")), seen or Seen()
    for one in all_switches:
        with driving(one, seen):
            result = await job.run(graph, mode=mode)
        assert await bits(result) == expected, one
    assert bool(seen.obstacles) == has_obstacle, seen.obstacles
    return result


@pytest.mark.parametrize(
    ("count", "options", "hand_backs"),
    [
        pytest.param(6, {}, {"compute"}, id="a few"),
        long(60, {}, {"compute", "python", "reduce", "scatter", "enqueue"}, id="priorities"),
        long(
            30, {"has_priority": False, "combiner": operator.add}, {"compute", "python", "reduce"}, id="sum"
        ),
        long(30, {"has_priority": False, "combiner": None}, {"compute", "collect"}, id="no combiner"),
        long(60, {"ids": LETTERS, "combiner": min, "key": None}, {"compute", "require_alive"}, id="strings"),
    ],
)
def test_random_jobs_with_random_switches(count, options, hand_backs):
    seen = Seen()

    @for_examples(count, cases(has_traps=True, unit=0.1, **options), switches)
    async def _(case, drawn):
        await assert_as_python(
            case.job, await case.graph(), [SOLO, EVERY_SUPERSTEP[case.seed % 3], drawn], seen
        )

    assert seen.supersteps > 2 * count
    assert seen.hand_backs >= hand_backs


def busy(chances=(), params=(), **options):
    """A job with priorities in which no superstep needs Python."""
    chances = dict.fromkeys(TALK, 0.4) | {STAY: 0.9, errands.FINAL: 0.02} | dict(chances)
    return Case(chances=chances, params={"unit": 0.1} | dict(params), **{"order": {"step": 4}} | options)


@pytest.mark.parametrize(
    ("case", "loops"),
    [
        (busy({errands.TRAP: 0.05}), {"compute"}),
        (busy({errands.LINK: 0.04, errands.UNLINK: 0.04, errands.RENEW: 0.02}), {"python"}),
        (busy({errands.REMOVE: 0.02, OUT: 0.8}, length=20), {"python", "require_alive"}),
        (busy(aggregator_traps=19), {"reduce"}),
        (busy(params={"limiter": (errands.FINISH, 3), "new_limit": 20.0}), {"reduce"}),
        (busy({OUT: 0.0, BACK: 0.0}, combiner=Add(7)), {"scatter"}),
        (busy({PER_EDGE: 0.0, errands.DIRECT: 0.0}, combiner=Add(5), workers=1), {"push"}),
        (busy(params={"key_traps": 13}), {"enqueue"}),
    ],
    ids=["compute", "edits", "missing", "aggregator", "limit", "sends", "neighbors", "key"],
)
async def test_the_workers_finish_a_superstep_that_needs_python(case, loops):
    await assert_as_python(case.job, await case.graph(), [SOLO, EVERY_SUPERSTEP[1]], seen := Seen())
    assert seen.hand_backs >= loops
    assert seen.supersteps > 0


async def test_the_workers_finish_a_superstep_at_any_limit_on_work():
    case, seen = busy(length=4, workers=2), Seen()
    await assert_as_python(case.job, await case.graph(), [Switches(work=n) for n in range(0, 27, 2)], seen)
    assert seen.hand_backs >= {"compute", "scatter", "survey"}


async def test_the_workers_finish_a_slow_superstep():
    """The clock is read every 512 vertices, so the first worker is stopped inside its pass."""
    case, seen = busy(loaded=(*NUMBERS, *range(100, 2400)), workers=2, length=3, max_supersteps=4), Seen()
    await assert_as_python(case.job, await case.graph(), [Switches(superstep_seconds=0.0)], seen)
    assert (seen.hand_backs, seen.supersteps) == ({"compute"}, 0)


@pytest.mark.long
@pytest.mark.parametrize("ways", [OUT, OUT | BACK | PER_EDGE])
@pytest.mark.parametrize("options", [{"combiner": operator.add, "order": None}, {"combiner": Add(101)}])
@pytest.mark.parametrize("edits", [0.0, 0.01])
async def test_pulls(monkeypatch, ways, options, edits):
    """The solo driver pulls once the workers have built the index."""
    seen, pulls, add = Seen(), set(), SuperstepCalls._add
    monkeypatch.setattr(SuperstepCalls, "_add", lambda *a, **k: (pulls.add(a[1]), add(*a, **k))[1])
    for share, final in (1.0, 0.0), (0.8, 0.03):
        chances = dict.fromkeys(TALK, 0.0) | {STAY: 1.0, errands.FINAL: final, errands.LINK: edits}
        case = busy(chances | {ways: share}, loaded=(*NUMBERS, *range(100, 150)), degree=4, **options)
        await assert_as_python(case.job, await case.graph(), [WORKERS, SOLO, *EVERY_SUPERSTEP], seen)
    assert "pull_some" in pulls
    assert seen.supersteps > 0


@pytest.mark.long
@pytest.mark.parametrize(
    ("program", "options"),
    [
        (Routes, {"combiner": min}),
        (Routes, {"combiner": min, "priority": ag.Priority(first_field)}),
        (Parcels, {}),
        (Parcels, {"combiner": least_few}),
        (Parcels, {"combiner": least_few, "priority": ag.Priority(smallest_item, step=9)}),
    ],
)
async def test_tuples_and_lists(program, options):
    (values, arcs), seen = random_graph(120, 3), Seen()
    for workers in 1, 3:
        graph = await ag.load(arcs, vertices=list(values.items()), workers=workers)
        all_switches = [SOLO, *EVERY_SUPERSTEP, *(Switches(work=work) for work in (10, 30, 70))]
        await assert_as_python(
            ag.Job(program, max_supersteps=12, **options), graph, all_switches, seen, "compiled"
        )
    assert seen.supersteps > 50
    assert seen.hand_backs


@pytest.mark.parametrize("most", [1, 2, 150])
async def test_rows_and_counts_of_many_supersteps(most):
    case = busy({STAY: 1.0, errands.FINAL: 0.0}, loaded=NUMBERS[:3], ids=NUMBERS[:3] * 4, length=148)
    case.max_supersteps, case.workers, seen = most, 2, Seen()
    result = await assert_as_python(case.job, await case.graph(), [SOLO], seen, "compiled")
    assert seen.supersteps == result.supersteps >= most - 1


@pytest.mark.parametrize("every", [3, long(1, id="1"), long(timedelta(0), id="0s")])
async def test_checkpoints_are_written_between_slices(tmp_path, monkeypatch, every):
    case, saved = busy(params={"key_traps": 29}), copy_checkpoints(tmp_path, monkeypatch)
    expected = await case.job.run(graph := await case.graph(), mode="python")
    with driving(SOLO) as seen:
        result = await case.job.run(graph, checkpoint=ag.Checkpoint(tmp_path / "all", every=every))
        assert await bits(result) == await bits(expected)
        assert seen.supersteps > 2
        assert seen.hand_backs
        if isinstance(every, int):
            assert saved == [*range(every, expected.supersteps, every), expected.supersteps]
        for done in saved:
            result = await case.job.run(graph, checkpoint=ag.Checkpoint(tmp_path / str(done)))
            assert await bits(result) == await bits(expected)


async def error_of(job, graph, mode):
    with pytest.raises(ag.ProgramError) as caught:
        await job.run(graph, mode=mode)
    return caught.value


@pytest.mark.parametrize(("place", "hook"), [(errands.COMPUTE, "compute"), (errands.KEY, "priority")])
async def test_an_error_names_its_vertex_and_superstep(place, hook):
    chances = {STAY: 1.0, OUT: 1.0, BACK: 1.0, errands.FINAL: 0.0}
    case = busy(chances, {"failure": (place, 5)}, ids=(*NUMBERS[4:], *NUMBERS[:4]), degree=4)
    for one in SOLO, *EVERY_SUPERSTEP:
        with driving(one) as seen:
            error = await error_of(case.job, await case.graph(), "compiled")
        assert (error.hook, error.vertex, error.superstep, str(error.__cause__)) == (hook, 4, 5, "as planned")
        assert seen.supersteps >= 2


@pytest.mark.parametrize(
    "case",
    [
        busy({errands.TRAP: 0.01}, seed=3, workers=1),
        busy(combiner=Add(23), workers=1),
        busy(params={"key_traps": 23}, workers=1),
        busy({errands.REMOVE: 0.02}, on_missing="error"),
        busy({errands.DIRECT: 0.1}, on_missing="error", loaded=NUMBERS[:8]),
    ],
    ids=["compute", "combiner", "key", "removed", "never loaded"],
)
async def test_compiled_mode_fails_as_on_the_workers(case):
    errors, graph = set(), await case.graph()
    for one in WORKERS, SOLO, *EVERY_SUPERSTEP:
        with driving(one):
            errors.add(str(await error_of(case.job, graph, "compiled")))
    assert len(errors) == 1


async def test_stats_are_like_a_tuple():
    case = busy()
    with driving(Switches((False, True, False), work=20)) as seen:
        stats = (await case.job.run(await case.graph())).stats
    steps, size = tuple(stats), len(stats)
    assert 2 < seen.supersteps < size
    assert [step.superstep for step in stats] == list(range(size))
    assert sum(step.bytes == 0 for step in stats) >= seen.supersteps
    assert all(len(step.worker_seconds) == 3 and step.seconds > 0 for step in stats)
    for which in (
        *range(-size, size),
        np.int64(1),
        slice(None),
        slice(2, -1),
        slice(None, None, -2),
        slice(99, 5),
    ):
        assert stats[which] == steps[which]
    for which, error in (size, IndexError), (-size - 1, IndexError), ("0", TypeError), (1.0, TypeError):
        with pytest.raises(error):
            stats[which]
    assert stats == steps == stats == pickle.loads(pickle.dumps(stats)) == copy.deepcopy(stats)
    assert stats != steps[1:]
    assert stats != list(steps)
    assert (stats + steps[:1], steps[:1] + stats) == (steps + steps[:1], steps[:1] + steps)
    assert (stats.index(steps[3]), stats.count(steps[3]), steps[3] in stats) == (3, 1, True)
    assert (repr(stats), tuple(reversed(stats))) == (repr(steps), steps[::-1])
    case.max_supersteps = 0
    empty = (await case.job.run(await case.graph(), mode="python")).stats
    assert (empty, bool(empty)) == ((), False)


class Donor(ag.Vertex[float, None]):
    """In turn gives no items, floats, ints, and both."""

    def compute(self, ctx, messages):
        phase = ctx.superstep % 5
        if phase in (1, 3):
            ctx.aggregate("it", 0.1 * (ctx.superstep + self.value))
        if phase in (2, 3):
            ctx.aggregate("it", ctx.params.scale * ctx.superstep)
        ctx.write(ctx.superstep, ctx.aggregated("it") > 1)
        self.value += 0.7


class Names(ag.Vertex[float, None]):
    def compute(self, ctx, messages):
        if ctx.superstep % 3 and self.id != ctx.params.shy[ctx.superstep % 2]:
            ctx.aggregate("id", self.id)
            ctx.aggregate("pair", (self.value % 1.0, self.id))
        self.value += 0.3 * self.out_degree


class Vectors(ag.Vertex[float, None]):
    def compute(self, ctx, messages):
        if ctx.superstep % 3:
            ctx.aggregate("it", np.array([0.1 * self.id, 1.0 / ctx.superstep]))


class Running(Sum):
    """Keeps a total over the supersteps, in which each worker has a different start."""

    def initial(self, ctx):
        return ctx.worker_id * ctx.num_workers

    def finish(self, ctx, value):
        if ctx.superstep % 4 == 3:
            ctx.write(value, output="finished")
            ctx.count("finished")
        return ctx.aggregated("it") + value

    def terminate(self, ctx, value):
        return ctx.superstep == ctx.params.last


@pytest.mark.long
@pytest.mark.parametrize(
    ("program", "aggregators", "params"),
    [
        (Donor, {"it": Sum()}, {"scale": 1}),
        (Donor, {"it": Sum()}, {"scale": 2**59}),  # The sum needs more than 64 bits.
        (Donor, {"it": Sum()}, {"scale": 2**53 + 1}),  # It has no exact float.
        (Donor, {"it": Max()}, {"scale": 1}),
        (Donor, {"it": Mean()}, {"scale": 1}),
        (Donor, {"it": Running()}, {"scale": 1, "last": 9}),
        (Donor, {"it": Running()}, {"scale": 1, "last": 7}),
        (Names, {"id": Min(), "pair": Max()}, {"shy": (0, 4)}),
        (Names, {"id": Min(), "pair": Max()}, {"shy": ("a", "e")}),
        (Vectors, {"it": Sum()}, {}),
    ],
)
async def test_aggregators_whose_types_change(program, aggregators, params):
    ids = LETTERS if params.get("shy") == ("a", "e") else range(12)
    job = ag.Job(program, aggregators=aggregators, params=params, max_supersteps=13)
    for workers in 1, 3:
        graph = await ag.load([(ids[n % 5], ids[n * n % 5]) for n in range(8)], workers=workers)
        seen, is_huge = Seen(), params.get("scale") == 2**59
        result = await assert_as_python(job, graph, [SOLO, *EVERY_SUPERSTEP], seen, has_obstacle=is_huge)
        assert result.supersteps == params.get("last", 12) + 1
        assert seen.supersteps > result.supersteps


class Fragile(Sum):
    def finish(self, ctx, value):
        return value / (ctx.superstep - 6)


@pytest.mark.long
async def test_an_error_in_an_aggregator_names_its_superstep():
    job = ag.Job(Donor, aggregators={"it": Fragile()}, params={"scale": 1})
    with driving(SOLO) as seen:
        error = await error_of(job, await isolated(range(3)), "compiled")
    assert (error.hook, error.superstep, seen.supersteps) == ("Fragile.finish", 6, 6)


@pytest.mark.long
async def test_cancelling_an_endless_solo_run():
    job = ag.Job(Vectors, aggregators={"it": Sum()})
    with driving(Switches(slice_seconds=0.001)) as seen:
        async with job.start(await isolated(range(3)), mode="compiled") as run:
            async for step in run:
                if step.superstep == 2000:
                    break
    assert seen.supersteps > 2000
    assert still_working() == []
