"""The files that a path stands for: the parts in a folder, or the companions of a Graphalytics file."""

import os
import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

import pyarrow as pa

from asyncgraph.io.cells import integers_or_text
from asyncgraph.io.content import read_content, without_compression_suffix
from asyncgraph.io.files import FileOptions, read_file
from asyncgraph.io.names import SOURCE, TARGET, WEIGHT, named
from asyncgraph.io.table import ArrowTable, Count, Table
from asyncgraph.model.errors import InputError

# Markers and checksums that Spark and Hadoop leave, hidden files, and prose.
_NOT_A_PART = re.compile(r"[._]|.*\.(crc|md)$|(readme|license|licence)\b", re.IGNORECASE)
_VERTEX_FILE = re.compile(r"(nodes|vertices)\b", re.IGNORECASE)
_ROLE = f"{SOURCE}|{TARGET}|{WEIGHT}"
_NULLS = ("__HIVE_DEFAULT_PARTITION__", "NULL")
_COMPRESSION_SUFFIXES = ("", ".gz", ".bz2", ".xz", ".zst")


class Found(NamedTuple):
    file: str
    relative: str
    """Its path below the folder that was given."""


def files_at(path: str, options: FileOptions) -> list[Found]:
    files = _parts(path, options) if os.path.isdir(path) else [path]
    return [Found(file, os.path.relpath(file, path)) for file in files]


def read_found(found: Found, options: FileOptions) -> Table:
    stem, suffix = _split(found.file)
    if _is_graphalytics(found.file, options):
        return _read_graphalytics(found.file if suffix == ".e" else _beside(stem, ".e") or "", stem, options)
    return with_partition_columns(read_file(found.file, options), found.relative)


def has_companions(file: str, options: FileOptions) -> bool:
    stem = _split(file)[0]
    return _is_graphalytics(file, options) and bool(_beside(stem, ".v") or _beside(stem, ".properties"))


def _is_graphalytics(file: str, options: FileOptions) -> bool:
    stem, suffix = _split(file)
    return options.holds_edges and suffix in (".e", ".v", ".properties") and bool(_beside(stem, ".e"))


def without_companions(files: list[str]) -> list[str]:
    """Graphalytics files that go together stand for one graph, which must be read once."""
    stems = {stem for stem, suffix in map(_split, files) if suffix == ".e"}
    return [file for file in files if _split(file)[0] not in stems or _split(file)[1] == ".e"]


def _parts(folder: str, options: FileOptions) -> list[str]:
    def fail(error: OSError) -> None:
        raise InputError(f"cannot read it: {error.strerror}", file=error.filename) from error

    files = []
    for parent, folders, names in os.walk(folder, onerror=fail):
        folders[:] = [name for name in folders if not _NOT_A_PART.match(name)]
        files += [os.path.join(parent, name) for name in names if not _NOT_A_PART.match(name)]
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
    """A dataset that is partitioned by its source has that column only in the names of folders: `src=7`."""
    for folder in Path(relative_path).parts[:-1]:
        name, _, cell = map(unquote, folder.partition("="))
        if (
            cell
            and type(table) is ArrowTable
            and name not in table.data.column_names
            and named(_ROLE, [name])
        ):
            column = pa.chunked_array(
                [pa.repeat(None if cell in _NULLS else cell, len(table.data)).cast(pa.string())]
            )
            data = table.data.append_column(name, integers_or_text(column))
            table = replace(table, data=data, names=data.column_names)
    return table


def _in_natural_order(file: str) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), file)


def _split(file: str) -> tuple[str, str]:
    return os.path.splitext(without_compression_suffix(file))


def _beside(stem: str, suffix: str) -> str | None:
    return next(filter(os.path.isfile, (stem + suffix + end for end in _COMPRESSION_SUFFIXES)), None)


def _read_graphalytics(file: str, stem: str, options: FileOptions) -> Table:
    """`NAME.v` lists the vertices, and `NAME.properties` has the direction and the counts."""
    edges, vertex_file, properties = (
        read_file(file, options),
        _beside(stem, ".v"),
        _beside(stem, ".properties"),
    )
    companions = [Path(companion).name for companion in (vertex_file, properties) if companion]
    if not companions:
        return edges
    text = read_content(properties, properties).data.decode(errors="replace") if properties else ""
    facts = dict(re.findall(r"(?m)^\s*graph\.\S+?\.(directed|meta\.\w+)\s*[=:]\s*(\S+)", text))

    def count(what: str) -> Count | None:
        number = facts.get(f"meta.{what}", "")
        return Count(int(number), companions[-1]) if re.fullmatch("[0-9]{1,18}", number) else None

    vertices = None
    if vertex_file:
        vertices = read_file(vertex_file, FileOptions(encoding=options.encoding, holds_edges=False))
        vertices = replace(vertices, count=count("vertices"))
    return replace(
        edges,
        format="graphalytics",
        vertices=vertices,
        directed={"true": True, "false": False}.get(facts.get("directed", "").lower()),
        count=count("edges"),
        notes=(*edges.notes, f"read with {' and '.join(companions)}"),
    )
