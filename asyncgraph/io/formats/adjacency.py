"""Adjacency lists: rows of a vertex and its neighbors, such as `1<TAB>2:2,3:1`, `1,"2,3"` or `1 2 3`."""

import re
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from asyncgraph.columns.arrays import Array
from asyncgraph.io.formats.adjacency_style import COMMENTS, HEAD_BYTES, Style
from asyncgraph.io.formats.common.rows import Cells, FormatText, TextRows, none_if_empty
from asyncgraph.io.formats.common.tables import as_ids, edge_table
from asyncgraph.io.notes import Remark
from asyncgraph.io.tables.cells import SPREADSHEET_ERROR
from asyncgraph.io.tables.table import Table
from asyncgraph.io.text.blocks import Block, Blocks
from asyncgraph.io.text.search import contains, line_at
from asyncgraph.model.errors import InputError

_FORM = "Write each row as a vertex, a tab and its neighbors, such as '1<TAB>2,3' or '1<TAB>2:0.5,3:1'"


class _AdjacencyBlock(NamedTuple):
    vertices: Cells
    neighbors: Cells
    weights: Array
    degrees: Array
    lines: Array


def read_adjacency(content: Blocks, file: str) -> Table:
    head = content.take(HEAD_BYTES)
    style = Style.of(head)
    rest = Blocks(chain([head], content), file, content.forecaster)
    text = FormatText(rest, rest.at(0), start=style.start, line=line_at(head, style.start))
    check = partial(_refuse_missing_vertex, file, style.delimiter)
    blocks, is_weighted = [], False
    for rows, lines in text.blocks(COMMENTS, check=check):
        is_weighted = is_weighted or style.has_weights(rows)
        blocks.append(_read_block(file, rows, lines, style, is_weighted))
    if is_weighted:  # The first weight may have come after blocks that have none.
        for block in blocks:
            lacks_weights = np.full(len(block.neighbors.text), not len(block.weights))
            block.neighbors.refuse(lacks_weights, "a neighbor, a colon and a weight", _FORM)

    names = [block.vertices.text for block in blocks] + [block.neighbors.text for block in blocks]
    ids = as_ids(pa.chunked_array(names, pa.string()))
    if ids.type != pa.int64():
        _refuse_malformed_integers(blocks)
    degrees, lines, weights = (
        np.concatenate([np.empty(0, np.int32), *(getattr(block, part) for block in blocks)])
        for part in ("degrees", "lines", "weights")
    )
    vertices, targets = ids[: len(degrees)], ids[len(degrees) :]
    owners = np.repeat(np.arange(len(degrees)), degrees)
    columns = {"source": vertices.take(owners), "target": targets}
    if is_weighted:
        columns["value"] = weights
    notes = [Remark("the header is left out")] if style.start else []
    listed = {"id": vertices.unique()}
    return edge_table(file, columns, lines[owners], directed=None, vertices=listed, notes=notes)


def _refuse_missing_vertex(file: str, delimiter: str, block: Block) -> None:
    """Otherwise a leading tab is trimmed, `#N/A` is read as a comment, and a Markdown fence as a vertex."""
    blank = r"| *\t[ \t]*[^\s#%]" if delimiter == "\t" else ""
    pattern = rf"(?m)^(?:{SPREADSHEET_ERROR}[\t,;]|```{blank}).*"
    if contains(block.text, pattern) and (found := re.search(pattern.encode(), block.text)):
        problem = f"expected a vertex, but found {found[0].decode()[:40]!r}"
        line = block.line + line_at(block.text, found.start()) - 1
        raise InputError(problem, file=file, line=line, column=0, remedy=_FORM)


def _read_block(file: str, text: pa.Array, lines: Array, style: Style, is_weighted: bool) -> _AdjacencyBlock:
    halves = TextRows.of(file, _split(text, style.delimiter, max_splits=1), lines)
    vertices = _unquoted(halves.column(0))
    if style.has_colons:
        vertices = replace(vertices, text=pc.utf8_rtrim(vertices.text, ":"))
    cells = pc.if_else(halves.widths > 1, halves.fields.take(halves.starts + halves.widths - 1), "")
    cells = pc.ascii_rtrim(cells, style.delimiter)
    lists = _unquoted(Cells(file, cells, lambda row: (int(lines[row]), 1)), "[]")
    is_spacer = np.asarray(pc.and_(pc.equal(vertices.text, ""), pc.equal(lists.text, "")))
    if is_spacer.any():  # A spreadsheet's empty row.
        return _read_block(file, text.filter(~is_spacer), lines[~is_spacer], style, is_weighted)
    vertices.refuse(pc.equal(vertices.text, ""), "a vertex", _FORM)
    if style.separator != style.delimiter != " ":
        lists.refuse(pc.match_substring(lists.text, "\t"), "one list of neighbors", _FORM)

    trimmed = pc.ascii_trim(pc.ascii_rtrim(lists.text, f"{style.separator} "), " ")
    rows = TextRows.of(file, _split(none_if_empty(trimmed), style.separator), lines)

    def place_of(cell: int) -> tuple[int, int]:
        row = int(np.searchsorted(rows.starts, cell, "right")) - 1
        offset = cell - int(rows.starts[row]) if style.separator == style.delimiter else 0
        return int(lines[row]), 1 + offset

    neighbors = Cells(file, pc.ascii_trim_whitespace(rows.fields), place_of)
    weights = np.empty(0, np.int64)
    if is_weighted:
        pairs = TextRows.of(file, pc.split_pattern(neighbors.text, ":", max_splits=1, reverse=True), lines)
        neighbors.refuse(pairs.widths < 2, "a neighbor, a colon and a weight", _FORM)
        names, numbers = (pc.ascii_trim_whitespace(pairs.column(column).text) for column in (0, 1))
        neighbors, weights = replace(neighbors, text=names), replace(neighbors, text=numbers).numbers()
    neighbors = _unquoted(neighbors, "''")
    is_bad = pc.or_(pc.equal(neighbors.text, ""), pc.starts_with(neighbors.text, "{"))
    neighbors.refuse(is_bad, "a neighbor", _FORM)
    return _AdjacencyBlock(vertices, neighbors, weights, rows.widths, lines)


def _split(text: pa.Array, mark: str, max_splits: int | None = None) -> pa.Array:
    if mark == " ":
        return pc.ascii_split_whitespace(text, max_splits=max_splits)
    return pc.split_pattern(text, mark, max_splits=max_splits)


def _unquoted(cells: Cells, *other_pairs: str) -> Cells:
    text = pc.ascii_trim_whitespace(cells.text)
    for pair in ('""', *other_pairs):
        if (is_enclosed := pc.starts_with(text, pair[0])).true_count:
            is_enclosed = pc.and_(is_enclosed, pc.ends_with(pc.utf8_slice_codeunits(text, 1), pair[1]))
            text = pc.if_else(is_enclosed, pc.utf8_slice_codeunits(text, 1, -1), text)
    cells = replace(cells, text=text)
    is_stray = pc.or_(pc.starts_with(text, '"'), pc.ends_with(text, '"'))
    cells.refuse(is_stray, "a field with both of its quotes or none", "Close the quote, on the same line")
    return cells


def _refuse_malformed_integers(blocks: list[_AdjacencyBlock]) -> None:
    """A stray `0.5` or `NA` would turn integer ids into strings, and add a bogus vertex."""
    parts = [cells for block in blocks for cells in (block.vertices, block.neighbors)]
    flags = [np.asarray(pc.match_substring_regex(cells.text, r"^-?\d+$")) for cells in parts]
    vertices, neighbors = np.concatenate(flags[0::2]), np.concatenate(flags[1::2])
    has_numbers = any(
        pc.match_substring_regex(cells.text, r"^[-\d][-\d.,; ]*$").true_count for cells in parts[1::2]
    )
    if (vertices.all() and has_numbers) or (neighbors.all() and vertices.mean() > 0.5):
        for cells, is_integer in zip(parts, flags, strict=True):
            cells.refuse(~is_integer, "an integer, like the other ids", _FORM)
