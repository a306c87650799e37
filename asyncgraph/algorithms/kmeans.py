"""K-means, by Lloyd's iteration: each point joins its nearest center, which moves to the mean of its points.

If no centers are given, the first k supersteps draw one each, as in k-means++. In a draw, every point gets an
exponential random time whose rate is its squared distance from the centers so far, and the earliest wins.
The times come from a hash, not from a generator, so they do not depend on the number of workers.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

import asyncgraph as ag
from asyncgraph.algorithms._common.arguments import whole_number
from asyncgraph.algorithms._common.uniform import uniform
from asyncgraph.algorithms._retired.kmeans import KMEANS

Vector = NDArray[np.float64]
Blocks = NDArray[np.float64]
"""Centers, in blocks of `LANES`: indexed by block, axis and place in the block. Spare places are infinite."""

LANES = 8
MOST_ROUNDS = 10_000  # In case rounding makes two assignments alternate forever.


class ClusterMember(ag.Vertex[Vector, None]):
    __retired_jobs__ = KMEANS

    def setup(self, ctx: ag.Context[None]) -> None:
        point = np.asarray(self.value, np.float64)
        if point.ndim != 1 or len(point) == 0 or not np.isfinite(point).all():
            raise ag.InputError("the value is not a vector of finite numbers", remedy="Use `ag.load_points`")
        self.value = point

    def compute(self, ctx: ag.Context[None], messages: Sequence[None]) -> None:
        point, centers = self.value, current_centers(ctx)
        if len(centers) > 0 and centers.shape[1] != len(point):
            raise ag.InputError(f"the point has {len(point)} coordinates, unlike the centers")
        cluster, squared_distance = nearest(centers, point)
        if ctx.superstep < ctx.params.draws:
            rate = squared_distance if ctx.superstep > 0 else 1.0
            time = -math.log(uniform(ctx.params.seed, ctx.superstep, point)) / rate if rate > 0 else math.inf
            ctx.aggregate("starts", np.append(time, point))
        else:
            ctx.aggregate("means", (cluster, point))

    def cleanup(self, ctx: ag.Context[None]) -> None:
        self.value = nearest(current_centers(ctx), self.value)[0]  # type: ignore[assignment]


def current_centers(ctx: ag.JobContext) -> Blocks:
    means: Blocks = ctx.aggregated("means")
    return means if len(means) > 0 else ctx.aggregated("starts")


def nearest(centers: Blocks, point: Vector) -> tuple[int, float]:
    """Returns the index of the nearest center (the first, in a tie), and the squared distance to it."""
    best, least = 0, math.inf
    for block in range(len(centers)):
        for at, total in enumerate(squared_distances(centers[block], point)):
            if total < least:
                best, least = block * LANES + at, total
    return best, least


def squared_distances(block: NDArray[np.float64], point: Vector) -> tuple[float, ...]:
    """The eight sums compile to vector instructions. Each adds in order, so both modes give the same bits."""
    a = b = c = d = e = f = g = h = 0.0
    for axis in range(len(point)):
        row, x = block[axis], float(point[axis])
        a, b, c, d = (
            a + square(row[0], x),
            b + square(row[1], x),
            c + square(row[2], x),
            d + square(row[3], x),
        )
        e, f, g, h = (
            e + square(row[4], x),
            f + square(row[5], x),
            g + square(row[6], x),
            h + square(row[7], x),
        )
    return a, b, c, d, e, f, g, h


def square(center: float, coordinate: float) -> float:
    gap = float(center) - coordinate
    return gap * gap


def in_blocks(rows: NDArray[np.float64]) -> Blocks:
    padded = np.vstack([rows, np.full((-len(rows) % LANES, rows.shape[1]), math.inf)])
    return padded.reshape(len(padded) // LANES, LANES, rows.shape[1]).transpose(0, 2, 1).copy()


def in_rows(centers: Blocks, count: int) -> NDArray[np.float64]:
    return centers.transpose(0, 2, 1).reshape(len(centers) * LANES, centers.shape[1])[:count].copy()


class DrawnCenters(ag.Aggregator):
    """Each item is a time followed by a point. The finished value is the starting centers drawn so far."""

    def startup(self, ctx: ag.JobContext) -> Blocks:
        if 0 < ctx.num_vertices < ctx.params.draws:
            raise ag.InputError(f"`k` is {ctx.params.k}, but there are only {ctx.num_vertices} points")
        return (
            np.empty((0, 0, LANES))
            if ctx.params.draws
            else in_blocks(ctx.params.centers.reshape(ctx.params.k, -1))
        )

    def initial(self, ctx: ag.JobContext) -> Vector:
        return np.empty(0)

    def aggregate(self, value: Vector, item: Vector) -> Vector:
        for at in range(min(len(value), len(item))):
            if value[at] != item[at]:
                return value if value[at] < item[at] else item
        return value if len(value) > 0 else item

    def merge(self, value: Vector, partial: Vector) -> Vector:
        return self.aggregate(value, partial)

    def finish(self, ctx: ag.JobContext, value: Vector) -> Blocks:
        drawn: Blocks = ctx.aggregated("starts")
        if len(value) == 0:
            return drawn
        earlier = in_rows(drawn, ctx.superstep).reshape(-1, len(value) - 1)
        return in_blocks(np.vstack([earlier, value[1:]]))


class ClusterMeans(ag.Aggregator):
    """Adds up each cluster's size and points. The finished value is the centers, or empty during draws."""

    def startup(self, ctx: ag.JobContext) -> Blocks:
        return np.empty((0, 0, LANES))

    def initial(self, ctx: ag.JobContext) -> Vector:
        return np.zeros(ctx.params.k * (1 + current_centers(ctx).shape[1]))

    def aggregate(self, value: Vector, item: tuple[int, Vector]) -> Vector:
        cluster, point = item
        row = cluster * (1 + len(point))
        value[row] += 1
        sums = value[row + 1 : row + 1 + len(point)]
        sums += point
        return value

    def merge(self, value: Vector, partial: Vector) -> Vector:
        return value + partial

    def finish(self, ctx: ag.JobContext, value: Vector) -> Blocks:
        if ctx.superstep < ctx.params.draws:
            return np.empty((0, 0, LANES))
        sizes, sums = np.hsplit(value.reshape(ctx.params.k, -1), [1])
        centers = in_rows(current_centers(ctx), ctx.params.k)
        np.divide(sums, sizes, out=centers, where=sizes > 0)  # An empty cluster keeps its center.
        return in_blocks(centers)

    def terminate(self, ctx: ag.JobContext, value: Blocks) -> bool:
        rounds = ctx.superstep + 1 - ctx.params.draws
        if rounds < 1 or (rounds < MOST_ROUNDS and not np.array_equal(value, current_centers(ctx))):
            return False
        for center in in_rows(value, ctx.params.k).tolist():
            ctx.write(*center, output="centers")
        return True


def kmeans(k: int | None = None, centers: ArrayLike | None = None, seed: int = 0) -> ag.Job:
    """Each point's cluster, as a row number of `outputs["centers"]`, from 0. Run it on `ag.load_points`.

    Args:
        k: How many centers to draw from the points.
        centers: The starting centers, one per row, to use instead of drawing them.
        seed: The seed for drawing the centers.
    """
    if centers is None:
        if k is None:
            raise ag.InputError("K-means needs `k` or `centers`")
        draws = k = whole_number("k", k, least=1)
        given = np.empty((0, 0))
    else:
        draws, given = 0, _matrix(centers)
        if k is not None and k != len(given):
            raise ag.InputError(f"`k` is {k!r}, but `centers` has {len(given)} rows")
        k = len(given)
    params = {"k": k, "draws": draws, "centers": given.ravel(), "seed": whole_number("seed", seed, least=0)}
    return ag.Job(
        ClusterMember, aggregators={"starts": DrawnCenters(), "means": ClusterMeans()}, params=params
    )


def _matrix(centers: ArrayLike) -> NDArray[np.float64]:
    problem = f"`centers` must be rows of finite numbers, all of one length, not {centers!r}"
    try:
        matrix = np.array(centers, np.float64)
    except (TypeError, ValueError, OverflowError):
        raise ag.InputError(problem) from None
    if matrix.ndim != 2 or matrix.size == 0 or not np.isfinite(matrix).all():
        raise ag.InputError(problem)
    return matrix
