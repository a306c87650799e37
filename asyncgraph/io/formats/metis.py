"""METIS: a line `VERTICES EDGES [FORMAT [WEIGHTS]]`, then for each vertex a line of its neighbors.

The format has no signature, and a file whose vertices all have two neighbors is also a valid edge list.
"""

import re
from itertools import islice
from typing import NamedTuple

import numpy as np

from asyncgraph.io.formats.common.header import Header
from asyncgraph.io.formats.common.rows import FormatText, TextRows
from asyncgraph.io.formats.common.tables import Entries, numbered_table
from asyncgraph.io.notes import Remark
from asyncgraph.io.tables.table import Table
from asyncgraph.io.text.blocks import Blocks
from asyncgraph.io.text.search import with_line_feeds
from asyncgraph.model.errors import InputError

_COMMENTS = "%#"
_HEADER = re.compile(r"[0-9]{1,18} [0-9]{1,18}(?: 0*[01]{1,3}(?: [0-9]{1,3})?)?")
_SAMPLE_ROWS = 1000
_CONCLUSIVE = 10
"""An edge list would not by chance list this many edges from both ends, when read as METIS."""
_IF_EDGE_LIST = "If this is an edge list, give `format` as whitespace"


class _MetisFields(NamedTuple):
    first: int
    """The column of the first neighbor. The vertex's size and weights come before it."""
    step: int
    """2 if each neighbor is followed by a weight."""

    @classmethod
    def of(cls, words: list[str]) -> "_MetisFields":
        has_size, has_weights, is_weighted = map(int, "".join(words[2:3]).zfill(3)[-3:])
        weights = max(int(words[3]), 1) if words[3:] else 1
        return cls(has_size + has_weights * weights, 1 + is_weighted)


def read_metis(content: Blocks, file: str) -> Table:
    header = Header.first_in(FormatText.of(content), _COMMENTS)
    if not _HEADER.fullmatch(" ".join(header.words)):
        raise header.misformed("VERTICES EDGES [FORMAT [WEIGHTS]]", 0)
    count, layout = header.vertex_count(0), _MetisFields.of(header.words)

    parts, listed = [], 0
    for rows in header.rest.rows(_COMMENTS, keep_blank=True):
        inside, beyond = rows.where(slice(count - listed)), rows.where(slice(count - listed, None))
        parts.append(_neighbors(inside, layout, listed + 1, count))
        listed += len(inside)
        if beyond.widths.any():
            problem = f"the header declares {count:,} vertices, but the file has more lines"
            remedy = f"A blank line is a vertex with no neighbors. {_IF_EDGE_LIST}"
            raise beyond.error(problem, int((beyond.widths > 0).argmax()), 0, remedy)
    if listed < count:
        problem = f"the header declares {count:,} vertices, but the file has lines for {listed:,}"
        raise header.error(problem, 0, f"A METIS file like this is cut short. {_IF_EDGE_LIST}")

    entries = Entries.joined(parts)
    _require_symmetry(entries, layout, file)
    entries = entries.where(entries.sources <= entries.targets)
    header.require_count(header.count(1), entries.lines, "edges", 1)
    notes = [Remark("the sizes and weights of vertices are left out")] if layout.first else []
    return numbered_table(file, entries, count, directed=False, notes=notes)


def _neighbors(rows: TextRows, layout: _MetisFields, first_vertex: int, count: int) -> Entries:
    if (is_short := (rows.widths < layout.first) | ((rows.widths - layout.first) % layout.step > 0)).any():
        row = int(is_short.argmax())
        remedy = f"Fill it in, or correct the header's format code. {_IF_EDGE_LIST}"
        raise rows.error("a weight is missing", row, int(rows.widths[row]), remedy)
    for column in range(layout.first):
        rows.column(column).numbers()
    targets, owners = rows.flattened(layout.first, layout.step)
    ends = owners + first_vertex, targets.vertices(count)
    weights = rows.flattened(layout.first + 1, 2)[0].numbers() if layout.step == 2 else None
    return Entries(*ends, weights, rows.lines[owners])


def _require_symmetry(entries: Entries, layout: _MetisFields, file: str) -> None:
    if (position := entries.first_unmirrored()) is not None:
        source, target = entries.sources[position], entries.targets[position]
        alike = "" if entries.weights is None else " with the same weight"
        problem = f"vertex {source} lists {target}, but {target} does not list {source}{alike}"
        remedy = "List every edge from both of its ends"
        column = layout.first + layout.step * int(position - np.searchsorted(entries.sources, source))
        raise InputError(problem, file=file, line=int(entries.lines[position]), column=column, remedy=remedy)


def is_metis(content: Blocks, head: bytes, name: str) -> bool:
    """Also true of a damaged METIS file, which must not be read as an edge list instead."""
    header = Header.first_in(FormatText.of(Blocks([head], name)), _COMMENTS)
    if not _HEADER.fullmatch(" ".join(header.words)):
        return False
    is_named = name.endswith((".graph", ".metis"))
    lines = (line.split() for line in head[header.rest.start :].splitlines())
    rows = list(islice((row for row in lines if not row or row[0][:1] not in b"%#"), _SAMPLE_ROWS))
    is_ragged = any(len(row) not in (0, len(header.words)) for row in rows)
    if is_named and is_ragged:
        return True
    if (mutual := _mutual_edges(header.words, rows)) is None:
        return False
    if is_ragged or mutual >= _CONCLUSIVE:
        return True
    if is_named and (mutual or len(rows) < _CONCLUSIVE):  # The file is too short to contradict its name.
        return True
    return header.count(1) > 0 and _reads_as_metis(content, header)


def _mutual_edges(header: list[str], rows: list[list[bytes]]) -> int | None:
    """How many edges these first rows list from both ends, or `None` if they contradict the header."""
    count, edges, layout = int(header[0]), int(header[1]), _MetisFields.of(header)
    if edges > count * (count + 1) // 2 - (not rows) or any(rows[count:]):
        return None
    if any((len(row) - layout.first) % layout.step for row in rows[:-1] or rows):  # The last may be cut.
        return None
    arcs = set()
    for vertex, row in enumerate(rows, 1):
        for field in row[layout.first :: layout.step]:
            if not (field.isdigit() and len(field) < 19 and 1 <= int(field) <= count):
                return None
            arcs.add((vertex, int(field)))
    inner = {(source, target) for source, target in arcs if target <= len(rows)}
    return len(inner) // 2 if all((target, source) in inner for source, target in inner) else None


def _reads_as_metis(content: Blocks, header: Header) -> bool:
    try:
        read_metis(Blocks(map(with_line_feeds, content.ahead()), content.file), content.file)
    except InputError:
        return False
    if header.count(1) < _CONCLUSIVE:
        remedy = "Give `format` as whitespace or metis"
        raise InputError("this could be an edge list or a METIS file", remedy=remedy)
    return True
