"""Strongly connected components, in phases that an aggregator drives.

Forward, each vertex takes the smallest id that reaches it. Backward, each vertex that kept its own id claims
those of its label that reach it. The rest start again. `ag.algorithms.scc` is a faster variant.
"""

import asyncio
from typing import NamedTuple

import asyncgraph as ag

LINKS = {1: [2], 2: [3, 5, 6], 3: [4, 7], 4: [3, 8], 5: [1, 6], 6: [7], 7: [6], 8: [7, 4, 9], 9: [4]}
LINKS |= {10: [11], 11: [10]}

START, FORWARD, FIND_ROOTS, BACKWARD = range(4)


class State(NamedTuple):
    label: ag.Id
    is_done: bool


class Component(ag.Vertex[State, ag.Id]):
    def setup(self, ctx):
        self.value = State(self.id, False)

    def compute(self, ctx, messages):
        phase, (label, is_done) = ctx.aggregated("phase"), self.value
        if is_done:
            self.vote_to_halt()
        elif phase == START:
            self.value = State(self.id, False)
            ctx.send_to_neighbors(self, self.id)
        elif phase == FORWARD and len(messages) > 0 and min(messages) < label:
            self.value = State(min(messages), False)
            ctx.send_to_neighbors(self, self.value.label)
            ctx.aggregate("phase", True)
        elif (phase == FIND_ROOTS and label == self.id) or (phase == BACKWARD and label in messages):
            self.value = State(label, True)
            ctx.send_to_in_neighbors(self, label)
            if phase == BACKWARD:
                ctx.aggregate("phase", True)


class Phase(ag.aggregators.Any):
    """Advances to the next phase, unless a vertex aggregated True to repeat the current one."""

    def startup(self, ctx):
        return START

    def finish(self, ctx, value):
        return ctx.aggregated("phase") if value else (ctx.aggregated("phase") + 1) % 4


async def main():
    graph = await ag.load((source, target) for source, targets in LINKS.items() for target in targets)
    result = await ag.Job(Component, aggregators={"phase": Phase()}).run(graph)
    components = {}
    for id, state in result.values.items():
        components.setdefault(state.label, []).append(id)
    for members in components.values():
        print(*members)


if __name__ == "__main__":
    asyncio.run(main())
