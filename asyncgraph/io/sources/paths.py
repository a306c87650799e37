"""Expands a path to its files: the parts in a folder, or the companions of a Graphalytics file."""

import os
import re
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

import pyarrow as pa

from asyncgraph.concurrency.threads import check_cancelled
from asyncgraph.io.notes import Remark
from asyncgraph.io.sources.archives import NOT_DATA
from asyncgraph.io.sources.files import FileOptions, open_table
from asyncgraph.io.tables.cells import integers_or_text
from asyncgraph.io.tables.column_table import ColumnTable
from asyncgraph.io.tables.names import SOURCE, TARGET, WEIGHT, named
from asyncgraph.io.tables.table import DeclaredCount, Table
from asyncgraph.io.text.content import Content, without_compression_suffix
from asyncgraph.model.errors import InputError

_VERTEX_FILE = re.compile(r"(nodes|vertices)\b", re.IGNORECASE)
_EDGE_COLUMN = f"{SOURCE}|{TARGET}|{WEIGHT}"
_NULLS = ("__HIVE_DEFAULT_PARTITION__", "NULL")
_COMPRESSION_SUFFIXES = ("", ".gz", ".bz2", ".xz", ".zst")


class FoundFile(NamedTuple):
    file: str
    relative: str
    """The file's path relative to the folder that the user gave."""


def files_at(path: str, options: FileOptions) -> list[FoundFile]:
    files = _parts(path, options) if os.path.isdir(path) else [path]
    return [FoundFile(file, os.path.relpath(file, path)) for file in files]


@contextmanager
def open_found(found: FoundFile, options: FileOptions) -> Iterator[Table]:
    stem, suffix = _split(found.file)
    is_graphalytics = _is_graphalytics(found.file, options)
    file = _beside(stem, ".e") if is_graphalytics and suffix != ".e" else found.file
    with open_table(file or "", options) as table:
        if is_graphalytics:
            yield _with_companions(table, stem, options)
        else:
            yield with_partition_columns(table, found.relative)


def has_companions(file: str, options: FileOptions) -> bool:
    stem = _split(file)[0]
    return _is_graphalytics(file, options) and bool(_beside(stem, ".v") or _beside(stem, ".properties"))


def _is_graphalytics(file: str, options: FileOptions) -> bool:
    stem, suffix = _split(file)
    return options.holds_edges and suffix in (".e", ".v", ".properties") and bool(_beside(stem, ".e"))


def without_companions(files: list[str]) -> list[str]:
    """Keeps only the `.e` file of each Graphalytics graph, so that the graph is read once."""
    stems = {stem for stem, suffix in map(_split, files) if suffix == ".e"}
    return [file for file in files if _split(file)[0] not in stems or _split(file)[1] == ".e"]


def _parts(folder: str, options: FileOptions) -> list[str]:
    def fail(error: OSError) -> None:
        raise InputError(f"cannot read it: {error.strerror}", file=error.filename) from error

    files, seen = [], set()
    for parent, folders, names in os.walk(folder, onerror=fail, followlinks=True):
        check_cancelled()
        if (place := os.path.realpath(parent)) in seen:  # A symlink cycle, or a folder reached twice.
            folders.clear()
            continue
        seen.add(place)
        folders[:] = sorted(name for name in folders if not NOT_DATA.match(name))
        files += [os.path.join(parent, name) for name in names if not NOT_DATA.match(name)]
    files = without_companions(sorted(files, key=_in_natural_order))
    if not files:
        raise InputError("this folder has no files to read", file=folder)
    for file in files if options.holds_edges and not options.is_for_loader else ():
        if _VERTEX_FILE.match(os.path.basename(file)):
            remedy = "Name the file of edges, and give this one as `vertices`"
            raise InputError("by its name, this is no part of the edges", file=file, remedy=remedy)
    kinds = {re.sub(r"\d", "", _split(file)[1]).strip(".").lower(): file for file in files}
    if len(kinds) > 1:
        examples = " and ".join(os.path.relpath(file, folder) for file in list(kinds.values())[:2])
        problem = f"this folder has files of several kinds, such as {examples}"
        raise InputError(problem, file=folder, remedy="Name the files to read")
    return files


def with_partition_columns(table: Table, relative_path: str) -> Table:
    """Adds the columns that a partitioned dataset stores only in its folder names, such as `src=7`."""
    for folder in Path(relative_path).parts[:-1]:
        name, _, cell = map(unquote, folder.partition("="))
        if not (cell and named(_EDGE_COLUMN, [name])) or name in (table.names or ()):
            continue
        if isinstance(table, ColumnTable):
            column = pa.chunked_array([[None if cell in _NULLS else cell]], pa.string())
            table = table.with_constant(name, integers_or_text(column)[0])
        elif not (table.is_empty or name in table.sample[0]):
            note = f"the folder {folder!r} gives a column only to Parquet, Arrow and JSON Lines"
            table = replace(table, notes=(*table.notes, note))
    return table


def _in_natural_order(file: str) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), file)


def _split(file: str) -> tuple[str, str]:
    return os.path.splitext(without_compression_suffix(file))


def _beside(stem: str, suffix: str) -> str | None:
    return next(filter(os.path.isfile, (stem + suffix + end for end in _COMPRESSION_SUFFIXES)), None)


def _with_companions(edges: Table, stem: str, options: FileOptions) -> Table:
    """`NAME.v` lists the vertices, and `NAME.properties` has the direction and the counts."""
    vertex_file, properties = _beside(stem, ".v"), _beside(stem, ".properties")
    companions = [Path(companion).name for companion in (vertex_file, properties) if companion]
    if not companions:
        return edges
    text = ""
    if properties:
        with closing(Content(properties, properties)) as content:
            text = content.blocks.whole().decode(errors="replace")
    declared = dict(re.findall(r"(?m)^[ \t]*graph\.\S+?\.(directed|meta\.\w+)\s*[=:]\s*(\S+)", text))

    def count(what: str) -> DeclaredCount | None:
        number = declared.get(f"meta.{what}", "")
        return DeclaredCount(int(number), companions[-1]) if re.fullmatch("[0-9]{1,18}", number) else None

    vertices = None
    if vertex_file:
        with open_table(vertex_file, FileOptions(encoding=options.encoding, holds_edges=False)) as listed:
            vertices = replace(listed.buffered(), count=count("vertices"))
    return replace(
        edges,
        format="graphalytics",
        vertices=vertices,
        directed={"true": True, "false": False}.get(declared.get("directed", "").lower()),
        count=count("edges"),
        notes=(*edges.notes, Remark(f"read with {' and '.join(companions)}")),
    )
