"""One job that can do all that a superstep may involve, so that many tests share its kernels.

A vertex looks up its errands in `plan`, by the superstep and by its own value. Its value depends on all
that it has heard, so one wrong message changes much of what follows. With `unit=1.0` all numbers are whole,
and the oracle's are exactly the same. With `unit=0.1` they show the order of every sum.
"""

import asyncio
import math
import operator
import random
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from engine.oracle import Oracle, Order
from engine.support import arcs_of, rows, written
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

import asyncgraph as ag

STAY, PER_EDGE, OUT, BACK, DIRECT, FINAL, LIMIT, LINK, UNLINK, REMOVE, RENEW, TRAP = (
    1 << n for n in range(12)
)
TALK = (STAY, PER_EDGE, OUT, BACK, DIRECT)
EDITS = (LINK, UNLINK, REMOVE, RENEW)
NOWHERE, SETUP, STARTUP, INITIAL, FINISH, COMPUTE, KEY = range(7)
NUMBERS, LETTERS = (0, 1, 2, 3, 4, 5, 7, 8, 12, -3, 30, 2**40), tuple("abcdefghijkl")
VALUES = 23


def overflow(number, every):
    """Is 0. For multiples of `every`, machine code has to leave it to Python."""
    return (every + 2**62) * 4 % 2 if every and int(number) % every == 0 else 0


def fail_if_told(vertex, ctx, place):
    if ctx.params.failure == (place, ctx.superstep) and vertex.id == ctx.params.ids[0]:
        raise ValueError("as planned")


def limit_if_told(ctx, place, superstep):
    if ctx.params.limiter == (place, superstep):
        ctx.limit_priority(ctx.params.new_limit)


class Errands(ag.Vertex[float, float]):
    def setup(self, ctx):
        if self.value == ctx.params.stillborn:
            self.vote_to_halt(final=True)
        if self.id == ctx.params.ids[0]:
            limit_if_told(ctx, SETUP, 0)

    def compute(self, ctx, messages):
        plan, now = ctx.params.plan, ctx.superstep
        for message in messages:
            ctx.write(now, self.id, message, output="heard")
            self.value = (self.value + message) % VALUES
        ctx.aggregate("total", self.value)
        ctx.count("calls")
        ctx.write(now, ctx.horizon, output="horizons")
        errands = plan[now, int(self.value) % VALUES] if now < len(plan) else 0
        other = ctx.params.ids[(int(self.value) + now) % len(ctx.params.ids)]
        message = (self.value + ctx.aggregated("total") % 3.0) * ctx.params.unit + now
        self.edit_edges(errands, other)
        if errands & OUT:
            ctx.send_to_neighbors(self, message)
        if errands & BACK:
            ctx.send_to_in_neighbors(self, message + 1.0)
        if errands & PER_EDGE:
            for edge in self.edges:
                ctx.send(edge.target, message + edge.value)
        if errands & DIRECT:
            ctx.send(other, message - 5.0)
        if errands & LIMIT:
            ctx.limit_priority(message + 12.0)
        self.ask_for_edits(ctx, errands, other)
        if errands & FINAL:
            self.vote_to_halt(final=True)
        elif not errands & STAY:
            self.vote_to_halt()
        if errands & TRAP:
            self.value += overflow(0.0, int(errands))
        fail_if_told(self, ctx, COMPUTE)

    def edit_edges(self, errands, other):
        if errands & LINK:
            self.add_edge(other, 2.0)
        if errands & UNLINK:
            self.remove_edges(other)

    def ask_for_edits(self, ctx, errands, other):
        if errands & (REMOVE | RENEW):
            ctx.remove_vertex(other)
        if errands & RENEW:
            ctx.add_edge(other, self.id, 3.0)


class Inquiries(Errands):
    """Does only what a question can do without workers."""

    def setup(self, ctx):
        if self.value == ctx.params.stillborn:
            self.value += ctx.superstep + 1.0
            self.vote_to_halt()

    def cleanup(self, ctx):
        ctx.write(self.id, ctx.superstep, ctx.aggregated("total"), output="ends")
        self.value += self.in_degree

    def edit_edges(self, errands, other):
        pass

    def ask_for_edits(self, ctx, errands, other):
        pass


def urgency(vertex, ctx, message):
    fail_if_told(vertex, ctx, KEY)
    a, b, c = ctx.params.weights
    seen = vertex.out_degree - ctx.superstep + ctx.aggregated("total") % 2.0
    return a * message + b * vertex.value + c * seen + overflow(message, ctx.params.key_traps)


class Add(ag.Combiner):
    def __init__(self, traps=0):
        self.traps = traps

    def combine(self, target, a, b):
        return a + b + overflow(a, self.traps)


class Total(ag.aggregators.Sum):
    def __init__(self, traps):
        self.traps = traps

    def startup(self, ctx):
        limit_if_told(ctx, STARTUP, 0)
        return 0.0

    def initial(self, ctx):
        if ctx.worker_id == 0:
            limit_if_told(ctx, INITIAL, ctx.superstep)
        return 0.0

    def aggregate(self, value, item):
        return value + item + overflow(item, self.traps)

    def finish(self, ctx, value):
        limit_if_told(ctx, FINISH, ctx.superstep)
        return value


@dataclass
class Case:
    """A graph and a job. `chances` gives the share of the plan's cells that have each errand."""

    seed: int = 0
    chances: dict = field(default_factory=lambda: dict.fromkeys(TALK, 0.4))
    ids: tuple = NUMBERS
    loaded: Any = None
    degree: int = 2
    length: int = 8
    workers: int = 3
    combiner: Any = field(default_factory=Add)
    order: dict | None = None
    on_missing: str = "drop"
    max_supersteps: int | None = None
    aggregator_traps: int = 0
    seeds: Any = None
    vertex: type = Errands
    params: dict = field(default_factory=dict)

    def __post_init__(self):
        chance, loaded = random.Random(self.seed), list(self.loaded or self.ids)
        self.values = {id: float(chance.randrange(VALUES)) for id in loaded}
        self.arcs = [
            (chance.choice(loaded), chance.choice(loaded), float(chance.randrange(9)))
            for _ in range(self.degree * len(loaded))
        ]
        cells = [
            sum(errand for errand, share in self.chances.items() if chance.random() < share)
            for _ in range(self.length * VALUES)
        ]
        self.all_params = {
            "plan": np.array(cells, np.int64).reshape(-1, VALUES),
            "ids": self.ids,
            "unit": 1.0,
            "weights": (1.0, 0.0, 0.0),
            "stillborn": -1.0,
            "limiter": (NOWHERE, 0),
            "new_limit": 0.0,
            "failure": (NOWHERE, 0),
            "key_traps": 0,
        } | self.params

    async def graph(self, workers=None):
        return await ag.load(self.arcs, vertices=list(self.values.items()), workers=workers or self.workers)

    @property
    def job(self):
        return ag.Job(
            self.vertex,
            combiner=self.combiner,
            aggregators={"total": Total(self.aggregator_traps)},
            params=self.all_params,
            on_missing=self.on_missing,
            max_supersteps=self.max_supersteps,
            seeds=self.seeds,
            priority=None if self.order is None else ag.Priority(**{"key": urgency} | self.order),
        )

    async def assert_as_oracle(self, result):
        def at_barrier(ctx):
            if ctx.params.limiter[0] not in (NOWHERE, SETUP) and ctx.params.limiter[1] == ctx.superstep:
                ctx.limit_priority(ctx.params.new_limit)

        horizons = [horizon for _, horizon in sorted(set(written(result, "horizons")))]
        order = None if self.order is None else Order(**{"key": urgency} | self.order, horizons=horizons)
        combiner = operator.add if isinstance(self.combiner, Add) else self.combiner
        oracle = Oracle(
            Errands, self.values, self.arcs, self.all_params, combiner, self.on_missing, order, self.seeds
        )
        oracle.run(self.max_supersteps, at_barrier)
        # Without a combiner, the order of a vertex's messages depends on the workers.
        assert sorted(written(result, "heard")) == sorted(oracle.outputs["heard"])
        assert horizons == oracle.horizons
        assert [(step.active, step.messages) for step in result.stats] == oracle.steps
        assert [step.delivered for step in result.stats] == oracle.delivered
        assert dict(result.values) == oracle.values
        assert await arcs_of(result.graph) == oracle.arcs
        if self.seeds is not None:
            assert dict(rows(await result.graph.vertices())) == oracle.values_in_graph
        assert result.counters == +oracle.counters


@st.composite
def cases(
    draw, *, ids=NUMBERS, combiner=Add, has_priority=True, has_traps=False, is_seeded=False, unit=1.0, **order
):
    def traps():
        return draw(st.sampled_from([0, 0, 3, 11])) if has_traps else 0

    rare = [FINAL, *EDITS] + [LIMIT] * has_priority + [TRAP] * has_traps
    chances = {errand: draw(st.sampled_from([0.4, 0.0, 0.1, 1.0])) for errand in TALK}
    chances |= {errand: 0.08 for errand in rare if draw(st.integers(0, 2)) == 2}
    params = {"unit": unit, "stillborn": draw(st.sampled_from([-1.0, 3.0, 4.0])), "key_traps": traps()}
    if has_priority:
        order = {
            "step": draw(st.sampled_from([0, 1, 7.5, math.inf, None])),
            "limit": draw(st.sampled_from([math.inf, math.inf, 40, 15])),
        } | order
        params["weights"] = draw(st.tuples(*[st.sampled_from([1.0, 0.0, -1.0, 0.5])] * 3))
        place = draw(st.sampled_from([NOWHERE, NOWHERE, SETUP, STARTUP, INITIAL, FINISH]))
        params["limiter"] = place, 0 if place in (SETUP, STARTUP) else draw(st.integers(0, 5))
        params["new_limit"] = float(draw(st.integers(0, 25)))
    case = Case(
        seed=draw(st.integers(0, 1000)),
        chances=chances,
        ids=ids,
        loaded=ids[: draw(st.sampled_from([12, 12, 12, 10, 3]))],
        degree=draw(st.integers(1, 4)),
        workers=draw(st.integers(1, 5)),
        combiner=Add(traps()) if combiner is Add else combiner,
        order=order if has_priority else None,
        on_missing=draw(st.sampled_from(["drop", "create"])),
        max_supersteps=draw(st.sampled_from([None, None, None, 3, 6])),
        aggregator_traps=traps(),
        params=params,
    )
    if is_seeded:
        case.seeds = draw(st.lists(st.sampled_from(case.loaded), min_size=1, max_size=4))
    return case


def for_examples(count, *strategies):
    """Runs an async function on each example, now."""

    def run(check):
        @settings(
            derandomize=True,
            database=None,
            deadline=None,
            max_examples=count,
            suppress_health_check=[HealthCheck.too_slow],
            report_multiple_bugs=False,
            phases=[Phase.generate],  # Shrinking takes minutes, and a seed does not get simpler.
        )
        @given(st.tuples(*strategies))
        def test(arguments):
            asyncio.run(check(*arguments))

        test()

    return run
