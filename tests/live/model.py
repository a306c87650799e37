"""A live graph as plain serial code, and the results that NetworkX and NumPy give for it."""

import math

import networkx as nx
import numpy as np

import asyncgraph as ag


class Widest(ag.Vertex[float, float]):
    """A user's own monotone program. Its values tie all the time, so parents could form cycles."""

    def compute(self, ctx, messages):
        best = math.inf if self.id == ctx.params.source else max(messages, default=0.0)
        if best > self.value:
            self.value = best
            for edge in self.edges:
                ctx.send(edge.target, min(best, edge.value))
        self.vote_to_halt()


def widest(source):
    repair = ag.repairs.Monotone(max, min, start={source: math.inf}, unreached=0.0)
    return ag.Job(Widest, combiner=max, params={"source": source}, repair=repair)


class Model:
    def __init__(self, arcs=(), vertices=()):
        self.arcs = [(source, target, value) for source, target, value in arcs]
        self.vertices = dict.fromkeys([*vertices, *(id for arc in self.arcs for id in arc[:2])])

    async def load(self, workers):
        # Without `columns`, three arcs may look like an adjacency matrix, and be refused.
        return await ag.load(self.arcs, columns=(0, 1, 2), vertices=list(self.vertices), workers=workers)

    def apply(self, updates):
        for update in updates:
            match update:
                case ag.AddEdge(source, target, value):
                    self.arcs.append((source, target, value))
                    self.vertices = {source: None, target: None} | self.vertices
                case ag.RemoveEdge(source, target):
                    self.arcs = [arc for arc in self.arcs if arc[:2] != (source, target)]
                case ag.SetEdgeValue(source, target, value):
                    self.arcs = [(s, t, value if (s, t) == (source, target) else v) for s, t, v in self.arcs]
                case ag.AddVertex(id, None):
                    self.vertices.setdefault(id)
                case ag.AddVertex(id, value) | ag.SetVertexValue(id, value):
                    self.vertices[id] = value
                case ag.RemoveVertex(id):
                    self.vertices.pop(id, None)
                    self.arcs = [arc for arc in self.arcs if id not in arc[:2]]

    def random_batch(self, chance, ids, size, weights=(0.0, 0.1, 0.2, 1.0, 2.5, 7.0)):
        """Valid updates, which it applies."""
        batch = []
        for _ in range(size):
            source, target, weight, draw = *chance.choices(ids, k=2), chance.choice(weights), chance.random()
            if draw < 0.5 or not self.arcs:
                update = ag.AddEdge(source, target, weight)
            elif draw < 0.8:
                update = ag.RemoveEdge(*chance.choice(self.arcs)[:2])
            elif draw < 0.92:
                update = ag.SetEdgeValue(*chance.choice(self.arcs)[:2], weight)
            else:
                update = chance.choice(
                    [ag.RemoveVertex(source), ag.AddVertex(source), ag.RemoveEdge(source, target)]
                )
            batch.append(update)
            self.apply([update])
        return batch

    def networkx(self):
        graph = nx.MultiDiGraph()
        graph.add_nodes_from(self.vertices)
        graph.add_weighted_edges_from(self.arcs)
        return graph

    def distances(self, source):
        search = nx.single_source_bellman_ford_path_length
        return self._or(math.inf, search(self.networkx(), source) if source in self.vertices else {})

    def hops(self, source):
        search = nx.single_source_shortest_path_length
        return self._or(math.inf, search(self.networkx(), source) if source in self.vertices else {})

    def labels(self):
        return {id: min(part) for part in nx.weakly_connected_components(self.networkx()) for id in part}

    def widths(self, source):
        widths = {source: math.inf} if source in self.vertices else {}
        for least in sorted({arc[2] for arc in self.arcs}, reverse=True) if widths else ():
            wide = nx.DiGraph([(source, source), *(arc[:2] for arc in self.arcs if arc[2] >= least)])
            widths = dict.fromkeys(nx.descendants(wide, source), least) | widths
        return self._or(0.0, widths)

    def ranks(self, damping=0.85, personalization=None, weighted=False):
        """By solving the linear system."""
        row = {id: number for number, id in enumerate(self.vertices)}
        moves = np.zeros((len(row), len(row)))
        for source, target, value in self.arcs:
            moves[row[source], row[target]] += value if weighted else 1
        teleport = np.array([personalization.get(id, 0) if personalization else 1 for id in row], float)
        teleport /= teleport.sum() or 1
        moves[moves.sum(axis=1) == 0] = teleport
        moves /= moves.sum(axis=1, keepdims=True)
        ranks = np.linalg.solve(np.eye(len(row)) - damping * moves.T, (1 - damping) * teleport)
        return dict(zip(row, ranks, strict=True))

    def _or(self, default, found):
        return {id: found.get(id, default) for id in self.vertices}

    async def assert_is(self, graph):
        """Each vertex's edges must be in the order of their adding, too."""
        arcs = [tuple(row.values()) for row in (await graph.to_arrow()).to_pylist()]
        assert arcs == sorted(self.arcs, key=lambda arc: arc[0])
        assert dict((await graph.to_networkx()).nodes(data="value")) == self.vertices
        assert (graph.num_vertices, graph.num_edges) == (len(self.vertices), len(self.arcs))


def l1(values, expected):
    assert values.keys() == expected.keys()
    return sum(abs(value - expected[id]) for id, value in values.items())
