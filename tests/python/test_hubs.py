"""A hub's hook sees what any other hook sees, and the event loop keeps running meanwhile."""

import asyncio
import copy
import random

import pytest
from engine import scripted as script
from engine.support import arcs_of, bits

import asyncgraph as ag
from asyncgraph.concurrency import chunks, work
from asyncgraph.python import hubs

pytestmark = pytest.mark.in_process


async def assert_same_if_all_are_hubs(job, graph, monkeypatch):
    plain = await job.run(graph, mode="python")
    monkeypatch.setattr(hubs, "HUB", 1)
    monkeypatch.setattr(chunks, "CALLS", 2)
    monkeypatch.setattr(chunks, "MESSAGES", 1)
    monkeypatch.setattr(chunks, "BATCH", 1)
    assert await bits(await job.run(graph, mode="python")) == await bits(plain)


@pytest.mark.parametrize("seed", range(12))
async def test_random_scripts(seed, monkeypatch):
    chance = random.Random(seed)
    actions = [action for action in range(script.ASK_REMOVE_EDGE + 1) if action != script.FAIL]
    lines = [(when, who, script.STAY) for when in range(3) for who in range(4)]
    lines += [
        (chance.randrange(3), chance.randrange(4), chance.choice(actions), *chance.choices(range(6), k=3))
        for _ in range(40)
    ]
    lines += [(script.SETUP, 1, script.REMOVE_EDGES, 2), (script.CLEANUP, 2, script.SET_EDGES, 1, 5)]
    job = script.scripted(
        *lines, program=script.ScriptedBothWays, resolver=ag.resolvers.Merge(), on_missing="drop"
    )
    arcs = [(chance.randrange(4), chance.randrange(6), chance.randint(1, 9)) for _ in range(30)]
    await assert_same_if_all_are_hubs(job, await ag.load(arcs, workers=2), monkeypatch)


async def test_edges_and_messages_are_ordinary_sequences(monkeypatch):
    class Inspect(ag.Vertex):
        def compute(self, ctx, messages):
            edges, held = self.edges, list(self.edges)
            if ctx.superstep == 0 and edges:
                held[0].value.append("held")
                self.add_edge(9, ["new"])
                self.remove_edges(2)
                edges[-1].value = ["last"]
                ctx.send_to_neighbors(self, self.in_edges)
            seen = edges[1:], edges[::-2], list(reversed(self.edges)), len(self.edges + edges), held
            checks = edges == tuple(held), [edges.index(edge) for edge in held], len({*edges, *held})
            ctx.write(repr((seen, checks, messages + messages[:1], sorted(self.in_edges))))
            self.value = messages
            for edge in self.edges[:1]:
                copy.copy(edge).value = "only the copy's"
                ctx.write(repr(([other is edge for other in self.edges], self.in_edges * 2, self.edges)))
            for message in messages:
                messages.remove(message)

        def cleanup(self, ctx):
            self.value = repr(self.value)

    arcs = [(source, target % 4, [str(target)]) for source in range(3) for target in range(6)]
    job = ag.Job(Inspect, max_supersteps=2, on_missing="create")
    await assert_same_if_all_are_hubs(job, await ag.load(arcs, workers=2), monkeypatch)


@pytest.mark.parametrize(("degree", "pauses"), [(hubs.HUB - 1, False), (hubs.HUB, True)])
async def test_the_event_loop_runs_during_the_hook_of_a_hub(degree, pauses, monkeypatch):
    monkeypatch.setattr(work, "SLICE_SECONDS", 0.0001)
    beats, paused = 0, {}

    class Star(ag.Vertex[float, float]):
        def compute(self, ctx, messages):
            for name in ("edges", "in_edges", "messages") if self.id == 0 else ():
                before = beats
                for _ in messages if name == "messages" else getattr(self, name):
                    work.TimeSlicer.of_this_loop().end = 0
                paused[name] = beats > before
            ctx.send(0, 1.0) if self.id else None
            self.vote_to_halt()

    graph = await ag.load([(0, leaf) for leaf in range(1, degree + 1)], directed=False, workers=2)
    running = asyncio.create_task(ag.Job(Star, max_supersteps=2).run(graph, mode="python"))
    while not running.done():
        beats += 1
        await asyncio.sleep(0)
    assert paused == dict.fromkeys(["edges", "in_edges", "messages"], pauses)
    assert await arcs_of((await running).graph) == await arcs_of(graph)


async def test_a_failure_names_the_hub(monkeypatch):
    class Spoil(ag.Vertex):
        def compute(self, ctx, messages):
            for edge in self.edges:
                edge.value = ctx.params.make()

    monkeypatch.setattr(hubs, "HUB", 1)
    for make, problem in (object, "cannot encode"), (lambda: 1 / 0, "ZeroDivisionError"):
        with pytest.raises(ag.ProgramError, match=f"vertex 7, superstep 0: .*{problem}"):
            await ag.Job(Spoil, params={"make": make}).run(await ag.load([(7, 8)]))


@pytest.mark.parametrize("hub", [hubs.HUB, 1])
async def test_a_float_on_an_edge_that_is_removed_again_still_makes_floats(hub, mode, monkeypatch):
    class AddAndRemove(ag.Vertex[None, None]):
        def compute(self, ctx, messages):
            if self.id == 0:
                self.add_edge(2, 1.5)
                self.remove_edges(2)

    monkeypatch.setattr(hubs, "HUB", hub)
    result = await ag.Job(AddAndRemove, max_supersteps=1).run(
        await ag.load([(0, 1, 3), (1, 2, 4)]), mode=mode
    )
    edges = await result.graph.to_arrow()
    assert [repr(value) for value in edges["value"].to_pylist()] == ["3.0", "4.0"]
