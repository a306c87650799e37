"""Matrix Market: the entry in row i and column j is an edge from i to j."""

import numpy as np

from asyncgraph.columns.arrays import Array
from asyncgraph.io.formats.common.header import Header
from asyncgraph.io.formats.common.rows import Cells, FormatText, TextRows
from asyncgraph.io.formats.common.tables import Entries, numbered_table, offset_second_side
from asyncgraph.io.tables.table import Table
from asyncgraph.io.text.blocks import Blocks
from asyncgraph.model.errors import InputError

BANNER = rb"(?im)^[^#%\n]*%+[ \t]*MatrixMarket\W+(?:matrix|vector)\b"

_COMMENTS = "%#"
_BANNER_FORM = "%%MatrixMarket matrix coordinate real general"
_BANNER_WORDS = (
    ("matrix",),
    ("coordinate", "array"),
    ("pattern", "integer", "unsigned-integer", "real", "double"),
    ("general", "symmetric", "skew-symmetric"),
)


def read_matrix_market(content: Blocks, file: str) -> Table:
    banner = Header.among_comments(FormatText.of(content), BANNER, _BANNER_FORM)
    layout, field, symmetry = _read_banner(banner)
    size = Header.first_in(banner.rest, _COMMENTS)
    form = "ROWS COLUMNS ENTRIES" if layout == "coordinate" else "ROWS COLUMNS"
    size.require_width(len(form.split()), len(form.split()), form)
    height, width = size.vertex_count(0), size.vertex_count(1)
    if height != width and symmetry != "general":
        raise size.error(f"a {symmetry} matrix must be square", 1, "Correct the size, or call it general")

    if layout == "coordinate":
        entries = Entries.joined(
            _coordinates(rows, field, height, width) for rows in size.rest.rows(_COMMENTS)
        )
        size.require_count(size.count(2), entries.lines, "entries", 2)
    else:
        entries = _read_array(size, field, symmetry, height, width)

    if height != width:
        entries, note = offset_second_side(entries, height, width)
        return numbered_table(file, entries, height + width, directed=True, notes=[note])
    if symmetry != "general":
        _refuse_both_triangles(entries, symmetry, file)
    if symmetry == "skew-symmetric" and entries.weights is not None:
        entries = Entries.joined([entries, entries._replace(weights=-entries.weights).mirrored()])
    return numbered_table(file, entries, height, directed=symmetry != "symmetric")


def _read_banner(banner: Header) -> list[str]:
    words = " ".join(banner.words).lower().partition("matrixmarket")[2].split()
    if len(words) != len(_BANNER_WORDS):
        raise banner.misformed(_BANNER_FORM, min(len(words), len(_BANNER_WORDS)) + 1)
    for column, (word, allowed) in enumerate(zip(words, _BANNER_WORDS, strict=True), 1):
        if word == "complex":
            raise banner.error("a weight cannot be complex", column, "Save the real parts, or the magnitudes")
        if word not in allowed:
            raise banner.error(f"cannot read a {word[:40]!r} file", column, f"Use {' or '.join(allowed)}")
    if words[2] == "pattern" and (words[1] == "array" or words[3] == "skew-symmetric"):
        raise banner.error("this kind of matrix needs values", 3, "Call it integer or real")
    return words[1:]


def _coordinates(rows: TextRows, field: str, height: int, width: int) -> Entries:
    if field == "pattern":
        rows.require_width(2, 2, "ROW COLUMN")
    else:
        rows.require_width(3, 3, "ROW COLUMN VALUE")
    sources, targets = rows.column(0).vertices(height), rows.column(1).vertices(width)
    values = None if field == "pattern" else _values(rows.column(2), field)
    return Entries(sources, targets, values, rows.lines)


def _values(cells: Cells, field: str) -> Array:
    return cells.integers("an integer, as the banner says") if "integer" in field else cells.floats()


def _read_array(size: Header, field: str, symmetry: str, height: int, width: int) -> Entries:
    """Reads a dense matrix in column-major order. A zero is not an edge."""
    parts, part_lines = [np.empty(0, np.int64)], [np.empty(0, np.uint32)]
    for rows in size.rest.rows(_COMMENTS):
        rows.require_width(1, 1, "VALUE")
        parts.append(_values(rows.column(0), field))
        part_lines.append(rows.lines)
    values, lines = np.concatenate(parts), np.concatenate(part_lines)
    if symmetry == "general":
        size.require_count(height * width, lines, "values", 0)
        targets, sources = np.divmod(np.arange(len(values)), height)
    else:
        gap = int(symmetry == "skew-symmetric")  # Its diagonal is left out.
        size.require_count(height * (height + 1) // 2 - gap * height, lines, "values", 0)
        targets, sources = np.triu_indices(height, gap)
    return Entries(sources + 1, targets + 1, values, lines).where(values != 0)


def _refuse_both_triangles(entries: Entries, symmetry: str, file: str) -> None:
    """An entry that is listed on both sides of the diagonal would count twice."""
    sources, targets = entries.sources, entries.targets
    upper, lower = sources < targets, sources > targets
    if not (upper.any() and lower.any()):
        return
    base = max(sources.max(), targets.max()) + 1
    is_twice = np.isin(sources[upper] * base + targets[upper], targets[lower] * base + sources[lower])
    if is_twice.any():
        problem = f"this entry of a {symmetry} matrix is also listed across the diagonal"
        remedy = "List one triangle, or call the matrix general"
        line = int(entries.lines[upper][is_twice.argmax()])
        raise InputError(problem, file=file, line=line, column=0, remedy=remedy)
