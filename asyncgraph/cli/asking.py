"""Loads a graph, asks it one of `ag.queries`, and delivers the answer as rows of `id` and `value`."""

import itertools
import math
import sys
import time
from collections.abc import Awaitable, Callable, Iterable, Sequence

import pyarrow as pa
import pyarrow.compute as pc

from asyncgraph import queries
from asyncgraph.cli.destinations import check_destinations
from asyncgraph.cli.inputs import as_id, input_names, reads_terminal, run_loop
from asyncgraph.cli.options import AnswerOptions, Best, EdgeDirection, EdgeFiles, Metric
from asyncgraph.cli.output.printing import print_rows
from asyncgraph.cli.output.progress import Progress
from asyncgraph.cli.output.streams import eprint
from asyncgraph.cli.running import (
    ROWS_ON_A_TERMINAL,
    best_rows,
    load_with_notes,
    note_escaping,
    note_preview,
    note_unused_weight,
    save_rows,
    size_of,
)
from asyncgraph.cli.selecting import require_values
from asyncgraph.graph.graph import Graph
from asyncgraph.model.errors import InputError
from asyncgraph.model.vertex import Id


def ask_route(data: EdgeFiles, options: AnswerOptions, source: str, target: str) -> None:
    async def ask(graph: Graph) -> pa.Table:
        require_values(graph, "route")
        start, end = _vertex("--source", source, graph), _vertex("--target", target, graph)
        if (route := await queries.route(graph, start, end)) is None:
            eprint(f"There is no path from {start!r} to {end!r}.")
            return _rows(graph, [])
        return _rows(graph, zip(route.path, await _distances_along(route.path, graph), strict=True))

    _answer("route", data, options, ask)


def ask_within(
    data: EdgeFiles,
    options: AnswerOptions,
    source: str,
    hops: int | None,
    distance: float | None,
    direction: EdgeDirection,
    top: int | None,
) -> None:
    if hops is None and distance is None:
        raise InputError("within needs --hops or --distance")
    if distance is None:
        note_unused_weight("within --hops", data)
    is_preview = sys.stdout.isatty() and not (options.output or top)

    async def ask(graph: Graph) -> pa.Table:
        if distance is not None:
            require_values(graph, "within --distance")
        id = _vertex("--source", source, graph)
        near = await queries.within(graph, id, hops=hops, distance=distance, direction=direction.value)
        return _rows(graph, near.items())

    found = _answer("within", data, options, ask, nearest=ROWS_ON_A_TERMINAL if is_preview else top)
    if is_preview:
        note_preview(Best.SMALLEST, found)


def ask_related(
    data: EdgeFiles, options: AnswerOptions, sources: Sequence[str], top: int, damping: float, epsilon: float
) -> None:
    async def ask(graph: Graph) -> pa.Table:
        seeds = [_vertex("--source", source, graph) for source in sources]
        best = await queries.related(
            graph, seeds, top=top, damping=damping, epsilon=epsilon, weight=data.weight
        )
        return _rows(graph, best)

    _answer("related", data, options, ask)


def ask_similar(data: EdgeFiles, options: AnswerOptions, source: str, top: int, metric: Metric) -> None:
    async def ask(graph: Graph) -> pa.Table:
        id = _vertex("--source", source, graph)
        return _rows(graph, await queries.similar(graph, id, top=top, metric=metric.value))

    note_unused_weight("similar", data)
    _answer("similar", data, options, ask)


def _answer(
    name: str,
    data: EdgeFiles,
    options: AnswerOptions,
    ask: Callable[[Graph], Awaitable[pa.Table]],
    nearest: int | None = None,
) -> int:
    """Delivers all rows, or the `nearest` with the least values. Returns how many the answer has."""
    started, progress, output = time.perf_counter(), Progress(), options.output
    check_destinations([output] if output else [], None, input_names(data), None)
    has_properties = options.with_properties or (sys.stdout.isatty() and not output)

    async def load_and_ask() -> tuple[Graph, int, pa.Table]:
        graph, _ = await load_with_notes(data, progress)
        progress.begin("Searching")
        answer = await ask(graph)
        rows, _ = await best_rows(answer, Best.SMALLEST, nearest)
        return graph, len(answer), await _with_properties(rows, graph) if has_properties else rows

    with progress.shown(unless=reads_terminal(input_names(data))):
        graph, found, rows = run_loop(load_and_ask())
        if output:
            save_rows(rows, output, options.raw_text)
    eprint(f"{name}: {size_of(graph)}, {found:,} found, {time.perf_counter() - started:.2f} s")
    if not output:
        note_escaping(print_rows(rows, raw_text=options.raw_text))
    return found


def _vertex(flag: str, text: str, graph: Graph) -> Id:
    try:
        id = as_id(text, graph)
    except InputError as error:
        raise InputError(f"{flag}: {error}") from None
    if id not in graph:
        raise InputError(f"{flag}: there is no vertex {id!r}")
    return id


async def _distances_along(path: Sequence[Id], graph: Graph) -> Iterable[float]:
    arcs = await (await graph.subgraph(path)).to_arrow()
    lengths = dict.fromkeys(itertools.pairwise(path), math.inf)
    for source, target, value in zip(*arcs.to_pydict().values(), strict=True):
        if (source, target) in lengths:
            lengths[source, target] = min(lengths[source, target], value)
    return itertools.accumulate(lengths.values(), initial=0.0)


def _rows(graph: Graph, answer: Iterable[tuple[Id, float]]) -> pa.Table:
    values = dict(answer)
    ids = pa.array(list(values), pa.string() if graph.id_type is str else pa.int64())
    return pa.table({"id": ids, "value": pa.array(list(values.values()), None if values else pa.float64())})


async def _with_properties(rows: pa.Table, graph: Graph) -> pa.Table:
    if not graph.vertex_properties:
        return rows
    vertices = await graph.vertices()
    chosen = vertices.take(pc.index_in(rows["id"].cast(vertices["id"].type), vertices["id"]))
    return chosen.set_column(1, "value", rows["value"])
