"""`kmeans` whose centers are one vector."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

import asyncgraph as ag
from asyncgraph.algorithms._common.uniform import uniform
from asyncgraph.algorithms._retired import Jobs

Vector = NDArray[np.float64]
"""One point, or several points concatenated."""

MOST_ROUNDS = 10_000  # In case rounding makes two assignments alternate forever.


class Point(ag.Vertex[Vector, None]):
    def setup(self, ctx: ag.Context[None]) -> None:
        point = np.asarray(self.value, np.float64)
        if point.ndim != 1 or len(point) == 0 or not np.isfinite(point).all():
            raise ag.InputError("the value is not a vector of finite numbers", remedy="Use `ag.load_points`")
        self.value = point

    def compute(self, ctx: ag.Context[None], messages: Sequence[None]) -> None:
        point, centers = self.value, current_centers(ctx)
        is_drawing = ctx.superstep < ctx.params.draws
        if len(centers) != len(point) * (ctx.superstep if is_drawing else ctx.params.k):
            raise ag.InputError(f"the point has {len(point)} coordinates, unlike the centers")
        cluster, squared_distance = nearest(centers, point)
        if is_drawing:
            rate = squared_distance if ctx.superstep > 0 else 1.0
            time = -math.log(uniform(ctx.params.seed, ctx.superstep, point)) / rate if rate > 0 else math.inf
            ctx.aggregate("starts", np.append(time, point))
        else:
            ctx.aggregate("means", (cluster, point))

    def cleanup(self, ctx: ag.Context[None]) -> None:
        self.value = nearest(current_centers(ctx), self.value)[0]  # type: ignore[assignment]


def current_centers(ctx: ag.JobContext) -> Vector:
    means: Vector = ctx.aggregated("means")
    return means if len(means) > 0 else ctx.aggregated("starts")


def nearest(centers: Vector, point: Vector) -> tuple[int, float]:
    """Returns the index of the nearest center (the first, in a tie), and the squared distance to it."""
    best, least = 0, math.inf
    for cluster in range(len(centers) // len(point)):
        total = 0.0
        for center, coordinate in zip(centers[cluster * len(point) :], point, strict=False):
            gap = float(center) - float(coordinate)
            total += gap * gap
        if total < least:
            best, least = cluster, total
    return best, least


class Starts(ag.Aggregator):
    """Each item is a time followed by a point. The finished value is the starting centers drawn so far."""

    def startup(self, ctx: ag.JobContext) -> Any:
        if 0 < ctx.num_vertices < ctx.params.draws:
            raise ag.InputError(f"`k` is {ctx.params.k}, but there are only {ctx.num_vertices} points")
        return ctx.params.centers

    def initial(self, ctx: ag.JobContext) -> Vector:
        return np.empty(0)

    def aggregate(self, value: Vector, item: Vector) -> Vector:
        for at in range(min(len(value), len(item))):
            if value[at] != item[at]:
                return value if value[at] < item[at] else item
        return value if len(value) > 0 else item

    def merge(self, value: Vector, partial: Vector) -> Vector:
        return self.aggregate(value, partial)

    def finish(self, ctx: ag.JobContext, value: Vector) -> Vector:
        return np.append(ctx.aggregated("starts"), value[1:])


class Means(ag.Aggregator):
    """Adds up each cluster's size and points. The finished value is the centers, or empty during draws."""

    def startup(self, ctx: ag.JobContext) -> Vector:
        return np.empty(0)

    def initial(self, ctx: ag.JobContext) -> Vector:
        return np.zeros(ctx.params.k + len(current_centers(ctx)))

    def aggregate(self, value: Vector, item: tuple[int, Vector]) -> Vector:
        cluster, point = item
        row = cluster * (1 + len(point))
        value[row] += 1
        for axis in range(len(point)):
            value[row + 1 + axis] += point[axis]
        return value

    def merge(self, value: Vector, partial: Vector) -> Vector:
        return value + partial

    def finish(self, ctx: ag.JobContext, value: Vector) -> Vector:
        if ctx.superstep < ctx.params.draws:
            return np.empty(0)
        sizes, sums = np.hsplit(value.reshape(ctx.params.k, -1), [1])
        centers = current_centers(ctx).reshape(ctx.params.k, -1).copy()
        np.divide(sums, sizes, out=centers, where=sizes > 0)  # An empty cluster keeps its center.
        return centers.ravel()

    def terminate(self, ctx: ag.JobContext, value: Vector) -> bool:
        rounds = ctx.superstep + 1 - ctx.params.draws
        if rounds < 1 or (rounds < MOST_ROUNDS and not np.array_equal(value, current_centers(ctx))):
            return False
        for center in value.reshape(ctx.params.k, -1).tolist():
            ctx.write(*center, output="centers")
        return True


def _kmeans(**params: Any) -> ag.Job:
    return ag.Job(Point, aggregators={"starts": Starts(), "means": Means()}, params=params)


KMEANS: Jobs = {"Point": _kmeans}
