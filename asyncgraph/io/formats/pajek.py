"""Pajek: `*Vertices N` and their labels, then sections of edges, each under a heading with a star."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from asyncgraph.concurrency.threads import check_cancelled
from asyncgraph.io.formats.common.entities import unescape
from asyncgraph.io.formats.common.header import Header
from asyncgraph.io.formats.common.rows import FormatText, TextRows
from asyncgraph.io.formats.common.tables import Entries, edge_table, labels_or_numbers
from asyncgraph.io.limits import MOST_SECTIONS
from asyncgraph.io.notes import Remark
from asyncgraph.io.tables.table import Table, cancellable
from asyncgraph.io.text.blocks import Blocks
from asyncgraph.model.errors import InputError

VERTICES_LINE = rb"(?im)^[ \t]*\*vertices[ \t]+\d"

_COMMENTS = "%#"
_VERTEX = re.compile(r'([0-9]{1,18})(?:\s+(?:"(.*?)"|([^"\s]\S*))(?:\s.*)?)?')
_DRAWING = r"^(?i:[wcpsal]|ap|l[prc]|lphi|la|fos|font|[hak][12]|\[.*)$"
_HEADING_OR_ROW = re.compile(r"\*[a-zA-Z]|[0-9]+:? [0-9\"]")
_NOT_NETWORKS = ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy")


def read_pajek(content: Blocks, file: str) -> Table:
    first, notes = _below_title(FormatText.of(Blocks([content.whole()], file)))
    vertices, *sections = _network(first)
    count = vertices.vertex_count(1)
    labels = _read_labels(vertices, count, is_last=not sections)
    arcs: list[Entries] = []
    edges: list[Entries] = []
    for section in sections:
        kind = section.words[0].lower()
        (edges if kind.startswith("*edges") else arcs).append(_read_section(section, kind, vertices, count))

    # Pajek writes both headings even if one has nothing under it.
    has_arcs, has_edges = (any(len(part.lines) for part in parts) for parts in (arcs, edges))
    directed = has_arcs or (not has_edges and not edges)
    mirrored = Entries.joined(part.mirrored() for part in edges if directed)
    entries = Entries.joined([*arcs, *edges, mirrored])
    note: str
    if len(labels) < count:
        ids, note = pa.chunked_array([np.arange(1, count + 1, dtype=np.int64)]), Remark("ids are the numbers")
    else:
        numbers = range(1, count + 1)
        ids, note = labels_or_numbers([labels[number] for number in numbers], list(map(str, numbers)))
    ends = {"source": ids.take(entries.sources - 1), "target": ids.take(entries.targets - 1)}
    columns, mirrors = entries.columns() | ends, len(mirrored.lines)
    notes.append(note)
    return edge_table(
        file, columns, entries.lines, directed=directed, vertices={"id": ids}, notes=notes, mirrors=mirrors
    )


def _below_title(whole: FormatText) -> tuple[Header, list[str]]:
    """The first line that is no title, and a note on any that were skipped."""
    top = line = Header.first_in(whole, _COMMENTS)
    while line.words and not _HEADING_OR_ROW.match(" ".join(line.words)):
        check_cancelled()
        line = Header.first_in(line.rest, _COMMENTS)
    if line is top or not line.words:
        return top, []
    return line, [f"the text above line {line.line} is skipped as a title: {' '.join(top.words)[:60]!r}"]


def _network(first: Header) -> list[Header]:
    """The vertex section and the edge sections. A project file's partitions and vectors are skipped."""
    if not first.words or not first.words[0].startswith("*"):
        raise first.misformed("*Vertices COUNT", 0)
    network: list[Header] = []
    is_inside = True
    for number, section in enumerate(_sections(first)):
        if number == MOST_SECTIONS:
            raise section.error(f"it has over {MOST_SECTIONS:,} sections", 0, "Join those of one kind")
        kind = section.words[0].lower()
        if kind == "*network" or kind in _NOT_NETWORKS:
            is_inside = kind == "*network"
        elif is_inside:
            if network and kind == "*vertices":
                raise section.error("a second network begins here", 0, "Save each in a file of its own")
            network.append(section)
    if not network or network[0].words[0].lower() != "*vertices":
        raise (network[0] if network else first).misformed("*Vertices COUNT", 0)
    network[0].require_width(2, 3, "*Vertices COUNT")
    return network


def _sections(header: Header) -> Iterator[Header]:
    """Yields each heading from this one on. The `rest` of a heading ends at the next one."""
    while (star := _next_heading(header.rest.content, header.rest.start)) is not None:
        body = header.rest
        yield replace(header, rest=replace(body, end=star))
        line = body.line + body.content.count(b"\n", body.start, star)
        header = Header.first_in(replace(body, start=star, line=line), "")
    yield header


def _next_heading(content: bytes, start: int) -> int | None:
    while (star := content.find(b"*", start)) >= 0:
        check_cancelled()
        line_start = content.rfind(b"\n", start, star) + 1 or start
        if not content[line_start:star].strip(b" \t"):
            return line_start
        start = content.find(b"\n", star) + 1 or len(content)
    return None


def _read_labels(vertices: Header, count: int, *, is_last: bool) -> dict[int, str]:
    labels: dict[int, str] = {}
    for block, lines in vertices.rest.blocks(_COMMENTS):
        for text, line in cancellable(zip(block.to_pylist(), lines.tolist(), strict=True)):
            if not (found := _VERTEX.fullmatch(text)):
                problem, column = f"cannot read {text[:60]!r} as a vertex", int(text[0].isdigit())
                remedy = "Write it as 'NUMBER \"LABEL\"', with both quotes"
            elif not 1 <= (number := int(found[1])) <= count or number in labels:
                problem = f"vertex {number} is {'listed twice' if number in labels else 'out of range'}"
                column, remedy = 0, f"Number the vertices from 1 to {count}, as line {vertices.line} declares"
            else:
                labels[number] = unescape(found[2] or found[3] or "")
                continue
            raise InputError(problem, file=vertices.rest.file, line=line, column=column, remedy=remedy)
    if is_last and 0 < len(labels) < count:  # Otherwise a file may label only some vertices.
        problem = f"the header declares {count:,} vertices, but the file ends after {len(labels):,}"
        raise vertices.error(problem, 1, "If the file is not cut short, end it with a line '*Edges'")
    return labels


def _read_section(section: Header, kind: str, vertices: Header, count: int) -> Entries:
    if kind == "*matrix":
        return _read_matrix(section, vertices.count(2) if vertices.words[2:] else 0, count)
    if kind not in ("*arcs", "*edges", "*arcslist", "*edgeslist"):
        raise section.misformed("*Arcs, *Edges, *Arcslist, *Edgeslist or *Matrix", 0)
    read = _lists if kind.endswith("list") else _pairs
    entries = Entries.joined(read(rows, count) for rows in section.rest.rows(_COMMENTS))
    if read is _pairs and len(section.words) == 2 and section.words[1].isdigit():
        section.require_count(section.count(1), entries.lines, "edges", 1)
    return entries


def _pairs(rows: TextRows, count: int) -> Entries:
    # In a network with several relations, a line may begin with the number of its relation, as in `1: 4 7`.
    first = np.asarray(pc.match_substring_regex(rows.column(0).text, "^[0-9]+:$")).astype(np.int8)
    rows.require_width(first + 2, len(rows.fields) + 2, "SOURCE TARGET [WEIGHT]")
    sources, targets = rows.column(first).vertices(count), rows.column(first + 1).vertices(count)
    has_weight = rows.widths > first + 2
    third_fields = rows.where(has_weight).column(first[has_weight] + 2).text
    has_weight[has_weight] = ~np.asarray(pc.match_substring_regex(third_fields, _DRAWING))
    if not has_weight.any():
        return Entries(sources, targets, None, rows.lines)
    given = rows.where(has_weight).column(first[has_weight] + 2).numbers()
    weights = np.ones(len(rows), given.dtype)
    weights[has_weight] = given
    return Entries(sources, targets, weights, rows.lines)


def _lists(rows: TextRows, count: int) -> Entries:
    targets, owners = rows.flattened(1)
    return Entries(rows.column(0).vertices(count)[owners], targets.vertices(count), None, rows.lines[owners])


def _read_matrix(section: Header, first_side: int, count: int) -> Entries:
    """In a two-mode network, the rows are the first side and the columns the second."""
    height, width = first_side or count, count - first_side
    parts, lines = [], np.empty(0, np.uint32)
    for rows in section.rest.rows(_COMMENTS):
        rows.require_width(width, width, f"{width} NUMBERS")
        cells, owners = rows.flattened()
        weights, columns = cells.numbers(), np.arange(len(owners)) % width
        entries = Entries(owners + len(lines) + 1, columns + first_side + 1, weights, rows.lines[owners])
        parts.append(entries.where(weights != 0))
        lines = np.append(lines, rows.lines)
    section.require_count(height, lines, "rows", 0)
    return Entries.joined(parts)
