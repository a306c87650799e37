"""Writes programs whose statements are entries of the compiler's table.

A program is tried in Python as it grows. That shows the type of each result, and so which entries may take
it as an operand. As variables are used again, operands come to alias and overlap.
"""

import ast
import bisect
import copy
import heapq
import math
import random
import re
import types as python_types
import warnings
from typing import NamedTuple

import numpy as np
from jit.compiler.differential import samples
from numba import typeof
from numba.core import types

import asyncgraph as ag
from asyncgraph.columns.layout import FLOAT, INT, declared_layout
from asyncgraph.jit.compiler.api import edges, in_edges
from asyncgraph.jit.compiler.builtins import forms
from asyncgraph.jit.compiler.builtins.entries import Entry
from asyncgraph.jit.compiler.builtins.kinds import KINDS
from asyncgraph.jit.compiler.builtins.table import TABLE
from asyncgraph.jit.compiler.ir.handles import Intrinsic
from asyncgraph.jit.compiler.ir.unit import Unit
from asyncgraph.jit.compiler.values import memory
from asyncgraph.jit.compiler.values.text import text
from asyncgraph.model.vertex import InEdge

ENTRIES = [entry for entries in TABLE.entries.values() for entry in entries]
WITHOUT_NUMPY = [
    e
    for e in ENTRIES
    if not re.search(
        r"np\.|math\.|array|vector|matrix|tensor|operand|writable|reals|wholes|bools|flat\[", e.form.text
    )
]
PICKS = 12
"""How many numbers vary from case to case."""
PARAMS = {"ints": [2, 0, 1], "floats": [0.5, 2.0, -1.0], "vector": np.array([1.0, 2.0, 0.5])}
_TRIALS = 5
_UNCHANGING = types.Number | types.Boolean | types.EnumMember | types.BaseTuple | types.RangeType
_VIEWS = "{}", "{}[::-1]", "{}[1:]", "{}[:-1]", "{}[0]", "{}.T"


class Payload(NamedTuple):
    """The type of the vertex's value and of each message."""

    ints: list[int]
    vector: np.ndarray


_UNIT = Unit(lambda key: {"id": INT, "edges": FLOAT}.get(key[0], False), None, False)
_SERIES = {
    "messages": memory.Span(declared_layout(Payload, INT)),
    "ctx.params.floats": memory.Span(FLOAT),
    "self.edges": edges.EdgesHandle(_UNIT),
    "self.in_edges": in_edges.InEdgesHandle(_UNIT),
}
NAMESPACE = {**vars(samples), "Payload": Payload, "bisect": bisect, "heapq": heapq, "math": math}


class Program(NamedTuple):
    lines: list[str]
    last_bit: bool


class Draft:
    def __init__(self, rng: random.Random):
        self._rng = rng
        self._lines, self._variables, self._hidden, self._samples = [], {}, set(), set()
        self._trials = [_trial(rng) for _ in range(_TRIALS)]
        self._optional = set()
        self._picks = 0
        self.last_bit = False

    def add(self, entry: Entry, reuse: float) -> bool:
        """Appends a statement of this form, if operands can be found on which it works at all."""
        form, rng = entry.form, self._rng
        places = [*range(len(form.operands) + (rng.randrange(3) if form.more else 0))]
        places += [name for name in form.keywords if name == "shape" or rng.random() < 0.6]
        chosen, kinds = {}, {}
        for place in places:
            first = next(iter(kinds.values()), None)

            def is_admitted(kind, place=place, first=first):
                return kind is not None and KINDS[form.kind_at(place)](kind, kind if first is None else first)

            if form.kind_at(place) == "side":
                chosen[place], kinds[place] = rng.choice(['"left"', '"right"']), text
                continue
            known = [(source, kind) for source, kind in self._known() if is_admitted(kind)]
            fresh = [(source, kind) for source, kind in SAMPLES if is_admitted(kind)]
            if not (options := known if known and rng.random() < reuse else fresh):
                return False
            source, kinds[place] = rng.choices(options, [0.2 if "none" in s else 1 for s, _ in options])[0]
            if not (name := source if source in self._variables else self._define(source, kinds[place])):
                return False
            chosen[place] = name
            if options is fresh:
                self._samples.add(name)
        if form.text in ("list()", "set()", "dict()"):  # Only an item gives it a type.
            return self._fill(form.text)
        named = {place: kind for place, kind in kinds.items() if isinstance(place, str)}
        applied = TABLE.find(form.operation, [kinds[p] for p in places if p not in named], named)
        if applied is None:
            return False
        self.last_bit |= applied.last_bit
        return self._state(form, _spell(form, chosen))

    def fitting(self, entries):
        """Picks an entry, usually one that can take one of the variables."""
        for _ in range(self._rng.choice([1, 30, 30, 30])):
            form = (entry := self._rng.choice(entries)).form
            if form.operands and any(KINDS[form.operands[0]](kind, kind) for _, kind in self._known()):
                break
        return entry

    def add_alias(self) -> None:
        """Appends a statement that only aliases a value, or mixes two types in one variable."""
        if not (names := [name for name in self._variables if name not in self._hidden]):
            return
        name = self._rng.choice(names)
        kind = self._variables[name]
        alike = [other for other in names if _unify(self._variables[other], kind)]
        other = self._rng.choice(alike)
        if isinstance(kind, types.IteratorType | types.Callable) or kind in _SERIES.values():
            return
        if kind == types.List(types.int64) and self._rng.random() < 0.5:
            self._run(f"self.value = Payload({name}, self.value.vector)")
        elif kind == typeof(np.zeros(1)) and self._rng.random() < 0.5:
            self._run(f"self.value = Payload(self.value.ints, {name})")
        else:
            choices = f"{name} if a_bool(@) else {other}", f"[{name}, {other}]", f"({name}, {other})"
            if isinstance(kind, types.List | types.Array):
                choices += (f"[item for item in {name}]",)
            self._define(self._rng.choice(choices))

    def loop_over_last(self) -> None:
        """Repeats the last statement, which may change the very collection that the loop is over."""
        names = [n for n, k in self._variables.items() if isinstance(k, types.List | types.DictType)]
        if names and not re.match(r"\w+ \*?= ", self._lines[-1]):  # A repeated `*=` would fill the memory.
            items = self._rng.choice(["enumerate({})", "enumerate(iter({}))"]).format(self._rng.choice(names))
            statement = self._lines.pop()
            self._lines += [
                f"for iteration, _ in {items}:",
                f"    {statement}",
                "    if iteration == 3:",
                "        break",
            ]

    def finish(self, unread: float = 0.0) -> Program:
        """Appends a report of each variable, except for the fraction `unread`, which may then seem dead."""
        reports = []
        for name, kind in self._variables.items():
            if (
                name in self._hidden
                or self._rng.random() < unread
                or (name in self._samples and isinstance(kind, _UNCHANGING))
            ):
                continue
            lines = _report(name, kind)
            if lines and name in self._optional:
                lines = [f"if {name} is not None:", *(f"    {line}" for line in lines)]
            reports += lines
        if any(re.search("messages|self.value", line) for line in self._lines):
            reports += [
                "report(self, ctx, self.value)",
                "for message in messages:",
                "    report(self, ctx, message)",
            ]
        return Program([*self._lines, *reports], self.last_bit)

    def finish_and_overwrite(self) -> Program:
        """Also overwrites the operands and reports again, to show whether a result shares their memory."""
        program = self.finish()
        operands = {n: k for n, k in self._variables.items() if n in self._samples - self._optional}
        wipes = [f"{n}.clear()" for n, kind in operands.items() if isinstance(kind, types.List)]
        wipes += [f"{n}.fill(1)" for n, k in operands.items() if isinstance(k, types.Array) and k.mutable]
        results = [
            line
            for name, kind in self._variables.items()
            if isinstance(kind, types.List | types.Array) and name not in self._samples | self._optional
            for line in _report(name, kind)
        ]
        return program._replace(lines=[*program.lines, *wipes, *results]) if wipes and results else program

    def _fill(self, call):
        name, item = f"v{len(self._lines)}", self._define("an_int(@)")
        name = f"{name}_filled"
        statements = {"list()": "{}.append({})", "set()": "{}.add({})", "dict()": "{}[{}] = 1"}
        self._run(f"{name} = {call}")
        self._run(statements[call].format(name, item))
        self._variables[name] = _type_of(self._trials[0][name])
        return True

    def _known(self):
        for name, kind in self._variables.items():
            if name in self._hidden or (name in self._optional and self._rng.random() < 0.7):
                continue
            yield name, kind
            if isinstance(kind, types.Array) and kind.ndim:
                for view in _VIEWS[1:]:
                    viewed = eval(view.format("a"), {"a": np.zeros([2] * kind.ndim, str(kind.dtype))})
                    if isinstance(viewed, np.ndarray):
                        yield view.format(name), typeof(viewed).copy(readonly=not kind.mutable)

    def _state(self, form, statement):
        if not isinstance(ast.parse(statement).body[0], ast.Expr):
            return self._run(statement)
        if "info" in form.text:
            statement = f"{statement}.max"
        if "empty" in form.text:  # Its items may be anything.
            statement = f"{statement}.shape"
        if name := self._define(statement):
            if self._variables[name] == types.none:
                self._lines[-1] = statement
                del self._variables[name]
            elif isinstance(self._variables[name], types.RangeType):  # It may be too long to go through.
                self._hidden.add(name)
                self._define(f"len({name})")
        return bool(name)

    def _define(self, source, kind=None):
        name = f"v{len(self._lines)}"
        if re.search(r"none|\.get\(|None", source) or self._optional & set(re.findall(r"v\d+", source)):
            self._optional.add(name)
        while "@" in source.replace(" @ ", ""):
            source = source.replace("(@)", f"(picks[first + {self._picks % PICKS}])", 1)
            self._picks += 1
        if not self._run(f"{name} = {source}"):
            return None
        self._variables[name] = kind or _common_type([trial[name] for trial in self._trials])
        if self._variables[name] is None:
            self._hidden.add(name)
            return None
        return name

    def _run(self, statement):
        """Adds a statement unless it fails in every trial. The trials in which it fails are dropped."""
        code, passed = compile(statement, "<trial>", "exec"), []
        for trial in self._trials:
            try:
                with warnings.catch_warnings(action="ignore"):
                    exec(code, trial)
            except Exception:
                continue
            passed.append(trial)
        if passed:
            self._lines.append(statement)
            self._trials = passed
        return bool(passed)


def program_for(entry: Entry, rng: random.Random) -> Program:
    """A program with one statement of this form."""
    for _ in range(200):
        if (draft := Draft(rng)).add(entry, reuse=0.3):
            return draft.finish_and_overwrite()
    raise AssertionError(f"no sample is an operand of `{entry.form.text}`")


def random_program(rng: random.Random, entries: list[Entry] = ENTRIES, most: int = 3) -> Program:
    """Joins `most` entries or one fewer. An entry whose last bit may differ is last, as errors would grow."""
    draft, wanted = Draft(rng), rng.randint(max(most - 1, 1), most)
    while wanted and not draft.last_bit:
        if rng.random() < 0.25:
            draft.add_alias()
        if draft.add(draft.fitting(entries), reuse=0.8):
            wanted -= 1
            if rng.random() < 0.3:
                draft.loop_over_last()
    return draft.finish(unread=0.25)


def _spell(form, chosen):
    statement = ast.parse(form.text).body[0]
    _, operands, _ = forms.dissect(statement)
    for node, name in zip(operands[: len(form.operands)], chosen.values(), strict=False):
        node.id = name
    if isinstance(call := getattr(statement, "value", None), ast.Call):
        more = [
            ast.Name(name) for at, name in chosen.items() if isinstance(at, int) and at >= len(form.operands)
        ]
        call.args = [argument for argument in call.args if not isinstance(argument, ast.Starred)] + more
        call.keywords = [
            ast.keyword(at.replace("**", "x"), ast.Name(name))
            for at, name in chosen.items()
            if isinstance(at, str)
        ]
    return ast.unparse(statement)


def _report(name, kind, depth=0):
    """Statements that report a value in parts that have a layout."""
    item = f"item{depth}"
    if isinstance(kind, types.Set):
        return [f"report(self, ctx, sorted({name}))"]
    if kind in _SERIES.values() or isinstance(kind, types.Callable | types.SliceType | types.NumpyFlatType):
        return []
    if isinstance(kind, types.EnumMember):
        return [f"report(self, ctx, {name}.value)"]
    if isinstance(kind, types.Array) or _has_layout(kind):
        return [f"report(self, ctx, {name})"]
    if isinstance(kind, types.BaseTuple):
        return [line for at, part in enumerate(kind) for line in _report(f"{name}[{at}]", part, depth)]
    if isinstance(kind, types.DictType):
        name, kind = f"{name}.items()", types.List(types.Tuple([kind.key_type, kind.value_type]))
    if isinstance(kind, types.IterableType):
        body = _report(item, kind.iterator_type.yield_type, depth + 1) or ["pass"]
        return [f"for {item} in {name}:", *(f"    {line}" for line in body)]
    return []


def _has_layout(kind):
    return memory.layout_for(kind).width and str(memory.layout_for(kind)) != "Python object"


def _unify(one, other):
    numbers = types.int64, types.float64
    return one == other or (one in numbers and other in numbers)


def _common_type(values):
    kinds = {_type_of(value) for value in values if value is not None} - {None}
    if len(kinds) == 1 or kinds == {types.int64, types.float64}:
        return max(kinds, key=lambda kind: kind == types.float64)
    return types.none if all(value is None for value in values) else None


def _type_of(value):
    """The type that the compiler would give a value, or None if the value does not determine it."""
    if isinstance(value, str):
        return text
    if isinstance(value, tuple):
        parts = list(map(_type_of, value))
        named = type(value) if hasattr(value, "_fields") else None
        return None if None in parts else types.BaseTuple.from_types(parts, named)
    if isinstance(value, list | set):
        item = _common_type(value) if value else None
        is_valid = (
            item and item != types.none and (isinstance(value, list) or isinstance(item, types.Hashable))
        )
        return (types.List if isinstance(value, list) else types.Set)(item) if is_valid else None
    if isinstance(value, dict):
        parts = _common_type(value), _common_type(value.values())
        return (
            types.DictType(*parts)
            if value and all(parts) and not isinstance(parts[1], types.List | types.Set)
            else None
        )
    if isinstance(value, _DICT_VIEWS):
        mapping = _type_of(dict(value.mapping))
        return mapping and _VIEW_TYPES[_DICT_VIEWS.index(type(value))](mapping)
    if isinstance(value, np.flatiter):
        return types.NumpyFlatType(typeof(value.base))
    if isinstance(value, range):
        return types.range_state64_type
    if hasattr(value, "__next__"):
        item = _common_type(list(copy.copy(value)))
        return types.ListIter(types.List(item)) if item and item != types.none else None
    if callable(value):
        return types.NumberClass(typeof(value(0))) if isinstance(value, type) else _FUNCTION
    try:
        return typeof(value)
    except ValueError:
        return None


class _TrialVertex(ag.Vertex):
    @property
    def in_edges(self):
        edge = InEdge(1, 0.5)
        edge._place = {name: [value].__getitem__ for name, value in samples.properties(1).items()}, 0
        return (edge,)


def _trial(rng):
    """The namespace for trying a program on ordinary operands."""
    samples_sent = [Payload(samples.ints(n), samples.float_vector(n)) for n in range(3)]
    out_edges = [ag.Edge(n, value, properties=samples.properties(n)) for n, value in [(1, 0.5), (2, 2.0)]]
    vertex = _TrialVertex(0, samples_sent[0], out_edges, properties=samples.properties(0))
    ctx = python_types.SimpleNamespace(params=python_types.SimpleNamespace(**copy.deepcopy(PARAMS)))
    picks = [rng.randrange(samples.ORDINARY) for _ in range(PICKS)]
    return {**NAMESPACE, "self": vertex, "ctx": ctx, "messages": samples_sent[1:], "picks": picks, "first": 0}


def _sample(source):
    if source in _SERIES:
        return _SERIES[source]
    trials = [_trial(random.Random(seed)) for seed in range(8)]
    kind = _common_type([eval(source.replace("@", "picks[0]"), trial) for trial in trials])
    return kind.copy(readonly=True) if source == "ctx.params.vector" else kind


_DICT_VIEWS = type({}.keys()), type({}.values()), type({}.items())
_VIEW_TYPES = types.DictKeysIterableType, types.DictValuesIterableType, types.DictItemsIterableType
_FUNCTION = Intrinsic(lambda: None)
SAMPLES = [(source, _sample(source)) for source in re.split(r"\s*[;\n]\s*", samples.EXPRESSIONS.strip())]
