"""K-means: one vertex per point, no edges, and an aggregator that moves the centers.

`python kmeans.py FILE 0,0 5,5` clusters another table, from the starting centers given.
"""

import asyncio
import sys
from pathlib import Path

import numpy as np

import asyncgraph as ag


def nearest(centers, point):
    squared_distances = ((centers.reshape(-1, len(point)) - point) ** 2).sum(axis=1)
    return squared_distances.argmin()


class Point(ag.Vertex[np.ndarray, None]):
    def compute(self, ctx, messages):
        ctx.aggregate("centers", (nearest(ctx.aggregated("centers"), self.value), self.value))

    def cleanup(self, ctx):
        self.value = nearest(ctx.aggregated("centers"), self.value)


class Centers(ag.Aggregator):
    """Collects each cluster's sum and size. Vertices see the centers as one flat array."""

    def __init__(self, starts):
        self.starts = starts

    def startup(self, ctx):
        return self.starts.ravel()

    def initial(self, ctx):
        return np.zeros(self.starts.size), np.zeros(len(self.starts))

    def aggregate(self, value, item):
        (sums, sizes), (cluster, point) = value, item
        sums[cluster * len(point) : (cluster + 1) * len(point)] += point
        sizes[cluster] += 1
        return sums, sizes

    def merge(self, value, partial):
        return value[0] + partial[0], value[1] + partial[1]

    def finish(self, ctx, value):
        sums, sizes = value[0], value[1].repeat(self.starts.shape[1])
        # The center of an empty cluster stays where it is.
        return np.where(sizes > 0, sums / sizes.clip(min=1), ctx.aggregated("centers"))

    def terminate(self, ctx, value):
        has_converged = np.array_equal(value, ctx.aggregated("centers"))
        if has_converged:
            for center in value.reshape(self.starts.shape).tolist():
                ctx.write(*center)
        return has_converged


async def main(path=Path(__file__).parent / "data" / "points.csv", *centers):
    graph = await ag.load_points(path)
    starts = np.array([center.split(",") for center in centers] or [(0, 0), (5, 0), (5, 5)], float)
    result = await ag.Job(Point, aggregators={"centers": Centers(starts)}).run(graph)
    clusters = list(result.values.values())
    for cluster, center in enumerate(result.outputs["default"].to_pylist()):
        print(f"{clusters.count(cluster)} points around", *(f"{x:.6f}" for x in center.values()))


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:]))
