"""Programs whose messages are tuples and lists."""

import math
import random

import asyncgraph as ag


def random_graph(size, degree, most=9):
    chance = random.Random(size)
    arcs = [(id, chance.randrange(size), float(chance.randint(1, most))) for id in [*range(size)] * degree]
    return dict.fromkeys(range(size), 0.0), arcs


class Routes(ag.Vertex[float, tuple[float, ag.Id]]):
    """Shortest paths from 0, and in a large graph from many sources. A message has the sender too."""

    def setup(self, ctx):
        self.value = math.inf

    def compute(self, ctx, messages):
        if ctx.superstep == 0 and (self.id == 0 or self.id > 1000):
            ctx.send(self.id, (float(self.id % 250), self.id))
        for distance, parent in messages:
            if distance < self.value:
                self.value = distance
                ctx.write(self.id, parent, ctx.superstep)
                for edge in self.edges:
                    ctx.send(edge.target, (distance + edge.value, self.id))
                self.vote_to_halt(final=distance % 2 == 0 and ctx.num_vertices > 100)
        self.vote_to_halt()


def first_field(vertex, ctx, message):
    return message[0]


class Parcels(ag.Vertex[float, list[int]]):
    """Passes on lists of various lengths, whose items grow."""

    def compute(self, ctx, messages):
        if ctx.superstep == 0:
            ctx.send_to_neighbors(self, [self.id * 7 % 300 + n for n in range(1 + self.id % 3)])
        for message in messages:
            for item in message:
                self.value = (self.value * 3.0 + item) % 1009.0
            ctx.write(self.id, len(message), ctx.superstep)
            if message[0] < 400 and ctx.superstep < 25:
                for edge in self.edges:
                    if (edge.target + message[0]) % 3 == 0:
                        ctx.send(edge.target, [item + int(edge.value) for item in message])
        self.vote_to_halt(final=self.value > 950.0)


def least_few(a, b):
    return sorted(a + b)[:4]


def smallest_item(vertex, ctx, message):
    return message[0] + len(message)
