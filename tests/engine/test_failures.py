"""A fault in the user's code ends the job with one error that says where, and leaves nothing running."""

import asyncio
import subprocess
import sys
import traceback

import pytest
from engine.scripted import CLEANUP, FAIL, SEND, SET_VALUE, SETUP, STAY, scripted
from engine.support import isolated, still_working

import asyncgraph as ag


class Boom(Exception):
    pass


class Busy(ag.Vertex):
    """In superstep 1, vertex 3 gives every other part some work."""

    def compute(self, ctx, messages):
        if (ctx.superstep, self.id) == (1, 3):
            ctx.send(2, 1)
            ctx.send(2, 1)
            ctx.aggregate("sum", 1)
            ctx.add_vertex(9)


def failing(kind, method):
    def fail(self, *arguments):
        raise Boom("on purpose")

    return type("Faulty", (kind,), {method: fail})()


def explode(a, b):
    raise Boom("on purpose")


async def failure_of(job, graph, **options):
    with pytest.raises(ag.ProgramError) as caught:
        await job.run(graph, **options)
    assert not still_working()
    after = await scripted((0, 1, SET_VALUE, 5)).run(graph, mode="python")
    assert after.values == {0: 0, 1: 5, 2: 0, 3: 0}
    return caught.value


@pytest.mark.parametrize("workers", [1, 3])
@pytest.mark.parametrize(
    ("when", "hook", "superstep"), [(SETUP, "setup", 0), (1, "compute", 1), (CLEANUP, "cleanup", 1)]
)
async def test_an_exception_in_a_hook_of_a_vertex(mode, workers, when, hook, superstep):
    job = scripted((SETUP, 0, SET_VALUE, 8), (0, 2, STAY), (when, 2, FAIL))
    error = await failure_of(job, await isolated(range(4), workers), mode=mode)
    assert str(error) == f"{hook}, vertex 2, superstep {superstep}: ValueError: as scripted"
    assert (error.hook, error.vertex, error.superstep) == (hook, 2, superstep)
    assert type(error.__cause__) is ValueError


@pytest.mark.in_process
async def test_many_failures_make_one_error(mode):
    job = scripted(*[(0, id, FAIL) for id in range(4)])
    error = await failure_of(job, await isolated(range(4), workers=4), mode=mode)
    assert type(error.__cause__) is ValueError


@pytest.mark.parametrize(
    ("argument", "kind", "method", "vertex", "superstep"),
    [
        ("aggregators", ag.aggregators.Sum, "startup", None, 0),
        ("aggregators", ag.aggregators.Sum, "initial", None, 0),
        ("aggregators", ag.aggregators.Count, "aggregate", 3, 1),
        ("aggregators", ag.aggregators.Sum, "merge", None, 0),
        ("aggregators", ag.aggregators.Sum, "finish", None, 0),
        ("aggregators", ag.aggregators.Sum, "terminate", None, 0),
        ("combiner", ag.Combiner, "combine", 2, 1),
        ("resolver", ag.VertexResolver, "resolve", 9, 1),
        ("worker_computer", ag.WorkerComputer, "setup", None, 0),
        ("worker_computer", ag.WorkerComputer, "cleanup", None, 2),
    ],
)
async def test_an_exception_in_another_part(argument, kind, method, vertex, superstep):
    part = failing(kind, method)
    options = {"aggregators": {"sum": ag.aggregators.Sum()}}
    options[argument] = {"sum": part} if argument == "aggregators" else part
    error = await failure_of(ag.Job(Busy, max_supersteps=3, **options), await isolated(range(4)))
    assert (error.hook, error.vertex, error.superstep) == (f"Faulty.{method}", vertex, superstep)
    assert type(error.__cause__) is Boom


async def test_an_exception_in_a_combining_function():
    job = ag.Job(Busy, combiner=explode, aggregators={"sum": ag.aggregators.Sum()})
    error = await failure_of(job, await isolated(range(4)))
    assert (error.hook, error.vertex, error.superstep, type(error.__cause__)) == ("combiner", 2, 1, Boom)


async def test_an_exception_in_the_partitioner_over_a_new_id():
    class KnowsFour(ag.Partitioner):
        def partition(self, id, workers):
            return [0, 1, 1, 0][id]

    graph = await ag.load([], vertices=[0, 1, 2, 3], workers=2, partitioner=KnowsFour())
    error = await failure_of(ag.Job(Busy, aggregators={"sum": ag.aggregators.Sum()}), graph)
    assert (error.hook, error.vertex, error.superstep) == ("Partitioner.partition", 9, 1)
    assert type(error.__cause__) is IndexError


def generator_hook(self, ctx):
    yield


@pytest.mark.parametrize(
    ("hook", "mistake", "advice"),
    [
        ("compute", lambda self, ctx: setattr(self, "rank", 1), "keeps its state in `self.value`"),
        ("compute", lambda self, ctx: setattr(ctx.params, "k", 1), "read-only"),
        ("compute", lambda self, ctx: ctx.params.absent, "no parameter 'absent'"),
        ("compute", lambda self, ctx: ctx.aggregate("absent", 1), "no aggregator 'absent'"),
        ("compute", lambda self, ctx: ctx.aggregated("absent"), "no aggregator 'absent'"),
        ("compute", lambda self, ctx: ctx.send("1", 1), "ids of this graph are 64-bit integers"),
        ("compute", lambda self, ctx: ctx.send(2**63, 1), "ids of this graph are 64-bit integers"),
        ("compute", lambda self, ctx: self.add_edge(1.5), "ids of this graph are 64-bit integers"),
        ("compute", lambda self, ctx: ctx.send_to_neighbors(self.id, 1), "`self`"),
        ("compute", lambda self, ctx: ctx.write(1, output=5), "must be a string"),
        ("compute", lambda self, ctx: ctx.count("n", 0.5), "integer"),
        ("compute", lambda self, ctx: asyncio.sleep(0), "async def"),
        ("compute", lambda self, ctx: next(iter(())), "StopIteration"),
        ("compute", generator_hook, "generator"),
        ("setup", lambda self, ctx: ctx.send(0, 1), "only `compute` may send"),
        ("cleanup", lambda self, ctx: ctx.send_to_neighbors(self, 1), "only `compute` may send"),
        ("cleanup", lambda self, ctx: ctx.remove_vertex(0), "only `compute` may call ctx.remove_vertex"),
    ],
)
async def test_common_mistakes_are_explained(hook, mistake, advice):
    hooks = {"compute": lambda self, ctx, messages: None, hook: lambda self, ctx, *_: mistake(self, ctx)}
    job = ag.Job(type("Mistaken", (ag.Vertex,), hooks), max_supersteps=1)
    with pytest.raises(ag.ProgramError, match=advice) as caught:
        await job.run(await isolated([7]))
    assert (caught.value.hook, caught.value.vertex) == (hook, 7)


async def test_a_program_can_find_fault_with_its_input():
    class Picky(ag.Vertex):
        def compute(self, ctx, messages):
            raise ag.InputError("a weight is negative", remedy="Remove it")

    with pytest.raises(ag.InputError, match=r"^vertex 7: a weight is negative\. Remove it$"):
        await ag.Job(Picky).run(await isolated([7]))


async def test_a_traceback_does_not_start_with_the_cancelling_of_other_workers():
    error = await failure_of(scripted((0, 0, SEND, 9, 1)), await isolated(range(4)))
    assert "Cancel" not in "".join(traceback.format_exception(error))


@pytest.mark.in_process
async def test_workers_close_after_a_failure_and_the_first_error_stands(caplog):
    closed = []

    class Computer(ag.WorkerComputer):
        async def cleanup(self, ctx):
            await asyncio.sleep(0)
            closed.append(ctx.worker_id)
            raise Boom("while closing")

    job = scripted((0, 2, FAIL), worker_computer=Computer())
    error = await failure_of(job, await isolated(range(4), workers=3), mode="python")
    assert (error.hook, sorted(closed)) == ("compute", [0, 1, 2])
    assert "while closing" in caplog.text


@pytest.mark.in_process
async def test_only_workers_that_opened_are_closed():
    closed = []

    class Computer(ag.WorkerComputer):
        async def setup(self, ctx):
            if ctx.worker_id == 1:
                await asyncio.sleep(0)
                raise Boom

        def cleanup(self, ctx):
            closed.append(ctx.worker_id)

    await failure_of(scripted(worker_computer=Computer()), await isolated(range(4)), mode="python")
    assert closed == [0]


async def cancelled_elsewhere():
    future = asyncio.get_running_loop().create_future()
    future.cancel()
    await future


async def test_a_vertex_that_awaits_something_cancelled_is_not_skipped_in_silence():
    class Waits(ag.Vertex):
        async def compute(self, ctx, messages):
            if self.id == 2:
                await cancelled_elsewhere()
            self.vote_to_halt()

    error = await failure_of(ag.Job(Waits, max_supersteps=2), await isolated(range(4)))
    assert (error.hook, error.vertex, error.superstep) == ("compute", 2, 0)


@pytest.mark.parametrize("method", ["setup", "cleanup"])
async def test_a_worker_computer_that_awaits_something_cancelled(method):
    computer = type("Waits", (ag.WorkerComputer,), {method: lambda self, ctx: cancelled_elsewhere()})()
    error = await failure_of(scripted(worker_computer=computer), await isolated(range(4)), mode="python")
    assert error.hook == f"Waits.{method}"


@pytest.mark.in_process
async def test_a_plain_hook_that_reads_a_cancelled_future():
    future = asyncio.get_running_loop().create_future()
    future.cancel()

    class Reads(ag.Vertex):
        def compute(self, ctx, messages):
            future.result()

    error = await failure_of(ag.Job(Reads), await isolated(range(4)))
    assert type(error.__cause__) is asyncio.CancelledError


@pytest.mark.parametrize("place", ["hook", "block"])
@pytest.mark.in_process
def test_an_exit_ends_the_process(place):
    """It may come from the host's signal handler, so it is no fault of the program."""
    program = """
import asyncio, sys
import asyncgraph as ag

class Endless(ag.Vertex):
    def compute(self, ctx, messages):
        if sys.argv[1] == "hook":
            sys.exit(7)

async def main():
    async with ag.Job(Endless).start(await ag.load([(1, 2)])) as run:
        async for step in run:
            sys.exit(7)

asyncio.run(main())
"""
    assert (
        subprocess.run([sys.executable, "-c", program, place], capture_output=True, timeout=60).returncode
        == 7
    )
