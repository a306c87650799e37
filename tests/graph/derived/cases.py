"""A graph with properties, and what `select` should make of a graph, worked out on lists."""

import datetime

import numpy as np
import pyarrow.compute as pc

import asyncgraph as ag

DAY = datetime.date(2020, 1, 1)


def tables(id_of=int):
    chance = np.random.default_rng(1)

    def some_missing(values):
        return [None if chance.random() < 0.1 else value for value in values]

    edges = {
        "source": list(map(id_of, chance.integers(0, 16, 150))),
        "target": list(map(id_of, chance.integers(0, 18, 150))),
        "value": chance.integers(1, 6, 150) / 2,
        "km": some_missing(chance.integers(1, 9, 150).tolist()),
        "toll ($)": chance.random(150),
        "kind": some_missing(chance.choice(["lane", "motorway", "mews"], 150).tolist()),
        "opened": [DAY + datetime.timedelta(days) for days in range(150)],
    }
    vertices = {
        "id": list(map(id_of, range(2, 20))),
        "country": some_missing(chance.choice(["Chile", "Peru"], 18).tolist()),
        "people": list(range(18)),
    }
    return edges, vertices


SELECTIONS = [
    {"edges": (pc.field("km") > 3, lambda edge: (edge["km"] or 0) > 3)},
    {"edges": (pc.starts_with(pc.field("kind"), "m"), lambda edge: edge["kind"] in ("motorway", "mews"))},
    {
        "edges": (
            (pc.field("source") < pc.field("target")) | (pc.field("value") == 1),
            lambda edge: edge["source"] < edge["target"] or edge["value"] == 1,
        ),
        "reverse": True,
    },
    {"edges": (pc.field("km").is_valid(), lambda edge: edge["km"]), "weight": "km", "simple": True},
    {"edges": (pc.scalar(False), lambda edge: False), "undirected": True, "simple": True},
    {"vertices": (pc.field("country") == "Peru", lambda vertex: vertex["country"] == "Peru")},
    {"vertices": (pc.field("id").is_null(), lambda vertex: False)},
    {
        "edges": (
            (pc.field("toll ($)") < 0.8) & (pc.field("opened") > DAY),
            lambda edge: edge["opened"] and edge["toll ($)"] < 0.8 and edge["opened"] > DAY,
        ),
        "vertices": (pc.field("people") > 3, lambda vertex: (vertex["people"] or 0) > 3),
        "weight": "toll ($)",
        "undirected": True,
    },
    {"reverse": True},
    {"undirected": True, "simple": True},
]


class Edits(ag.Vertex):
    def compute(self, ctx, messages):
        number = int(self.id)
        self.value = number % 4
        if number % 5 == 0:
            ctx.remove_vertex(self.id)
        elif number % 5 == 1:
            ctx.add_vertex(new := type(self.id)(100 + number), 9)
            self.add_edge(new, 0.25)
        elif number % 5 == 2 and self.edges:
            self.remove_edges(self.edges[0].target)
        self.vote_to_halt()


async def edited(graph):
    return (await ag.Job(Edits, max_supersteps=1).run(graph, mode="python")).graph


async def contents(graph):
    """The vertices and the edges, as lists of dicts."""
    return (await graph.vertices()).to_pylist(), (await graph.to_arrow(properties=True)).to_pylist()


def expected(vertices, edges, selection):
    if "edges" in selection:
        edges = list(filter(selection["edges"][1], edges))
    if "vertices" in selection:
        vertices = list(filter(selection["vertices"][1], vertices))
    if selection.keys() & {"vertices", "reverse", "undirected"}:
        ids = {vertex["id"] for vertex in vertices}
        edges = [edge for edge in edges if {edge["source"], edge["target"]} <= ids]
    if "weight" in selection:
        edges = [edge | {"value": edge[selection["weight"]]} for edge in edges]
    turned = [edge | {"source": edge["target"], "target": edge["source"]} for edge in edges]
    if "undirected" in selection:
        edges = [one for a, b in zip(edges, turned, strict=True) for one in ([a] if a == b else [a, b])]
    elif "reverse" in selection:
        edges = turned
    if "simple" in selection:
        ranked = sorted(edges, key=lambda edge: edge["value"])
        least = {(edge["source"], edge["target"]): edge for edge in reversed(ranked)}
        edges = [e for e in edges if e["source"] != e["target"] and least[e["source"], e["target"]] is e]
    return vertices, sorted(edges, key=lambda edge: edge["source"])


async def check_selections(graph):
    before = await contents(graph)
    for selection in SELECTIONS:
        arguments = {name: one[0] if isinstance(one, tuple) else one for name, one in selection.items()}
        selected = await graph.select(**arguments)
        vertices, edges = expected(*before, selection)
        assert await contents(selected) == (vertices, edges), arguments
        assert (selected.num_vertices, selected.num_edges) == (len(vertices), len(edges))
        assert (selected.edge_properties, selected.id_type) == (graph.edge_properties, graph.id_type)
    assert await contents(graph) == before
