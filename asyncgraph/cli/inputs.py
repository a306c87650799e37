"""Loads the graph that a command line names, and parses ids and NAME=VALUE arguments."""

import asyncio
import re
import sys
from collections.abc import Coroutine, Iterable, Sequence
from typing import Any, BinaryIO, TypeVar

from asyncgraph.cli.options import EdgeFiles, PointFiles
from asyncgraph.cli.output.progress import Progress
from asyncgraph.cli.selecting import Subset
from asyncgraph.cluster.runtime import RayRuntime
from asyncgraph.graph.graph import Graph
from asyncgraph.io import load, load_points
from asyncgraph.io.tables.progress import Watcher, watched_by
from asyncgraph.model.errors import InputError
from asyncgraph.model.vertex import Id

T = TypeVar("T")

STANDARD_INPUT = "-"


def run_loop(work: Coroutine[Any, Any, T]) -> T:
    try:
        from uvloop import new_event_loop
    except ImportError:  # Windows has none.
        return asyncio.run(work)
    with asyncio.Runner(loop_factory=new_event_loop) as runner:
        return runner.run(work)


def input_names(data: EdgeFiles | PointFiles) -> list[str]:
    """Every file and folder that loading reads."""
    if not data.files and (sys.stdin is None or sys.stdin.isatty()):
        raise InputError("there is no FILE to read", remedy="Name one, or pipe it in")
    vertices = [data.vertices] if isinstance(data, EdgeFiles) and data.vertices is not None else []
    names = [*(data.files or [STANDARD_INPUT]), *vertices]
    if names.count(STANDARD_INPUT) > 1:
        raise InputError("standard input can be read only once")
    if STANDARD_INPUT in names and sys.stdin is None:
        raise InputError("standard input is closed")
    return names


def reads_terminal(names: Sequence[str]) -> bool:
    return STANDARD_INPUT in names and sys.stdin.isatty()


async def load_files(
    data: EdgeFiles | PointFiles, progress: Progress, runtime: RayRuntime | None = None
) -> tuple[Graph, Watcher]:
    sources = list(map(_source, data.files or [STANDARD_INPUT]))
    columns = None if data.columns is None else [_column(text.strip()) for text in data.columns.split(",")]
    watcher = _ProgressWatcher(progress)
    with watched_by(watcher):
        if isinstance(data, PointFiles):
            graph = await load_points(
                sources, columns=columns, encoding=data.encoding, workers=data.workers, runtime=runtime
            )
        else:
            subset = Subset(data)
            graph = await load(
                sources,
                vertices=None if data.vertices is None else _source(data.vertices),
                directed=None if data.undirected is None else not data.undirected,
                columns=columns,
                names=None if data.names is None else [name.strip() for name in data.names.split(",")],
                properties=subset.properties,
                format=data.format,
                encoding=data.encoding,
                duplicates=data.duplicates,
                max_bad_rows=data.max_bad_rows,
                workers=data.workers,
                runtime=runtime,
            )
            graph = await subset.of(graph)
    return graph, watcher


def as_id(text: str, graph: Graph) -> Id:
    if graph.id_type is str:
        return text
    if re.fullmatch(r"-?[0-9]{1,19}", text) and -(2**63) <= int(text) < 2**63:
        return int(text)
    raise InputError(f"there is no vertex {text!r}: the ids of this graph are 64-bit integers")


def as_pairs(flag: str, texts: Iterable[str]) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for text in texts:
        name, equals, value = text.partition("=")
        if not (name and equals):
            raise InputError(f"{flag} needs a name, then = and a value, not {text!r}")
        if name in pairs:
            raise InputError(f"{flag} names {name!r} twice")
        pairs[name] = value
    return pairs


class _ProgressWatcher(Watcher):
    def __init__(self, progress: Progress) -> None:
        super().__init__()
        self._progress = progress

    def advanced(self, stage: str, done: int, total: int | None) -> None:
        self._progress.update(stage, done, total, [f"{min(done / total, 1):.0%}"] if total else [])


def _source(name: str) -> str | BinaryIO:
    return sys.stdin.buffer if name == STANDARD_INPUT else name


def _column(text: str) -> str | int:
    return int(text) if text.isdecimal() else text
