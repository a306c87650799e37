"""KONECT: `% KIND WEIGHTS`, perhaps `% EDGES LEFT RIGHT`, then lines of `SOURCE TARGET [WEIGHT [TIME]]`."""

import re

import pyarrow as pa

from asyncgraph.io.formats.common.header import Header
from asyncgraph.io.formats.common.rows import FormatText, TextRows
from asyncgraph.io.formats.common.tables import Entries, numbered_table, offset_second_side
from asyncgraph.io.properties.texts import inferred
from asyncgraph.io.tables.cells import integers_or_text
from asyncgraph.io.tables.table import Table
from asyncgraph.io.text.blocks import Blocks

_KINDS = r"%[ \t]*(sym|asym|bip)"
_WEIGHTS = r"(?:un|pos|multi|multipos)?weighted|(?:multi)?signed|positive|dynamic"
FIRST_LINE = rf"(?im)^[ \t]*{_KINDS}(?:[ \t]+(?:{_WEIGHTS})\b.*|(?:[ \t]+\w+)?[ \t]*\r?$)".encode()

_LARGEST_ID = 2**62 - 1  # So that the two sides fit in int64 together.


def read_konect(content: Blocks, file: str) -> Table:
    first = _uncommented(Header.among_comments(FormatText.of(content), FIRST_LINE, "% sym|asym|bip WEIGHTS"))
    kind = first.words[0].lower()
    if "dynamic" in first.words:
        remedy = "Replay them into an edge list or, to read each as an edge, give `format` and `columns`"
        raise first.error("the lines of a dynamic network add and remove edges", 1, remedy)
    counts = _counts_below(first)
    sides = [counts.vertex_count(column) for column in (1, 2)] if counts and len(counts.words) == 3 else None
    if sides and kind != "bip":
        sides = [max(sides)] * 2

    entries, times = _read_lines(first.rest, sides or ([_LARGEST_ID] * 2 if kind == "bip" else None))
    if counts:
        counts.require_count(counts.count(0), entries.lines, "edges", 0)
    notes: list[str] = []
    vertices = sides[0] if sides else None
    if kind == "bip":
        left, right = sides or (int(ends.max(initial=0)) for ends in (entries.sources, entries.targets))
        entries, note = offset_second_side(entries, left, right)
        notes.append(note)
        vertices = left + right if sides else None
    more = {} if times is None else {"time": inferred(times, may_have_decimal_commas=False)}
    return numbered_table(file, entries, vertices, directed=kind == "asym", notes=notes, more=more)


def _counts_below(first: Header) -> Header | None:
    line = Header.first_in(first.rest, "#")
    return _uncommented(line) if re.fullmatch(r"% ?\d+(?: \d+ \d+)?", " ".join(line.words)) else None


def _uncommented(line: Header) -> Header:
    return Header(" ".join(line.words).removeprefix("%").split(), line.line, line.rest)


def _read_lines(text: FormatText, sides: list[int] | None) -> tuple[Entries, "pa.ChunkedArray | None"]:
    """Also returns the times, if any edge has one."""
    parts, times, is_weighted = [], [], None
    for rows in text.rows("%#"):
        if is_weighted is None:
            is_weighted = bool(rows.widths[0] > 2)
        # Some edges of a network may lack the time that others have.
        least, most = (3, 4) if is_weighted else (2, 2)
        rows.require_width(least, most, "SOURCE TARGET WEIGHT [TIME]" if is_weighted else "SOURCE TARGET")
        times.append(_times(rows))
        sources, targets = (
            cells.vertices(sides[end]) if sides else cells.integers("the number of a vertex")
            for end, cells in enumerate(map(rows.column, (0, 1)))
        )
        parts.append(Entries(sources, targets, rows.column(2).numbers() if is_weighted else None, rows.lines))
    if all(part.null_count == len(part) for part in times):
        return Entries.joined(parts), None
    text = pa.chunked_array([part.cast(pa.large_string()) for part in times])
    return Entries.joined(parts), integers_or_text(text)


def _times(rows: TextRows) -> pa.Array:
    if not (has_time := rows.widths == 4).any():
        return pa.nulls(len(rows))
    return rows.fields.take(pa.array(rows.starts + 3, mask=~has_time))
