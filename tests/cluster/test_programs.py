"""Programs that the actors cannot import, and what they raise there."""

import asyncio
import sys
import threading
import traceback

import pytest
from cluster.support import random_arcs, run_python

import asyncgraph as ag
from asyncgraph.cluster.actors.transport import RayTransport
from asyncgraph.engine.network import frames

ARCS = random_arcs()

CLASSES = """
from __future__ import annotations
import asyncio, dataclasses, enum, sys, typing
import msgspec
import asyncgraph as ag

Weight = float
class Offer(typing.NamedTuple):
    sender: ag.Id
    weight: Weight

class Colour(enum.Enum):
    RED = 1

@dataclasses.dataclass
class Label:
    text: str

class Note(msgspec.Struct, frozen=True):
    size: int
    colours: list = []
    def grown(self):
        return Note(self.size + 1, [*self.colours, Colour.RED])

class Best(ag.Vertex[Offer, Offer]):
    def compute(self, ctx, messages):
        self.value = Offer(self.id, SCALE * sum(offer.weight for offer in messages) + 1)
        ctx.send_to_neighbors(self, self.value)

class Notes(ag.Vertex):
    def compute(self, ctx, messages):
        ctx.send_to_neighbors(self, (self.value, Note(ctx.superstep).grown()))
        self.value = messages or self.value

async def agree(runtime):
    arcs, labels = [(1, 2), (2, 3), (3, 1), (1, 3)], {id: Label(str(id)) for id in (1, 2, 3)}
    for program, vertices, mode in (Best, None, "compiled"), (Notes, labels, "python"):
        graphs = [await ag.load(arcs, vertices=vertices, workers=2, runtime=at) for at in (runtime, None)]
        there, here = [await ag.Job(program, max_supersteps=3).run(graph, mode=mode) for graph in graphs]
        assert dict(there.values) == dict(here.values), (there.values, here.values)
        print(there.values[3])
SCALE = 2.0
"""

SCRIPT = """
async def main():
    async with ag.RayRuntime(sys.argv[1]) as runtime:
        await agree(runtime)
asyncio.run(main())
"""

NOTEBOOK = """
import sys
from IPython.core.interactiveshell import InteractiveShell
cells = ["import asyncgraph as ag, sys; runtime = await ag.RayRuntime(sys.argv[1]).__aenter__()"]
cells += [sys.argv[2], "await agree(runtime)", sys.argv[2].replace("2.0", "3.0"), "await agree(runtime)"]
for cell in [*cells, "await runtime.__aexit__()"]:
    InteractiveShell.instance().run_cell(cell, store_history=True).raise_error()
"""


def test_classes_in_main(cluster, tmp_path):
    (tmp_path / "script.py").write_text(CLASSES + SCRIPT)
    ran = run_python(tmp_path / "script.py", cluster.address)
    assert ran.returncode == 0, ran.stderr
    assert ran.stdout.startswith("Offer(sender=3, weight=13.0)\n[(Label(text='2'), Note(size=2, colours=[")


def test_classes_in_a_notebook_whose_cell_is_edited_and_run_again(cluster):
    ran = run_python("-c", NOTEBOOK, cluster.address, CLASSES)
    assert ran.returncode == 0, ran.stdout + ran.stderr
    assert ran.stdout.splitlines()[::2] == ["Offer(sender=3, weight=13.0)", "Offer(sender=3, weight=25.0)"]


@pytest.fixture
async def graph(runtime):
    return await ag.load(ARCS, workers=2, runtime=runtime)


def running(hook, **options):
    class Program(ag.Vertex):
        def compute(self, ctx, messages):
            hook(self, ctx)

    return ag.Job(Program, max_supersteps=1, **options)


async def test_an_exception_keeps_its_class_its_fields_and_its_traceback(graph):
    class Refusal(Exception):
        def __init__(self, *, code):
            super().__init__(f"code {code}")
            self.code = code

    def refuse(vertex, ctx):
        raise Refusal(code=7) from OSError(2, "absent")

    with pytest.raises(ag.ProgramError, match="compute, vertex 0, superstep 0: Refusal: code 7") as caught:
        await running(refuse).run(graph)
    cause = caught.value.__cause__
    assert (type(cause), cause.code, type(cause.__cause__)) == (Refusal, 7, FileNotFoundError)
    assert "raise Refusal(code=7)" in "".join(traceback.format_exception(cause))


async def test_an_exception_that_cannot_be_pickled_still_says_what_it_was(graph):
    def refuse(vertex, ctx):
        error = ValueError("with a lock")
        error.lock = threading.Lock()
        raise error

    with pytest.raises(ag.ProgramError, match="vertex 0, superstep 0: ValueError: with a lock") as caught:
        await running(refuse).run(graph)
    assert "ValueError: with a lock" in str(caught.value.__cause__)


async def test_an_exit_in_a_hook_fails_the_job_and_spares_the_actor(graph):
    with pytest.raises(ag.ProgramError, match="SystemExit: 3"):
        await running(lambda vertex, ctx: sys.exit(3)).run(graph)
    assert (await running(lambda vertex, ctx: None).run(graph)).supersteps == 1


async def test_a_program_that_cannot_be_pickled_is_refused(graph):
    with pytest.raises(ag.ProgramError, match=r"cannot send the program .*lock.* WorkerComputer's `setup`"):
        await running(lambda vertex, ctx: None, params={"lock": threading.Lock()}).run(graph)


async def test_a_module_that_the_actors_lack_is_named(graph, tmp_path, monkeypatch):
    (tmp_path / "only_here.py").write_text("def helper(): pass")
    monkeypatch.syspath_prepend(tmp_path)
    job = running(lambda vertex, ctx: None, params={"helper": __import__("only_here").helper})
    await job.run(graph)
    (tmp_path / "only_here.py").rename(tmp_path / "gone")
    async with ag.RayRuntime() as fresh:
        with pytest.raises(ag.ClusterError, match=r"No module named 'only_here'.*runtime_env"):
            await job.run(await ag.load(ARCS, workers=1, runtime=fresh))


async def test_the_values_of_one_job_can_be_a_parameter_of_the_next(graph):
    labels = (await ag.algorithms.wcc().run(graph)).values
    job = running(
        lambda vertex, ctx: setattr(vertex, "value", ctx.params.known[vertex.id]), params={"known": labels}
    )
    assert (await job.run(graph)).values == labels


async def test_batches_never_pass_the_driver(graph, monkeypatch):
    seen, offer = set(), RayTransport.offer

    def noting(self, address, frame):
        seen.add(type(frames.decode(frame)))
        return offer(self, address, frame)

    monkeypatch.setattr(RayTransport, "offer", noting)
    result = await ag.algorithms.pagerank(iterations=3).run(graph)
    assert sum(step.bytes for step in result.stats) > 0
    assert frames.Report in seen
    assert frames.BatchFrame not in seen


async def test_full_inboxes_hold_both_senders_back_and_lose_nothing(graph):
    class Flood(ag.Vertex[int, int]):
        def compute(self, ctx, messages):
            self.value = len(messages)
            if ctx.superstep == 0:
                for _ in range(100_000):
                    ctx.send(self.id ^ 1, 1)

    result = await ag.Job(Flood, max_supersteps=2).run(graph, mode="compiled")
    assert set(result.values.values()) == {100_000}


@pytest.mark.parametrize(("concurrency", "limits"), [(7, [4, 3]), (1, [1, 1])])
async def test_the_workers_divide_the_concurrency(graph, concurrency, limits):
    class Gauges(ag.WorkerComputer):
        def setup(self, ctx):
            return {"now": 0, "most": 0}

        def cleanup(self, ctx):
            ctx.write(ctx.worker_value["most"])

    class Sleeper(ag.Vertex):
        async def compute(self, ctx, messages):
            gauge = ctx.worker_value
            gauge["now"] += 1
            gauge["most"] = max(gauge.values())
            await asyncio.sleep(0.02)
            gauge["now"] -= 1

    job = ag.Job(Sleeper, worker_computer=Gauges(), max_supersteps=1)
    assert (await job.run(graph, concurrency=concurrency)).outputs["default"]["c0"].to_pylist() == limits


async def test_hooks_run_in_order_over_all_actors(graph, tmp_path):
    def note(what):
        with open(tmp_path / "calls", "a") as file:
            print(what, file=file)

    class Computer(ag.WorkerComputer):
        def setup(self, ctx):
            note("open")

        def cleanup(self, ctx):
            note("close")

    class Noting(ag.Vertex):
        def setup(self, ctx):
            note("setup")

        def compute(self, ctx, messages):
            note(f"compute-{ctx.superstep}")

        def cleanup(self, ctx):
            note("cleanup")

    await ag.Job(Noting, worker_computer=Computer(), max_supersteps=2).run(graph)
    passes = [
        hook for hook in ("setup", "compute-0", "compute-1", "cleanup") for _ in range(graph.num_vertices)
    ]
    assert (tmp_path / "calls").read_text().split() == ["open", "open", *passes, "close", "close"]


async def test_every_worker_closes_after_a_failure(graph, tmp_path):
    class Computer(ag.WorkerComputer):
        async def cleanup(self, ctx):
            await asyncio.sleep(0.1)
            (tmp_path / str(ctx.worker_id)).touch()

    with pytest.raises(ag.ProgramError, match="vertex 1, superstep 0: ZeroDivisionError"):
        await running(lambda vertex, ctx: 1 / (vertex.id - 1), worker_computer=Computer()).run(graph)
    assert sorted(file.name for file in tmp_path.iterdir()) == ["0", "1"]


async def test_workers_agree_on_the_strings_of_a_property(runtime):
    class Greatest(ag.Vertex[str, str]):
        def compute(self, ctx, messages):
            self.value = max(self["name"], max(messages, default=""))
            ctx.send_to_neighbors(self, self.value)

    names = {id: f"name {id * 7 % 10}" for id in range(10)}
    graph = await ag.load([(id, (id + 1) % 10) for id in names], workers=2, runtime=runtime)
    job = ag.Job(Greatest, combiner=max, max_supersteps=2)
    result = await job.run(await graph.with_properties(name=names), mode="compiled")
    assert dict(result.values) == {id: max(name, names[(id - 1) % 10]) for id, name in names.items()}
    assert "left to Python" not in result.mode_reason
