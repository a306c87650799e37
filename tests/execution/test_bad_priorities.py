"""A mistake with priorities is an error that names the vertex and the remedy, in both modes."""

import math

import numpy as np
import pytest
from engine.support import isolated

import asyncgraph as ag

NAN, RAISE, ASSIGN, HALT, FINAL, ADD_EDGE, SET_EDGE, SEND, SEND_OUT, WRITE, COUNT, LIMIT, REMOVE = range(13)


class Ring(ag.Vertex[float, float]):
    def compute(self, ctx, messages):
        if ctx.superstep < 3:
            is_bad = ctx.superstep == 2 and self.id == 2
            ctx.send_to_neighbors(self, ctx.params.message if is_bad else 1.0)
            if is_bad and ctx.params.limit != 0.0:
                ctx.limit_priority(ctx.params.limit)
        self.vote_to_halt()


def misbehave(vertex, ctx, message):
    deed = ctx.params.deed if vertex.id == 3 and ctx.superstep == 2 else -1
    if deed == RAISE:
        return message / (vertex.id - 3)
    if deed == ASSIGN:
        vertex.value = 0.0
    elif deed == HALT:
        vertex.vote_to_halt()
    elif deed == FINAL:
        vertex.vote_to_halt(final=True)
    elif deed == SEND:
        ctx.send(1, 1.0)
    elif deed == SEND_OUT:
        ctx.send_to_neighbors(vertex, 1.0)
    elif deed == WRITE:
        ctx.write(1)
    elif deed == COUNT:
        ctx.count("keys")
    elif deed == LIMIT:
        ctx.limit_priority(0.0)
    elif deed == REMOVE:
        ctx.remove_vertex(1)
    return math.nan if deed == NAN else message


def edit(vertex, ctx, message):
    if vertex.id == 3 and ctx.superstep == 2:
        if ctx.params.deed == ADD_EDGE:
            vertex.add_edge(1, 1.0)
        else:
            for edge in vertex.edges:
                edge.value = 5.0
    return message


async def failure(mode, priority, *, deed=-1, message=1.0, limit=0.0):
    graph = await ag.load([(id, (id + 1) % 5, 1.0) for id in range(5)], workers=2)
    job = ag.Job(
        Ring, combiner=min, params={"deed": deed, "message": message, "limit": limit}, priority=priority
    )
    with pytest.raises(ag.ProgramError) as caught:
        await job.run(graph, mode=mode)
    return caught.value


def assert_blames_the_key(error, problem):
    assert (error.hook, error.vertex, error.superstep) == ("priority", 3, 2)
    assert problem in str(error)
    assert "Give ag.Priority a `key(vertex, ctx, message)` that changes nothing" in str(error)


MODES = ["python", pytest.param("compiled", marks=pytest.mark.long)]


@pytest.mark.parametrize(
    ("deed", "problem"),
    [
        (NAN, "a priority cannot be NaN"),
        (RAISE, "ZeroDivisionError"),
        *((deed, "may only read the vertex") for deed in (ASSIGN, HALT, FINAL)),
        *((deed, "may only read `ctx`") for deed in (SEND, SEND_OUT, WRITE, COUNT, LIMIT, REMOVE)),
    ],
)
async def test_a_key_that_misbehaves(mode, deed, problem):
    assert_blames_the_key(await failure(mode, ag.Priority(misbehave), deed=deed), problem)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("deed", [ADD_EDGE, SET_EDGE])
async def test_a_key_that_edits_edges(mode, deed):
    assert_blames_the_key(await failure(mode, ag.Priority(edit), deed=deed), "may only read the vertex")


@pytest.mark.parametrize("mode", MODES)
async def test_a_message_that_is_nan(mode):
    assert_blames_the_key(await failure(mode, ag.Priority(), message=math.nan), "a priority cannot be NaN")


def nothing(vertex, ctx, message):
    return None if vertex.id == 3 and ctx.superstep == 2 else message


@pytest.mark.parametrize("mode", MODES)
async def test_a_key_that_returns_none(mode):
    assert_blames_the_key(await failure(mode, ag.Priority(nothing)), "a priority must be a number, not None")


@pytest.mark.parametrize(
    "bad", ["1", (1.0, 2), 1j, np.array([1.0, 2.0]), 10**400], ids=lambda bad: type(bad).__name__
)
async def test_a_key_that_returns_no_float(bad):
    priority = ag.Priority(lambda vertex, ctx, message: bad if (vertex.id, ctx.superstep) == (3, 2) else 0)
    assert_blames_the_key(await failure("python", priority), "float" if type(bad) is int else "a number")


class Pairs(ag.Vertex[float, tuple[float, int]]):
    def compute(self, ctx, messages):
        if ctx.superstep == 2:
            ctx.send(3, (1.0, 1))


@pytest.mark.parametrize("mode", MODES)
async def test_a_message_that_is_no_number_needs_a_key(mode):
    with pytest.raises(ag.ProgramError) as caught:
        await ag.Job(Pairs, combiner=min, priority=ag.Priority()).run(await isolated([3]), mode=mode)
    assert_blames_the_key(caught.value, "a priority must be a number, not (1.0, 1)")


class Lists(ag.Vertex[list[int], list[int]]):
    def compute(self, ctx, messages):
        self.value = messages[0] if messages else [0] if ctx.superstep == 0 else self.value
        if ctx.superstep == 0:
            ctx.send(1, [1])
        self.vote_to_halt()


class Objects(ag.Vertex):
    compute = Lists.compute


def scribble(vertex, ctx, message):
    vertex.value.append(7)
    message.append(7)
    return 0


@pytest.mark.parametrize(
    ("program", "mode"),
    [(Objects, "python"), (Lists, "python"), pytest.param(Lists, "compiled", marks=pytest.mark.long)],
)
async def test_what_a_key_changes_in_place_is_lost(program, mode):
    graph = await isolated([1, 2])
    for limit, expected in (0, [1]), (-1, [0]):
        job = ag.Job(program, combiner=lambda a, b: a + b, priority=ag.Priority(scribble, limit=limit))
        assert dict((await job.run(graph, mode=mode)).values) == {
            1: expected * (2 if limit == 0 else 1),
            2: [0],
        }


async def test_a_limit_that_is_nan(mode):
    error = await failure(mode, ag.Priority(misbehave), limit=math.nan)
    assert str(error) == "compute, vertex 2, superstep 2: ValueError: a priority cannot be NaN"


@pytest.mark.parametrize("mode", MODES)
async def test_a_limit_without_priorities(mode):
    error = await failure(mode, None, limit=1.0)
    assert (error.vertex, error.superstep) == (2, 2)
    assert "Give it priority=ag.Priority()" in str(error)


def test_priorities_need_a_combiner():
    with pytest.raises(ag.ProgramError, match=r"Ring .* need a combiner.* combiner=min"):
        ag.Job(Ring, priority=ag.Priority())


async def _async_key(vertex, ctx, message):
    return 0


@pytest.mark.parametrize(
    ("name", "bad"),
    [
        *(("key", bad) for bad in (3, "distance", _async_key, abs, lambda message: 0)),
        *(("step", bad) for bad in (-1, math.nan, "1", True, 10**400)),
        *(("limit", bad) for bad in (None, math.nan, "1", False, 10**400)),
    ],
    ids=lambda value: str(value)[:9],
)
def test_bad_arguments(name, bad):
    with pytest.raises(ag.InputError, match=f"the `{name}` of a priority must"):
        ag.Priority(**{name: bad})


@pytest.mark.parametrize("bad", [ag.Priority, min, True, 0])
def test_a_priority_that_is_no_priority(bad):
    with pytest.raises(ag.InputError, match="`priority`"):
        ag.Job(Ring, combiner=min, priority=bad)


@pytest.mark.in_process
async def test_one_vertex_can_be_tested_alone():
    job = ag.Job(Ring, combiner=min, params={"message": 4.0, "limit": 1.0}, priority=ag.Priority())
    assert (await ag.testing.run_vertex(job, 2, edges=[3], superstep=2)).sent == [(3, 4.0)]
