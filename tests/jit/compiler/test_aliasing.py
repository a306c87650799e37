"""Messages and values keep their identity, so a change through one name shows through another."""

import numpy as np
import pytest

import asyncgraph as ag
from asyncgraph.jit.compiler.values import memory

pytestmark = pytest.mark.usefixtures("eager")


class Paths(ag.Vertex[list[int], list[int]]):
    def compute(self, ctx, messages):
        if ctx.superstep == 0:
            self.value = [self.id] * int(self.id == 0)
        elif messages:
            messages[0].append(self.id)
            self.value = messages[0]
        if self.value:
            ctx.send_to_neighbors(self, self.value)
        self.vote_to_halt()


class Sorting(ag.Vertex[list[int], list[int]]):
    def compute(self, ctx, messages):
        ctx.send_to_neighbors(self, [self.id + 5, self.id])
        self.sort_each(messages)
        self.value = [message[0] for message in messages]

    def sort_each(self, messages):
        for message in messages:
            message.sort()


class Growing(ag.Vertex[int, list[int]]):
    def compute(self, ctx, messages):
        ctx.send_to_neighbors(self, [self.id])
        for message in messages:
            self.grow(message)
            self.value = len(message)

    def grow(self, path):
        path.append(self.id)


class Normalising(ag.Vertex[float, np.ndarray]):
    def compute(self, ctx, messages):
        ctx.send_to_neighbors(self, np.array([1.0, 3.0]))
        for message in messages:
            message /= message.sum()
        self.value = sum([message[0] for message in messages])


class Keeping(ag.Vertex[list[int], int]):
    def compute(self, ctx, messages):
        ctx.send_to_neighbors(self, self.id)
        self.value = messages
        self.value.append(7)
        self.value.append(len(messages))


class Helping(ag.Vertex[int, int]):
    def compute(self, ctx, messages):
        ctx.send_to_neighbors(self, self.id)
        self.grow(messages)
        self.same(messages).append(20)
        self.value = sum(messages)

    def grow(self, numbers):
        numbers.append(100)

    def same(self, numbers):
        return numbers


class Starting(ag.Vertex[list[int], list[int]]):
    def compute(self, ctx, messages):
        for path in [[self.id]] if ctx.superstep == 0 else messages:
            self.value = path
            ctx.send_to_neighbors(self, path)


@pytest.mark.parametrize(
    ("program", "supersteps", "last"),
    [
        (Paths, 9, [0, 1, 4, 9]),
        (Sorting, 2, [4]),
        (Growing, 2, 2),
        (Normalising, 2, 0.25),
        (Keeping, 2, [4, 7, 2]),
        (Helping, 2, 124),
        (Starting, 4, [0]),
    ],
)
async def test_a_message_is_the_same_object_each_time_it_is_read(agree, program, supersteps, last):
    graph = await ag.load([(0, 1), (1, 4), (4, 9)], workers=2)
    assert (await agree(program, graph, max_supersteps=supersteps)).values[9] == last
    result = await ag.Job(program, max_supersteps=supersteps).run(graph, mode="compiled")
    assert (result.mode, "stood in" in result.mode_reason) == ("compiled", False)


def append(numbers):
    numbers.append(7)


def assign(numbers):
    numbers[0] += 3


def add(numbers):
    numbers += [4]


@pytest.mark.parametrize(("change", "total"), [(append, 10), (assign, 6), (add, 7)])
async def test_a_helper_does_not_change_a_copy_of_a_parameter(change, total):
    class Changing(ag.Vertex[int, None]):
        def compute(self, ctx, messages):
            change(ctx.params.numbers)
            self.value = sum(ctx.params.numbers)

    job = ag.Job(Changing, params={"numbers": [1, 2]}, max_supersteps=1)
    result = await job.run(await ag.load([(1, 1)], workers=1), mode="compiled")
    assert result.values[1] == total
    assert "stood in" in result.mode_reason


class Viewing(ag.Vertex[np.ndarray, None]):
    def compute(self, ctx, messages):
        numbers = np.zeros(2)
        self.value = numbers[::-1]
        numbers[0] = 5


async def test_a_value_that_is_a_view_sees_later_changes(graph):
    result = await ag.Job(Viewing, max_supersteps=1).run(graph, mode="compiled")
    assert result.values[1].tolist() == [0, 5]


class Reading(ag.Vertex[np.ndarray, tuple[list[int], np.ndarray]]):
    def compute(self, ctx, messages):
        for path, weights in messages:
            ctx.write(self.id, sum(path), weights[-1] + messages[0][1][0] + self.value[1])
            ctx.send(self.id, (path, self.value))
        if ctx.superstep == 0:
            ctx.send(self.id, (ctx.params.path, self.value))


async def test_lists_and_arrays_that_are_only_read_are_not_copied(monkeypatch):
    def load(layout, *arguments, view=False):
        assert view or not layout.spans
        return original(layout, *arguments, view=view)

    original = memory.load
    monkeypatch.setattr(memory, "load", load)
    monkeypatch.setattr(memory, "_converted_list", None)
    graph = await ag.load_points(np.array([[1.0, 2.0, 4.0]]), workers=1)
    result = await ag.Job(Reading, params={"path": [3, 5]}, max_supersteps=3).run(graph, mode="compiled")
    [id] = result.values
    assert [list(row.values()) for row in result.outputs["default"].to_pylist()] == [[id, 8, 7.0]] * 2


class Choosing(ag.Vertex[np.ndarray, np.ndarray]):
    """With views, `best` would be read-only whichever array it is, and the value a copy of it."""

    def compute(self, ctx, messages):
        best = own = np.array([float(self.id)])
        for message in messages:
            best = message if message[0] > best[0] else best
        self.keep(best)
        own[0] += 0.5
        ctx.send_to_neighbors(self, self.value)

    def keep(self, best):
        self.value = best


async def test_a_program_that_may_keep_a_message_stays_compiled():
    graph = await ag.load([(1, 2), (2, 1)], workers=1)
    result = await ag.Job(Choosing, max_supersteps=2).run(graph, mode="compiled")
    assert {id: value.tolist() for id, value in result.values.items()} == {1: [2.5], 2: [2.5]}
    assert "stood in" not in result.mode_reason
