"""Boruvka's minimum spanning forest, which edits the graph until each component is one vertex.

Every vertex picks its lightest edge. The picked edges form trees, each with one edge that both ends picked,
and the smaller of those ends is the root. The other vertices move their edges to the root and are removed.
"""

import asyncio
from dataclasses import dataclass, field
from pathlib import Path

import asyncgraph as ag

PICK, FIND_ROOTS, FLOOD, ANNOUNCE, CONTRACT = range(5)


@dataclass
class Branch:
    parent: int
    children: list[int] = field(default_factory=list)
    root: int | None = None


class Boruvka(ag.Vertex):
    def setup(self, ctx):
        self.remove_edges(self.id)
        # The two ends break ties, and still identify the original edge after it has moved.
        for edge in self.edges:
            edge.value = (edge.value, *sorted([self.id, edge.target]))

    def compute(self, ctx, messages):
        if self.out_degree == 0:
            self.vote_to_halt()
            return
        phase, lightest = ctx.aggregated("phase"), min(self.edges, key=lambda edge: edge.value)
        if phase == PICK:
            self.value = Branch(lightest.target)
            ctx.send(lightest.target, self.id)
        elif phase == FIND_ROOTS:
            self.value.children = list(messages)
            if self.value.parent in messages and self.id < self.value.parent:
                ctx.send(self.id, self.id)
            else:
                ctx.write(*lightest.value, output="forest")
        elif phase == FLOOD and messages and self.value.root is None:
            self.value.root = messages[0]
            for child in self.value.children:
                ctx.send(child, self.value.root)
            ctx.aggregate("phase", True)
        elif phase == ANNOUNCE:
            ctx.send_to_neighbors(self, (self.id, self.value.root))
        elif phase == CONTRACT:
            self.contract(ctx, root_of=dict(messages))

    def contract(self, ctx, root_of):
        for edge in self.edges:
            self.remove_edges(edge.target)
            if root_of[edge.target] != self.value.root:
                ctx.add_edge(self.value.root, root_of[edge.target], edge.value)
        if self.id != self.value.root:
            ctx.remove_vertex(self.id)


class Phase(ag.aggregators.Any):
    """Repeats the FLOOD phase for as long as it reaches new vertices."""

    def startup(self, ctx):
        return PICK

    def finish(self, ctx, value):
        return FLOOD if value else (ctx.aggregated("phase") + 1) % 5


async def main():
    graph = await ag.load(Path(__file__).parent / "data" / "roads.csv", directed=False)
    result = await ag.Job(Boruvka, aggregators={"phase": Phase()}).run(graph)
    for row in result.outputs["forest"].to_pylist():
        print(f"{row['c1']}-{row['c2']}: {row['c0']}")
    print(f"{graph.num_vertices} vertices became {result.graph.num_vertices}")


if __name__ == "__main__":
    asyncio.run(main())
