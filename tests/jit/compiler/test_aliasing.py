"""Messages and values keep their identity, so a change through one name shows through another."""

import numpy as np
import pytest

import asyncgraph as ag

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
        (Normalising, 2, 0.25),
        (Keeping, 2, [4, 7, 2]),
        (Starting, 4, [0]),
    ],
)
async def test_a_message_is_the_same_object_each_time_it_is_read(agree, program, supersteps, last):
    graph = await ag.load([(0, 1), (1, 4), (4, 9)], workers=2)
    assert (await agree(program, graph, max_supersteps=supersteps)).values[9] == last
    result = await ag.Job(program, max_supersteps=supersteps).run(graph, mode="compiled")
    assert (result.mode, "stood in" in result.mode_reason) == ("compiled", False)


class Viewing(ag.Vertex[np.ndarray, None]):
    def compute(self, ctx, messages):
        numbers = np.zeros(2)
        self.value = numbers[::-1]
        numbers[0] = 5


async def test_a_value_that_is_a_view_sees_later_changes(graph):
    result = await ag.Job(Viewing, max_supersteps=1).run(graph, mode="compiled")
    assert result.values[1].tolist() == [0, 5]
