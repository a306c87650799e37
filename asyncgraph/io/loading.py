"""`load` and `load_points`: check the arguments, then read and build on a thread, or on a cluster."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from asyncgraph.concurrency.resources import cpu_count
from asyncgraph.concurrency.threads import check_cancelled, offload
from asyncgraph.graph.build.from_columns import DUPLICATES, build_partitions
from asyncgraph.graph.data import LocalGraph
from asyncgraph.graph.graph import Graph
from asyncgraph.io.loaders.bad_rows import note_on_bad_rows
from asyncgraph.io.memory import refusing_when_out_of_memory
from asyncgraph.io.request import LoadRequest, Runtime
from asyncgraph.io.schema.shapes import Choice
from asyncgraph.io.sources.dispatch import drain
from asyncgraph.io.sources.files import FORMATS, FileOptions
from asyncgraph.io.tables.progress import is_watched, watched_by, watcher
from asyncgraph.io.text.encodings import is_text_encoding
from asyncgraph.io.writers.files import write_table
from asyncgraph.model.arguments import require_one_of, require_part, whole_number
from asyncgraph.model.errors import InputError
from asyncgraph.model.parts import GraphLoader, Partitioner, VertexResolver


async def load(
    data: Any,
    *,
    vertices: Any = None,
    directed: bool | None = None,
    columns: Choice = None,
    names: Sequence[str] | None = None,
    properties: Collection[str] | None = None,
    format: str | None = None,
    encoding: str | None = None,
    duplicates: str = "keep",
    max_bad_rows: int = 0,
    loader: GraphLoader | None = None,
    resolver: VertexResolver | None = None,
    workers: int | None = None,
    partitioner: Partitioner | None = None,
    runtime: Runtime | None = None,
) -> Graph:
    """Reads a graph, without blocking the event loop. Guesses are logged to the logger `asyncgraph`.

    Args:
        data: A file or a folder, or a list of them; an open file; an Arrow stream or a data frame; a
            database cursor; a graph of NetworkX, igraph or rustworkx; a SciPy or NumPy matrix; a dict of
            columns or of neighbors; or an iterable or async iterable of `(source, target[, value])` rows or
            of record batches. With a `loader`, a dict holds several of these by name.
        vertices: A source of ids or of `(id, value)` rows. It keeps vertices that have no edges.
        directed: `False` stores each edge as two arcs. `None` follows the file, and defaults to `True`.
        columns: `(source, target[, value])`, by name or by number from 0. With a `loader`, its fields.
        names: The names of all the columns of `data`, if it has no header.
        properties: The names of the columns to keep as properties. By default, all but the ids are kept.
        format: Overrides detection, with a name such as "csv", "whitespace" or "metis".
        encoding: For text that is neither Unicode nor in the Western code page.
        duplicates: What to do with parallel edges: "keep", "first", "last", "min", "max" or "sum".
        max_bad_rows: How many rows may be skipped because they cannot be read. A warning counts them.
        loader: Turns each record into requests, where the rows are not simply edges.
        resolver: Decides which vertex results from the requests about each id.
        workers: The number of partitions. By default, one for each usable core.
        partitioner: Assigns vertices to workers. `ag.BalancedPartitioner()` evens out their edges.
        runtime: An open `ag.RayRuntime`, to hold the graph on a cluster. Its CPUs are then the cores.

    Raises:
        InputError: The data or an argument is wrong, could be read in more than one way, or is too large.
        ProgramError: The loader, the resolver or the partitioner raised an exception.
        ClusterError: The cluster has too little room for the workers, or keeps losing them.
    """
    require_one_of("directed", directed, (None, True, False))
    require_one_of("format", format, (None, *FORMATS))
    require_one_of("duplicates", duplicates, tuple(DUPLICATES))
    require_part("`loader`", loader, GraphLoader, optional=True)
    require_part("`resolver`", resolver, VertexResolver, optional=True)
    require_part("`partitioner`", partitioner, Partitioner, optional=True)
    _require_encoding(encoding)
    _require_columns(columns)
    _require_names(names)
    properties = _property_names(properties)
    if properties and (loader or resolver):
        problem = "a loader or a resolver sees only ids and values, so it keeps no `properties`"
        raise InputError(problem, remedy="Leave them out. `duplicates` merges edges and keeps properties")
    max_bad_rows = whole_number("max_bad_rows", max_bad_rows, least=0)
    if max_bad_rows and loader:
        raise InputError(
            "`max_bad_rows` does not apply to a loader", remedy="Let the loader skip such records"
        )
    if columns and not loader and len(columns) not in (2, 3):
        raise InputError(f"`columns` must be source, target and perhaps value, not {columns!r}")
    require_runtime(runtime)
    workers = None if workers is None else whole_number("workers", workers, least=1)

    named = data if loader and isinstance(data, Mapping) else {"default": data}
    request = LoadRequest(
        sources={name: await drain(source) for name, source in named.items()},
        vertices=() if vertices is None else await drain(vertices),
        options=FileOptions(
            format,
            encoding,
            is_for_loader=loader is not None,
            has_column_numbers=int in map(type, columns or ()),
        ),
        columns=columns,
        directed=directed,
        names=names,
        properties=properties,
        duplicates=duplicates,
        max_bad_rows=max_bad_rows,
        loader=loader,
        resolver=resolver,
        partitioner=partitioner or Partitioner(),
    )
    return await _run_request(request, workers, runtime)


async def load_points(
    data: Any,
    *,
    columns: Choice = None,
    encoding: str | None = None,
    workers: int | None = None,
    runtime: Runtime | None = None,
) -> Graph:
    """Reads a graph with no edges: one vertex a row, numbered from 1, whose value is the row's numbers.

    `data` is any table that `load` takes. `columns` chooses the coordinates,
    by name or by number from 0; by default they are all the numeric columns.
    """
    _require_encoding(encoding)
    _require_columns(columns)
    require_runtime(runtime)
    workers = None if workers is None else whole_number("workers", workers, least=1)
    options = FileOptions(encoding=encoding, holds_edges=False)
    sources = {"default": await drain(data)}
    request = LoadRequest(sources=sources, options=options, columns=columns, are_points=True)
    return await _run_request(request, workers, runtime)


async def _run_request(request: LoadRequest, workers: int | None, runtime: Runtime | None) -> Graph:
    """Logs the notes, unless the caller has installed a `Watcher` to show them."""
    is_logged = not is_watched()
    with watched_by(progress := watcher()):
        data = await (runtime._load(request, workers) if runtime else offload(_build, request, workers))
    data.has_default_workers = workers is None
    if progress.bad_rows:
        progress.notes.add_first(note_on_bad_rows(progress.bad_rows))
    if is_logged and progress.notes.files:
        await offload(progress.notes.log)
    return Graph(data)


def _build(request: LoadRequest, workers: int | None) -> LocalGraph:
    indexed = request.read()
    check_cancelled()
    with refusing_when_out_of_memory():
        workers = workers or cpu_count()
        partitions = build_partitions(indexed, request.duplicates, workers, request.partitioner)
        return LocalGraph(partitions, write_table)


def require_runtime(runtime: Any) -> None:
    if not isinstance(runtime, Runtime | None):
        remedy = "Get one from `async with ag.RayRuntime() as runtime`"
        raise InputError(f"`runtime` must be an ag.RayRuntime, not {runtime!r}", remedy=remedy)


def _require_encoding(encoding: Any) -> None:
    if encoding is not None and not is_text_encoding(encoding):
        raise InputError(f"`encoding` must name one of Python's, such as 'cp1251', not {encoding!r}")


def _require_names(names: Any) -> None:
    if names is None:
        return
    if not (isinstance(names, list | tuple) and names and all(isinstance(name, str) for name in names)):
        raise InputError(f"`names` must be a list of strings, not {names!r}")
    if len(set(names)) < len(names):
        raise InputError(f"`names` must differ from each other, unlike {names!r}")


def _property_names(names: Any) -> tuple[str, ...] | None:
    if names is None:
        return None
    if (
        isinstance(names, str)
        or not isinstance(names, Collection)
        or not all(isinstance(n, str) for n in names)
    ):
        raise InputError(f"`properties` must be a list of names, or () for none, not {names!r}")
    return tuple(names)


def _require_columns(columns: Any) -> None:
    if columns is None:
        return
    if not (isinstance(columns, list | tuple) and columns and all(type(c) in (str, int) for c in columns)):
        raise InputError(f"`columns` must be a tuple of names or numbers, not {columns!r}")
