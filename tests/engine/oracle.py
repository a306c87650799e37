"""Pregel on dicts, one vertex after another. It shares no code with the engine.

Every aggregator is a sum, numbers start at 0.0, and requests follow the default resolver's rules.
"""

import functools
import math
from collections import Counter, defaultdict
from types import FunctionType, SimpleNamespace


class Refused(Exception):
    """The program broke a rule, so the engine must raise too."""


class Vertex:
    def __init__(self, id, value=0.0):
        self.id, self.value, self.halted, self.is_final = id, value, False, False
        self.needs_setup = False
        self.waiting = None  # Or a priority and a message.
        self.edges, self.in_edges = [], []

    out_degree = property(lambda self: len(self.edges))
    in_degree = property(lambda self: len(self.in_edges))

    def add_edge(self, target, value):
        self.edges = [*self.edges, SimpleNamespace(target=target, value=value)]

    def remove_edges(self, target):
        self.edges = [edge for edge in self.edges if edge.target != target]

    def vote_to_halt(self, final=False):
        self.halted = True
        if final:
            self.is_final, self.waiting = True, None


class Order:
    """The priorities of a job. In place of a `step`, `horizons` may give the horizon of each superstep."""

    def __init__(self, key=None, step=None, limit=math.inf, horizons=()):
        self.has_key = key is not None
        self.key = key or (lambda vertex, ctx, message: message)
        self.step, self.limit, self.horizons = step, limit, horizons


class Oracle:
    """One job. It is its own `ctx`."""

    def __init__(
        self, program, values, arcs, params, combiner=None, on_missing="error", order=None, seeds=None
    ):
        classes = [kind for kind in program.__mro__ if not kind.__module__.startswith("asyncgraph")][:-2]
        members = {name: member for kind in reversed(classes) for name, member in vars(kind).items()}
        methods = {name: member for name, member in members.items() if isinstance(member, FunctionType)}
        self._new = type("Program", (Vertex,), methods)
        self._vertices = {id: self._new(id, value) for id, value in values.items()}
        self._seeds, self._computed = seeds, set()
        self._loaded = {vertex: vertex.value for vertex in self._vertices.values()}
        for id, vertex in self._vertices.items():
            vertex.needs_setup, vertex.halted = True, seeds is not None and id not in seeds
        for source, target, value in arcs:
            self._vertices[source].add_edge(target, value)
        self._combiner, self._on_missing = combiner, on_missing
        self._sent, self._requests = defaultdict(list), defaultdict(list)
        self._sums, self._last_sums = Counter(), Counter()
        self.params = SimpleNamespace(**params)
        self.outputs, self.counters, self.steps = defaultdict(list), Counter(), []
        self.delivered, self.horizons, self._order = [], [], order
        self.horizon, self._limit = (-math.inf, order.limit) if order else (math.inf, math.inf)

    @property
    def values(self):
        return {id: vertex.value for id, vertex in sorted(self._vertices.items()) if self._is_in_result(id)}

    @property
    def values_in_graph(self):
        return {
            id: vertex.value if self._is_in_result(id) else self._loaded.get(vertex, vertex.value)
            for id, vertex in sorted(self._vertices.items())
        }

    @property
    def arcs(self):
        return [(id, edge.target, edge.value) for id, v in sorted(self._vertices.items()) for edge in v.edges]

    def run(self, max_supersteps=None, at_barrier=lambda ctx: None):
        self.superstep = 0
        self._take_stock()
        for id, vertex in sorted(self._vertices.items()):
            if not vertex.halted:
                self._set_up(id, may_halt=True)
        inbox = {}
        while len(self.steps) != max_supersteps:
            due = [
                vertex for id, vertex in sorted(self._vertices.items()) if id in inbox or not vertex.halted
            ]
            if not due:
                break
            self.superstep = len(self.steps)
            self._take_stock()
            for vertex in due:
                self._set_up(vertex.id)
            for vertex in (due := [vertex for vertex in due if not vertex.is_final]):
                self._computed.add(vertex.id)
                vertex.halted = False
                vertex.compute(self, inbox.get(vertex.id, []))
            self.steps.append((len(due), sum(map(len, self._sent.values()))))
            self.horizons.append(self.horizon)
            at_barrier(self)
            self._set_up_for_resolver()
            for id in [id for id in self._sent if id in self._vertices and self._vertices[id].is_final]:
                del self._sent[id]
            self._resolve()
            inbox = self._deliver()
            if self._order:
                inbox = self._take_turns(inbox, is_last=len(self.steps) == max_supersteps)
            else:
                self.delivered.append(sum(map(len, inbox.values())))
            self._last_sums, self._sums = self._sums, Counter()
        self._take_stock()
        for id, vertex in sorted(self._vertices.items()):
            if hasattr(vertex, "cleanup") and self._is_in_result(id):
                vertex.cleanup(self)
        return self

    def send(self, target, message):
        self._sent[target].append(message)

    def send_to_neighbors(self, vertex, message):
        for edge in vertex.edges:
            self.send(edge.target, message)

    def send_to_in_neighbors(self, vertex, message):
        for edge in vertex.in_edges:
            self.send(edge.source, message)

    def aggregate(self, name, item):
        self._sums[name] += item

    def aggregated(self, name):
        return self._last_sums[name]

    def write(self, *row, output="default"):
        self.outputs[output].append(row)

    def count(self, name, n=1):
        self.counters[name] += n

    def limit_priority(self, priority):
        self._limit = min(self._limit, priority)

    def add_vertex(self, id, value):
        self._requests["add_vertex"].append((id, value))

    def remove_vertex(self, id):
        self._requests["remove_vertex"].append(id)

    def add_edge(self, source, target, value):
        self._requests["add_edge"].append((source, target, value))

    def remove_edge(self, source, target):
        self._requests["remove_edge"].append((source, target))

    def _is_in_result(self, id):
        return self._seeds is None or id in self._computed

    def _set_up(self, id, may_halt=False):
        if (vertex := self._vertices.get(id)) and vertex.needs_setup:
            vertex.needs_setup, was_halted = False, vertex.halted
            if hasattr(vertex, "setup"):
                vertex.setup(self)
            if not (may_halt or vertex.is_final):
                vertex.halted = was_halted

    def _set_up_for_resolver(self):
        requests = self._requests
        ids = [
            *requests["remove_vertex"],
            *(id for id, _ in requests["add_vertex"] + requests["remove_edge"]),
        ]
        if ids := ids + [id for source, target, _ in requests["add_edge"] for id in (source, target)]:
            self._reverse_edges()
        for id in ids:
            self._set_up(id)

    def _take_stock(self):
        self.num_vertices, self.num_edges = len(self._vertices), len(self.arcs)
        self._reverse_edges()

    def _reverse_edges(self):
        into = defaultdict(list)
        for source, target, value in self.arcs:
            into[target].append(SimpleNamespace(source=source, value=value))
        for id, vertex in self._vertices.items():
            vertex.in_edges = into[id]

    def _resolve(self):
        vertices, requests, self._requests = self._vertices, self._requests, defaultdict(list)
        for source, target in requests["remove_edge"]:
            if source in vertices:
                vertices[source].remove_edges(target)
        for id in requests["remove_vertex"]:
            vertices.pop(id, None)
        for id, value in requests["add_vertex"]:
            if id in vertices:
                raise Refused("added twice")
            vertices[id] = self._new(id, value)
        for source, target, value in requests["add_edge"]:
            vertices.setdefault(target, self._new(target))
            vertices.setdefault(source, self._new(source)).add_edge(target, value)

    def _deliver(self):
        inbox, self._sent = dict(self._sent), defaultdict(list)
        for id in inbox.keys() - self._vertices.keys():
            if self._on_missing == "error":
                raise Refused("not a vertex")
            if self._on_missing == "drop":
                self.counters["dropped_messages"] += len(inbox.pop(id))
            else:
                self._vertices[id] = self._new(id)
                self._vertices[id].halted = True  # Until its message is delivered.
        if self._combiner is None:
            return inbox
        return {id: [functools.reduce(self._combiner, messages)] for id, messages in inbox.items()}

    def _take_turns(self, arrived, is_last):
        """Makes the messages that have arrived wait, and returns those for the next superstep."""
        for id, (message,) in arrived.items():
            if self._order.has_key:
                self._set_up(id)
            if (vertex := self._vertices[id]).is_final:
                continue
            if vertex.waiting:
                message = self._combiner(vertex.waiting[1], message)
            vertex.waiting = float(self._order.key(vertex, self, message)), message
        waiting = [vertex for vertex in self._vertices.values() if vertex.waiting]
        self.delivered.append(len(waiting))
        if is_last:
            return {}
        within = [vertex.waiting[0] for vertex in waiting if vertex.waiting[0] <= self._limit]
        if within and self._order.step is None:
            chosen = self._order.horizons[len(self.steps)]
            assert max(min(within), self.horizon) <= chosen <= max(self._limit, self.horizon)
            self.horizon = chosen
        elif within:
            reach = math.inf if self._order.step == math.inf else min(within) + self._order.step
            self.horizon = max(self.horizon, min(reach, self._limit))
        inbox = {}
        for vertex in waiting:
            if vertex.waiting[0] <= min(self.horizon, self._limit):
                inbox[vertex.id], vertex.waiting = [vertex.waiting[1]], None
        return inbox
