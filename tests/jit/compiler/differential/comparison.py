"""Runs many programs as one job in each mode, a vertex for each case, and compares what they report.

Two things differ from a real run, so that one program or case hides no other: a program that is refused is
left out of the kernel, and after a trap the kernel goes on with the next vertex. Python would run what is
refused or trapped, so there is nothing to compare there.
"""

import collections
import copy
import linecache
import math
import random
import uuid
import warnings
from dataclasses import dataclass, field
from unittest import mock

import numpy as np
from jit.compiler.differential.programs import NAMESPACE, PARAMS, PICKS, Program, program_for
from jit.compiler.differential.samples import ORDINARY

import asyncgraph as ag
from asyncgraph.columns.arrays import NO_INDICES
from asyncgraph.jit.compiler.ir.descriptions import reason_for
from asyncgraph.jit.compiler.passes import pipeline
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
        if self.id not in ctx.params.skipped:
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


async def compare(programs: list[Program], rng: random.Random) -> list[Outcome]:
    outcomes, module = list(map(Outcome, programs)), _module_of(programs)
    count = len(programs) * CASES
    picks = [rng.randrange(ORDINARY if at // PICKS % CASES < 6 else 960) for at in range(count * PICKS)]
    graph = await ag.load(
        [(id, (id + step) % count, 0.5 * step) for id in range(count) for step in (0, 1, 3)], workers=1
    )
    trapped = set()

    async def reports(vertex, mode):
        params = {**copy.deepcopy(PARAMS), "picks": picks, "skipped": frozenset(trapped)}
        job = ag.Job(vertex, params=params, aggregators={"reports": Reports()}, max_supersteps=2)
        by_case = collections.defaultdict(list)
        for id, value in (await job.run(graph, mode=mode)).aggregated["reports"]:
            by_case[id].append(value)
        return by_case

    def compile_or_leave_out(function, kinds, *arguments):
        try:
            return compile_function(function, kinds, *arguments)
        except Exception as error:
            if not function.__name__.startswith("program_"):
                raise
            number = int(function.__name__.removeprefix("program_"))
            outcomes[number].refused = reason_for(error)
            trapped.update(range(number * CASES, (number + 1) * CASES))
            return compile_function(module["left_out"], kinds)

    def skip(runner, slots, trap):
        trapped.add(runner._state.partition.id_in(slots[0]))
        runner._trap = None
        yield 0
        return ChunkResult(1, NO_INDICES, NO_SENDS)

    compile_function = pipeline.compile_function
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        with (
            mock.patch.object(pipeline, "compile_function", compile_or_leave_out),
            mock.patch.object(pipeline, "Framed", ()),  # Inlined, they would make one vast function.
            mock.patch.object(pipeline, "check_cancelled"),
            mock.patch.object(CompiledRunner, "_after_trap", skip),
        ):
            found = await reports(module["Compiled"], "compiled")
        expected = await reports(module["Interpreted"], "python")
    for id in range(count):
        outcome = outcomes[id // CASES]
        if id in trapped:
            outcome.trapped += 1
        elif are_same(expected[id], found[id], outcome.program.last_bit):
            outcome.compared += 1
        else:
            case = picks[id * PICKS : (id + 1) * PICKS]
            outcome.differences.append(
                f"picks {case}:\n  Python   {_tail(expected[id])}\n  compiled {_tail(found[id])}"
            )
    return outcomes


async def compare_entries(entries, rng: random.Random) -> list[Outcome]:
    return await compare([program_for(entry, rng) for entry in entries], rng)


def _module_of(programs):
    branches = [
        "if ctx.superstep == 0:",
        "    self.value = Payload(ints(self.id), float_vector(self.id))",
        "    for n in range(1 + self.id % 3):",
        "        ctx.send(self.id, Payload(ints(self.id + n), float_vector(self.id + n)))",
    ]
    functions = []
    for number, program in enumerate(programs):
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
