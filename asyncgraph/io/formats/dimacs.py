"""DIMACS: a line `p PROBLEM VERTICES EDGES`, then lines whose first letter gives their type."""

import numpy as np
import pyarrow.compute as pc

from asyncgraph.io.formats.common.header import Header
from asyncgraph.io.formats.common.rows import FormatText
from asyncgraph.io.formats.common.tables import Entries, numbered_table
from asyncgraph.io.notes import Remark
from asyncgraph.io.tables.table import Table
from asyncgraph.io.text.blocks import Blocks

PROBLEM_LINE = (
    rb"(?m)^[ \t]*p[ \t]+(?:sp|max|edges?|col|min|asn|mat|cnf|tw|td|ds)[ \t]+\d+[ \t]+\d+[ \t]*\r?$"
)

_COMMENTS = "c%#"
_EDGE_LETTERS = {"sp": "a", "max": "a", "edge": "e", "edges": "e", "col": "e"}


def read_dimacs(content: Blocks, file: str) -> Table:
    header = Header.first_in(FormatText.of(content), _COMMENTS)
    if len(header.words) != 4 or header.words[0] != "p":
        raise header.misformed("p sp VERTICES EDGES", 0)
    if (letter := _EDGE_LETTERS.get(header.words[1])) is None:
        remedy = "Convert it to an edge list: the problems that are read are sp, max, edge and col"
        raise header.error(f"cannot read the DIMACS problem {header.words[1][:40]!r}", 1, remedy)
    count, directed = header.vertex_count(2), letter == "a"

    entries, has_vertex_lines = _read_lines(header.rest, letter, count)
    notes: list[str] = [Remark("the 'n' lines are left out")] if has_vertex_lines else []
    counted = entries
    # Many of the coloring benchmarks list each edge from both ends, and count it once or twice.
    if not directed and (entries.sources != entries.targets).any() and entries.first_unmirrored() is None:
        entries = entries.where(entries.sources <= entries.targets)
        notes.append("each edge is listed from both ends, and read once")
    if len(entries.lines) != header.count(3):
        header.require_count(header.count(3), counted.lines, "edges", 3)
    return numbered_table(file, entries, count, directed=directed, notes=notes)


def _read_lines(text: FormatText, letter: str, count: int) -> tuple[Entries, bool]:
    parts, has_vertex_lines = [], False
    width = 4 if letter == "a" else None
    for rows in text.rows(_COMMENTS):
        letters = rows.column(0)
        is_edge, is_vertex = (np.asarray(pc.equal(letters.text, wanted)) for wanted in (letter, "n"))
        letters.refuse(~(is_edge | is_vertex), f"'{letter}', 'n' or 'c'", "Begin a comment with 'c'")
        has_vertex_lines |= bool(is_vertex.any())
        if not len(edges := rows.where(is_edge)):
            continue
        width = width or (4 if edges.widths[0] > 3 else 3)
        edges.require_width(width, width, f"{letter} SOURCE TARGET{' WEIGHT' * (width - 3)}")
        sources, targets = edges.column(1).vertices(count), edges.column(2).vertices(count)
        weights = edges.column(3).numbers() if width == 4 else None
        parts.append(Entries(sources, targets, weights, edges.lines))
    return Entries.joined(parts), has_vertex_lines
