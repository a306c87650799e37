"""Linear regression by gradient descent: one vertex per row, and the weights in an aggregator."""

import asyncio
from pathlib import Path

import numpy as np

import asyncgraph as ag

NAMES = ["intercept", "rooms", "km_to_center"]
LEARNING_RATE = 0.15


class Row(ag.Vertex[np.ndarray, None]):
    """The value is the features, and then the number to predict."""

    def compute(self, ctx, messages):
        features = np.append(1.0, self.value[:-1])
        error = (features * ctx.aggregated("weights")).sum() - self.value[-1]
        ctx.aggregate("weights", error * features)


class Weights(ag.aggregators.Sum):
    """Sums the gradient, and takes a step against it."""

    def startup(self, ctx):
        return np.zeros(len(NAMES))

    def initial(self, ctx):
        return np.zeros(len(NAMES))

    def finish(self, ctx, value):
        return ctx.aggregated("weights") - LEARNING_RATE * value / ctx.num_vertices

    def terminate(self, ctx, value):
        return np.abs(value - ctx.aggregated("weights")).max() < 1e-7


async def main():
    graph = await ag.load_points(Path(__file__).parent / "data" / "flats.csv")
    result = await ag.Job(Row, aggregators={"weights": Weights()}, max_supersteps=10_000).run(graph)
    for name, weight in zip(NAMES, result.aggregated["weights"], strict=True):
        print(f"{name}: {weight:.4f}")


if __name__ == "__main__":
    asyncio.run(main())
