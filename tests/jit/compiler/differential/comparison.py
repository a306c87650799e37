"""Runs many programs as one job in each mode, a vertex for each case, and compares what they report.

Two things differ from a real run, so that one program or case hides no other: a program that is refused is
left out of the kernel, and after a trap the kernel goes on with the next vertex. Python would run what is
refused or trapped, so there is nothing to compare there.

A real kernel reads lists and arrays in place if its whole program allows that. Here all programs are compiled
with copies, and those that read the value or the messages also with views, where they must not trap more.
"""

import collections
import copy
import functools
import linecache
import math
import random
import re
import uuid
import warnings
from dataclasses import dataclass, field
from unittest import mock

import numpy as np
import pyarrow as pa
from jit.compiler.differential.programs import NAMESPACE, PARAMS, PICKS, Payload, Program, program_for
from jit.compiler.differential.samples import ORDINARY, float_vector, ints, properties

import asyncgraph as ag
from asyncgraph.columns.arrays import NO_INDICES
from asyncgraph.jit.compiler.ir.descriptions import reason_for
from asyncgraph.jit.compiler.ir.unit import current_unit
from asyncgraph.jit.compiler.passes import pipeline
from asyncgraph.jit.compiler.values import views
from asyncgraph.jit.runtime.runner import CompiledRunner
from asyncgraph.state.messages import NO_SENDS
from asyncgraph.state.worker_state import ChunkResult

CASES = 48
_MODULE = """
def report(self, ctx, value):
    ctx.aggregate("reports", (self.id, value))

def left_out(self, ctx, messages, picks, first):
    pass

class Compiled(ag.Vertex[Payload, Payload]):
    def compute(self, ctx, messages):
        picks, first, number = ctx.params.picks, self.id * PICKS, self.id // CASES
{branches}

class Interpreted(Compiled):
    def compute(self, ctx, messages):
        if ctx.superstep == 0 or self.id not in ctx.params.skipped:
            try:
                super().compute(ctx, messages)
            except Exception as error:
                report(self, ctx, repr(error))
"""


@dataclass
class Outcome:
    program: Program
    refused: str | None = None
    compared: int = 0
    trapped: int = 0
    viewed: int = 0
    """How many cases were also compared with views."""
    differences: list[str] = field(default_factory=list)

    def __str__(self):
        lines = [line for line in self.program.lines if "report(" not in line]
        return "\n".join([*lines, *(f"  -> {problem}" for problem in self.differences[:2] or [self.refused])])


class Reports(ag.Aggregator):
    def initial(self, ctx):
        return collections.deque()

    def aggregate(self, value, item):
        value.append(item)
        return value

    def merge(self, value, partial):
        return value + partial

    def finish(self, ctx, value):
        return list(value)


async def compare(
    programs: list[Program], rng: random.Random, *, with_views: bool = True, is_seeded: bool = False
) -> list[Outcome]:
    """With `is_seeded`, every other vertex starts, and wakes the next."""
    outcomes, count = list(map(Outcome, programs)), len(programs) * CASES
    picks = [rng.randrange(ORDINARY if at // PICKS % CASES < 6 else 960) for at in range(count * PICKS)]
    arcs = [(id, (id + step) % count, 0.5 * step) for id in range(count) for step in (0, 1, 3)]
    values = {id: Payload(ints(id), float_vector(id)) for id in range(count)}
    edges = dict(zip(["source", "target", "value"], map(list, zip(*arcs, strict=True)), strict=True))
    graph = await ag.load(pa.table(edges | _properties(len(arcs))), vertices=values, workers=1)
    graph = await graph.with_properties(
        **{name: dict(enumerate(column.to_pylist())) for name, column in _properties(count).items()}
    )
    run = functools.partial(_reports, graph=graph, picks=picks, is_seeded=is_seeded)
    readers = {n: p for n, p in enumerate(programs) if re.search("messages|self.value", " ".join(p.lines))}
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        module = _module_of(dict(enumerate(programs)))
        found, trapped, refused = await _compiled(module, run, {views.VALUE, views.INPUT})
        expected = await run(module["Interpreted"], trapped, "python")
        viewed, trapped_in_place = {}, set()
        if readers := {n: program for n, program in readers.items() if with_views and n not in refused}:
            viewed, trapped_in_place, copying = await _compiled(_module_of(readers), run, set())
            readers = readers.keys() - copying.keys()
    for id in range(count):
        outcome = outcomes[number := id // CASES]
        outcome.refused = refused.get(number)
        if id in trapped:
            outcome.trapped += 1
            continue
        results = {"compiled": found[id]}
        if number in readers:
            results["in place"] = ["a trap"] if id in trapped_in_place else viewed[id]
        wrong = [
            name for name, got in results.items() if not are_same(expected[id], got, outcome.program.last_bit)
        ]
        for name in wrong:
            case = picks[id * PICKS : (id + 1) * PICKS]
            outcome.differences.append(
                f"picks {case}:\n  Python   {_tail(expected[id])}\n  {name} {_tail(results[name])}"
            )
        outcome.compared += not wrong
        outcome.viewed += not wrong and number in readers
    return outcomes


def _properties(count):
    table = pa.Table.from_pylist(list(map(properties, range(count))))
    columns = dict(zip(table.column_names, table.columns, strict=True))
    return columns | {"byte": table["byte"].cast(pa.int8())}


async def _reports(vertex, skipped, mode, *, graph, picks, is_seeded):
    params = {**copy.deepcopy(PARAMS), "picks": picks, "skipped": frozenset(skipped), "stride": 1 + is_seeded}
    seeds = range(0, graph.num_vertices, 2) if is_seeded else None
    job = ag.Job(vertex, params=params, aggregators={"reports": Reports()}, max_supersteps=2, seeds=seeds)
    by_case = collections.defaultdict(list)
    for id, value in (await job.run(graph, mode=mode)).aggregated["reports"]:
        by_case[id].append(value)
    return by_case


async def _compiled(module, run, copied):
    """Returns the reports, the cases that have none, and the reason for each program that was left out."""
    trapped, refused = set(), {}

    def compile_or_leave_out(function, kinds, *arguments):
        if not function.__name__.startswith("program_"):
            return compile_function(function, kinds, *arguments)
        try:
            compiled = compile_function(function, kinds, *arguments)
            views.check(current_unit.get())
            return compiled
        except Exception as error:
            number = int(function.__name__.removeprefix("program_"))
            refused[number] = reason_for(error)
            trapped.update(range(number * CASES, (number + 1) * CASES))
            current_unit.get().uses -= {views.KEPT, views.ASSIGNED}
            return compile_function(module["left_out"], kinds)

    def skip(runner, slots, trap):
        trapped.add(runner._state.partition.id_in(slots[0]))
        runner._trap = None
        yield 0
        return ChunkResult(1, NO_INDICES, NO_SENDS)

    compile_function, sure_to_copy = pipeline.compile_function, views.sure_to_copy
    with (
        mock.patch.object(pipeline, "compile_function", compile_or_leave_out),
        mock.patch.object(pipeline, "Framed", ()),  # Inlined, they would make one vast function.
        mock.patch.object(pipeline, "check_cancelled"),
        mock.patch.object(views, "sure_to_copy", lambda hook: sure_to_copy(hook) | copied),
        mock.patch.object(CompiledRunner, "_after_trap", skip),
    ):
        return await run(module["Compiled"], (), "compiled"), trapped, refused


async def compare_entries(entries, rng: random.Random) -> list[Outcome]:
    return await compare([program_for(entry, rng) for entry in entries], rng)


def _module_of(programs):
    branches = [
        "if ctx.superstep == 0:",
        "    for id in range(self.id, self.id + ctx.params.stride):",
        "        for n in range(1 + id % 3):",
        "            ctx.send(id, Payload(ints(id + n), float_vector(id + n)))",
    ]
    functions = []
    for number, program in programs.items():
        branches += [f"elif number == {number}:", f"    program_{number}(self, ctx, messages, picks, first)"]
        functions += [f"def program_{number}(self, ctx, messages, picks, first):"]
        functions += [f"    {line}" for line in program.lines]
    source = "\n".join(functions) + _MODULE.format(branches="\n".join(f"        {line}" for line in branches))
    file = f"generated_{uuid.uuid4().hex}.py"
    linecache.cache[file] = len(source), None, source.splitlines(keepends=True), file
    module = {**NAMESPACE, "__name__": "generated", "ag": ag, "CASES": CASES, "PICKS": PICKS}
    exec(compile(source, file, "exec"), module)
    return module


def are_same(expected, found, last_bit):
    if isinstance(expected, np.ndarray) and expected.ndim:
        is_alike = isinstance(found, np.ndarray) and (found.dtype, found.shape) == (
            expected.dtype,
            expected.shape,
        )
        return is_alike and are_same(expected.tolist(), found.tolist(), last_bit)
    if isinstance(expected, list | tuple):
        is_alike = isinstance(found, list | tuple) and len(found) == len(expected)
        return is_alike and all(are_same(*pair, last_bit) for pair in zip(expected, found, strict=True))
    if isinstance(found, list | tuple) or np.ndim(found):
        return False
    expected, found = (x.item() if isinstance(x, np.generic | np.ndarray) else x for x in (expected, found))
    if expected == found or (expected != expected and found != found):
        return True
    are_floats = isinstance(expected, float) and isinstance(found, float)
    return last_bit and are_floats and math.isclose(expected, found, rel_tol=1e-12, abs_tol=1e-12)


def _tail(values):
    return " ".join(repr(values).split())[-400:]
