"""The service's two graphs: your own files if environment variables name them, and otherwise made-up ones."""

import os
import random

import asyncgraph as ag

SIDE = 50
NUM_PRODUCTS = 5000


async def load_roads():
    """An edge's value is the time that it takes."""
    return await from_environment("ROADS") or await ag.load(streets(), directed=False)


async def load_products():
    """An edge says that whoever buys its source often buys its target."""
    return await from_environment("PRODUCTS") or await ag.load(bought_together(), directed=False)


async def from_environment(name):
    if not (path := os.environ.get(name)):
        return None
    directed = False if os.environ.get(f"{name}_UNDIRECTED") == "1" else None
    graph = await ag.load(path, directed=directed)
    # Updates set values, not properties, so the weight has to become the value.
    weight = os.environ.get(f"{name}_WEIGHT")
    return await graph.select(weight=weight) if weight else graph


def streets():
    """A square grid of crossings, numbered row by row."""
    chance, ids = random.Random(1), range(SIDE * SIDE)
    pairs = [(id, id + 1) for id in ids if (id + 1) % SIDE] + [(id, id + SIDE) for id in ids[:-SIDE]]
    return [(a, b, chance.randint(2, 12) / 4) for a, b in pairs]


def bought_together():
    """Each product goes with three earlier ones, and more often with those that are popular."""
    chance, pairs = random.Random(1), [("p1", "p0")]
    for number in range(2, NUM_PRODUCTS):
        earlier = {chance.choice(chance.choice(pairs)) for _ in range(3)}
        pairs += [(f"p{number}", other) for other in sorted(earlier)]
    return pairs
