"""Detects the punctuation of an adjacency list, and whether its rows could be an edge list instead."""

import re
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import pyarrow as pa
import pyarrow.compute as pc

from asyncgraph.io.tables.names import SOURCE, TARGET, named
from asyncgraph.model.errors import InputError

COMMENTS = "#%"
HEAD_BYTES = 1 << 20
"""How much of a file `Style.of` needs."""

_WEIGHT = r": *[-+]?(?:\d+(?:\.\d*)?|\.\d+|(?i:inf|infinity|nan))(?:[eE][-+]?\d+)?"
_SAMPLE_BYTES = 1 << 16
_SAMPLE_ROWS = 1000
_SAMPLE_WIDTH = 1000
_MOST_TITLE_ROWS = 5
_LINE = re.compile(rb"(?m)^[ \t]*+([^#%\s].*)")
_INTEGER = re.compile(r"-?[0-9]+")
_WEIGHTED = re.compile(rf"(.+?) *{_WEIGHT}")
_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}(?:,\d{3})+")
_LIST_NAME = re.compile(
    r"(?i)(?:out.?)?(?:neighbou?rs?|adj(?:acent|acency)?|edges|links|targets|friends)(?:.?list)?"
)
_ENDS_HEADER = re.compile(r"(?i)(?:source|src|from)\W+(?:target|dst|to)\b.*")


@dataclass(frozen=True)
class Style:
    delimiter: str
    """Follows the vertex. A space stands for any whitespace."""
    separator: str
    """Separates the neighbors."""
    has_colons: bool
    """Whether a colon follows the vertex, as in `1: 2 3`."""
    start: int
    """Where the rows begin, below any title and header."""
    rows: list[tuple[str, str]]
    """The first rows, each as a vertex and the rest of its line."""

    @classmethod
    def of(cls, content: bytes) -> "Style":
        found = list(islice(_LINE.finditer(content, 0, _end_of_head(content)), _SAMPLE_ROWS))
        lines = [line[1][:_SAMPLE_WIDTH].decode(errors="ignore").strip() for line in found]
        delimiter = _find_delimiter(lines)
        rows = [_halves(line, delimiter) for line in lines]
        if has_colons := bool(rows) and all(vertex.endswith(":") for vertex, _ in rows):
            rows = [(vertex[:-1], rest) for vertex, rest in rows]
        skipped = _heading_rows(rows)
        start, rows = found[skipped - 1].end() if skipped else 0, rows[skipped:]
        return cls(delimiter, _find_separator([rest for _, rest in rows], delimiter), has_colons, start, rows)

    @cached_property
    def may_have_weights(self) -> bool:
        """False if a colon and a number are part of an id, as in `10.0.0.1:80`."""
        return not any(_WEIGHTED.fullmatch(vertex) for vertex, _ in self.rows)

    def has_weights(self, lines: pa.Array) -> bool:
        vertex = ".+:" if self.has_colons else "."
        pattern = rf'^{vertex}.*{_WEIGHT} *(?:[,;\t"\]]|$)'
        return self.may_have_weights and pc.match_substring_regex(lines, pattern).true_count > 0


def _end_of_head(content: bytes) -> int:
    first = _LINE.search(content)
    return content.find(b"\n", (first.start() if first else 0) + _SAMPLE_BYTES) + 1 or len(content)


def _find_delimiter(lines: list[str]) -> str:
    if any("\t" in re.sub(r'"[^"]*"?', "", line) for line in lines):
        return "\t"
    for line in lines:
        if quoted := re.match(r'(?:"[^"]*"|[^",;|]*)([,;|]) *"', line):
            return quoted[1]
    marks = [found[1] or " " for line in lines if (found := re.match(r"[^\s,;|]+(?: *([,;|])| )", line))]
    return max(" ,;|", key=marks.count)


def _halves(line: str, delimiter: str) -> tuple[str, str]:
    vertex, _, rest = line.partition(delimiter)
    return vertex.strip().strip('"'), rest.rstrip(delimiter).strip()


def _heading_rows(rows: list[tuple[str, str]]) -> int:
    """Counts the title and header rows, by their words or by their lack of the numbers in the rows below."""
    for count, (vertex, rest) in enumerate(rows[:_MOST_TITLE_ROWS], 1):
        if _LIST_NAME.fullmatch(rest.strip('"')) or _ENDS_HEADER.fullmatch(f"{vertex} {rest}"):
            return count
        if rest:  # Only a title may be above the header.
            break
    top = rows[:_MOST_TITLE_ROWS]
    count = next((i for i, (vertex, _) in enumerate(top) if _INTEGER.fullmatch(vertex)), 0)
    if any(re.match(r'["\[]*-?\d', cell) for row in rows[:count] for cell in row):
        return 0
    return count if all(_INTEGER.fullmatch(vertex) for vertex, _ in rows[count:] if vertex) else 0


def _find_separator(lists: list[str], delimiter: str) -> str:
    if delimiter == " " and any(re.search(r"[^\s,;] +[^\s,;]", rest) for rest in lists):
        return " "
    for mark in ",;|\t":
        if any(mark in rest for rest in lists):
            return mark
    # `New York` is one neighbor, but `2 3` and `b:1 c:2` are two.
    is_spaced = any(re.search(rf'^["\[]*\d+ +\d|{_WEIGHT} +\S', rest) for rest in lists)
    return " " if is_spaced or delimiter == " " else ","


def is_adjacency(head: bytes) -> bool:
    """Whether these rows cannot be an edge list. The best sign is a list with other rows' vertices in it."""
    style = Style.of(head)
    if (lists := _lists(style)) is None or _is_headed_as_edges(head, style):
        return False
    vertices = {vertex for vertex, _ in style.rows}
    parsed = [[item.strip(" '") for item in cell.split(style.separator) if item.strip()] for cell in lists]
    if style.may_have_weights and (weighted := [row for row in parsed if any(map(_WEIGHTED.fullmatch, row))]):
        return _are_weighted_lists(weighted, vertices)
    several = [row for row in parsed if len(row) > 1]
    if not several or style.separator == " ":
        return False
    names = [name for row in several for name in row]
    overlap = sum(name in vertices for name in names) / len(names)
    if all(map(_INTEGER.fullmatch, vertices)) and sum(map(str.isdigit, names)) > len(names) / 2:
        # Two items may be one number with a decimal comma. The edge list reader refuses such an id.
        is_long = any(len(row) > 2 and not _THOUSANDS.fullmatch(",".join(row)) for row in several)
        return is_long or overlap > 0.5 or _has_list_header(head, style)
    if _has_list_header(head, style):
        return True
    if style.delimiter == " " or any(style.separator in vertex for vertex in vertices):
        return False
    if len(vertices) < len(style.rows):  # An edge list has a row for each edge of a vertex.
        if overlap < 0.5 or len(several) < len(style.rows) / 2:
            return False
    elif overlap >= 0.5:
        return True
    elif overlap == 0 and all(map(_is_one_name, (cell for cell in lists if style.separator in cell))):
        return False
    raise _unclear(style.separator.join(several[0]))


def _is_headed_as_edges(head: bytes, style: Style) -> bool:
    """Under `source,target`, a cell is one id unless it lists integers. Adjacency has no third column."""
    first = _LINE.search(head)
    words = re.split(r"[,;|\t]", first[1][:_SAMPLE_WIDTH].decode(errors="ignore").strip()) if first else []
    if not (named(SOURCE, words) and named(TARGET, words)):
        return False
    return sum(map(bool, words)) > 2 or not all(_INTEGER.fullmatch(vertex) for vertex, _ in style.rows)


def _lists(style: Style) -> list[str] | None:
    """The second cell of each row, or `None` if there is a third."""
    lists = []
    for _, rest in style.rows:
        if quoted := re.fullmatch(r'"([^"]*)"?', rest):
            rest = quoted[1]
        elif style.delimiter in rest.replace(", ", ",") or '"' in rest:
            return None
        lists.append(rest.removeprefix("[").removesuffix("]"))
    return lists


def _are_weighted_lists(rows: list[list[str]], vertices: set[str]) -> bool:
    names = {found[1] for row in rows for item in row if (found := _WEIGHTED.fullmatch(item))}
    are_integers = all(map(_INTEGER.fullmatch, vertices | names))
    has_several = any(sum(_WEIGHTED.fullmatch(item) is not None for item in row) > 1 for row in rows)
    overlaps = not names.isdisjoint(vertices)
    if are_integers:
        return has_several or overlaps
    if has_several != overlaps:
        raise _unclear(",".join(rows[0]))
    return overlaps


def _has_list_header(head: bytes, style: Style) -> bool:
    header = head[: style.start].rpartition(b"\n")[2].decode()
    return _LIST_NAME.fullmatch(_halves(header, style.delimiter)[1].strip('"')) is not None


def _is_one_name(cell: str) -> bool:
    """Whether the cell is one name, such as `Smith, John`, `Paris,_Texas`, `1,5` or a URL."""
    return cell.count("://") == 1 or re.fullmatch(r"[^,]+(?:,[ _][^,]+){1,2}|[-\d.,]+", cell) is not None


def _unclear(cell: str) -> InputError:
    remedy = "Give `format` as adjacency or, for an edge list, as csv, tsv or whitespace"
    return InputError(f"cannot tell whether {cell[:60]!r} is one id or a list of neighbors", remedy=remedy)
