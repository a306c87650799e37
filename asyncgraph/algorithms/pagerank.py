"""PageRank, by power iteration from 1/n.

In each superstep a vertex divides its rank among its out-edges. The rank of sinks is pooled in an aggregator
and teleported, so the ranks always sum to 1.
"""

import bisect
import math
import operator
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

import asyncgraph as ag
from asyncgraph.algorithms._common.arguments import non_negative, vertex_id, whole_number

Marks = NDArray[np.float64]


class PageRank(ag.Vertex[float, float]):
    def setup(self, ctx: ag.Context[float]) -> None:
        self.value = 1 / ctx.num_vertices

    def compute(self, ctx: ag.Context[float], messages: Sequence[float]) -> None:
        if ctx.superstep > 0:
            damping = ctx.params.damping
            teleporting = 1 - damping + damping * ctx.aggregated("sunk")
            rank = damping * sum(messages) + teleporting * self.teleport_share(ctx)
            ctx.aggregate("change", abs(rank - self.value))
            self.value = rank
        if ctx.superstep < ctx.params.iterations:
            self.share_rank(ctx)

    def teleport_share(self, ctx: ag.Context[float]) -> float:
        return 1 / ctx.num_vertices

    def share_rank(self, ctx: ag.Context[float]) -> None:
        if self.out_degree == 0:
            ctx.aggregate("sunk", self.value)
        else:
            ctx.send_to_neighbors(self, self.value / self.out_degree)


class WeightedPageRank(PageRank):
    def share_rank(self, ctx: ag.Context[float]) -> None:
        total = 0.0
        for edge in self.edges:
            if not 0 <= edge.value < math.inf:
                problem = f"the edge to {edge.target!r} has the weight {edge.value}"
                raise ag.InputError(problem, remedy="PageRank needs weights that are finite and not negative")
            total += edge.value
        if total == 0:
            ctx.aggregate("sunk", self.value)
        else:
            for edge in self.edges:
                ctx.send(edge.target, self.value * (edge.value / total))


class PersonalizedPageRank(PageRank):
    def compute(self, ctx: ag.Context[float], messages: Sequence[float]) -> None:
        if ctx.superstep == 0:
            ctx.aggregate("id_type", self.id)
        super().compute(ctx, messages)

    def teleport_share(self, ctx: ag.Context[float]) -> float:
        at = bisect.bisect_left(ctx.params.chosen, self.id)
        if at == len(ctx.params.chosen) or ctx.params.chosen[at] != self.id:
            return 0.0
        ctx.aggregate("chosen_found", at)
        return float(ctx.params.shares[at])


class PersonalizedWeightedPageRank(PersonalizedPageRank, WeightedPageRank):
    pass


class Total(ag.aggregators.Sum):
    """A sum that is a float even with no items, so that `compute` is compiled only once."""

    def startup(self, ctx: ag.JobContext) -> float:
        return 0.0

    def initial(self, ctx: ag.JobContext) -> float:
        return 0.0


class RankChange(Total):
    def terminate(self, ctx: ag.JobContext, value: float) -> bool:
        return ctx.superstep > 0 and value < ctx.params.tolerance


class IdType(ag.aggregators.Min):
    """Checks the type of the graph's ids before any is compared with the ids in `personalization`."""

    def finish(self, ctx: ag.JobContext, value: ag.Id) -> None:
        if ctx.superstep == 0 and type(value) is not type(ctx.params.chosen[0]):
            raise _unknown(ctx.params.chosen[0])


class ChosenFound(ag.aggregators.Sum):
    def initial(self, ctx: ag.JobContext) -> Marks:
        return np.zeros(len(ctx.params.chosen))

    def aggregate(self, value: Marks, item: int) -> Marks:
        value[item] = 1.0
        return value

    def merge(self, value: Marks, partial: Marks) -> Marks:
        return value + partial

    def finish(self, ctx: ag.JobContext, value: Marks) -> None:
        if ctx.superstep == 1 and not value.all():
            raise _unknown(ctx.params.chosen[value.argmin()])


def pagerank(
    damping: float = 0.85,
    iterations: int | None = None,
    tolerance: float = 1e-9,
    personalization: Mapping[ag.Id, float] | None = None,
    weighted: bool = False,
) -> ag.Job:
    """The PageRank of each vertex. The ranks sum to 1.

    Args:
        damping: The probability of following an edge rather than teleporting.
        iterations: Runs exactly this many iterations.
        tolerance: Without `iterations`, stops when the L1 change of an iteration is below this.
        personalization: Teleports only to these ids, in proportion to their weights.
        weighted: Divides a vertex's rank among its out-edges in proportion to their values.
    """
    damping, tolerance = non_negative("`damping`", damping), non_negative("`tolerance`", tolerance)
    if damping > 1:
        raise ag.InputError(f"`damping` must be from 0 to 1, not {damping!r}")
    converges = iterations is None
    if iterations is None:
        iterations = _enough_iterations(damping, tolerance)
    else:
        iterations, tolerance = whole_number("iterations", iterations, least=0), 0.0

    vertex = WeightedPageRank if weighted else PageRank
    aggregators: dict[str, ag.Aggregator] = {"sunk": Total(), "change": RankChange()}
    params = {"damping": damping, "iterations": iterations, "tolerance": tolerance}
    if personalization is not None:
        vertex = PersonalizedWeightedPageRank if weighted else PersonalizedPageRank
        aggregators |= {"id_type": IdType(), "chosen_found": ChosenFound()}
        params |= _teleport_params(personalization)
    return ag.Job(
        vertex,
        combiner=operator.add,
        aggregators=aggregators,
        params=params,
        max_supersteps=iterations + 1,
        repair=ag.repairs.RandomWalk(damping, tolerance, personalization, weighted) if converges else None,
    )


def _enough_iterations(damping: float, tolerance: float) -> int:
    """The change starts at 2 or less and shrinks by `damping`. Any further change is rounding error."""
    if damping == 1 or tolerance == 0:
        raise ag.InputError(
            "with damping 1 or tolerance 0, PageRank may never stop", remedy="Give `iterations`"
        )
    shrinkings = (math.log(tolerance) - math.log(2)) / math.log(damping) if damping else 0
    return 2 + max(0, math.ceil(shrinkings))


def _teleport_params(personalization: Any) -> dict[str, Any]:
    if not isinstance(personalization, Mapping):
        raise ag.InputError(f"`personalization` must be a dict from ids to weights, not {personalization!r}")
    weights = {vertex_id(id): non_negative(f"the weight of {id!r}", w) for id, w in personalization.items()}
    if len(set(map(type, weights))) > 1:
        raise ag.InputError("`personalization` mixes integers and strings, but a graph's ids have one type")
    if not 0 < (total := sum(weights.values())) < math.inf:
        raise ag.InputError(f"the weights of `personalization` need a finite sum above 0, not {total}")
    chosen = sorted(weights)
    return {"chosen": chosen, "shares": np.array([weights[id] / total for id in chosen])}


def _unknown(id: ag.Id) -> ag.InputError:
    return ag.InputError(f"`personalization` names {id!r}, but there is no such vertex")
