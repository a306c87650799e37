"""Community detection by label propagation, as LDBC Graphalytics defines it.

In each round, every vertex takes the most frequent label among its in- and out-neighbors. A tie goes to the
smallest label. Labels can oscillate forever, so the number of rounds is fixed.
"""

from collections.abc import Sequence

import asyncgraph as ag
from asyncgraph.algorithms._common.arguments import whole_number


class LabelPropagation(ag.Vertex[ag.Id, ag.Id]):
    def setup(self, ctx: ag.Context[ag.Id]) -> None:
        self.value = self.id

    def compute(self, ctx: ag.Context[ag.Id], messages: Sequence[ag.Id]) -> None:
        votes, most = {self.value: 0}, 0
        for label in messages:
            votes[label] = count = votes.get(label, 0) + 1
            if count > most or (count == most and label < self.value):
                self.value, most = label, count
        if ctx.superstep < ctx.params.iterations:
            ctx.send_to_neighbors(self, self.value)
            ctx.send_to_in_neighbors(self, self.value)


def cdlp(iterations: int = 10) -> ag.Job:
    """Each vertex's community, as an id, after `iterations` rounds. Every arc counts once at each end."""
    iterations = whole_number("iterations", iterations, least=0)
    return ag.Job(LabelPropagation, params={"iterations": iterations}, max_supersteps=iterations + 1)
