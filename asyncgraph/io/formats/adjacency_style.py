"""How the first rows of adjacency are punctuated, and whether they could be an edge list instead."""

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
"""What `Style.of` needs of a file."""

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
    """After the vertex. A space stands for any blanks."""
    separator: str
    """Between its neighbors."""
    has_colons: bool
    """As in `1: 2 3`."""
    start: int
    """Where the rows begin, below any title and header."""
    rows: list[tuple[str, str]]
    """The first ones, each as a vertex and the rest of its line."""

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
        """Not where a colon and a number are part of an id, as in `10.0.0.1:80`."""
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
    """A header is known by its words, or by having none of the numbers that all the rows below it have."""
    for count, (vertex, rest) in enumerate(rows[:_MOST_TITLE_ROWS], 1):
        if _LIST_NAME.fullmatch(rest.strip('"')) or _ENDS_HEADER.fullmatch(f"{vertex} {rest}"):
            return count
        if rest:  # Only a title may stand above it.
            break
    words = next(
        (i for i, (vertex, _) in enumerate(rows[:_MOST_TITLE_ROWS]) if _INTEGER.fullmatch(vertex)), 0
    )
    is_heading = not any(re.match(r'["\[]*-?\d', cell) for row in rows[:words] for cell in row)
    return (
        words if is_heading and all(_INTEGER.fullmatch(vertex) for vertex, _ in rows[words:] if vertex) else 0
    )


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
    """Whether these rows cannot be an edge list. The best sign is a list that names other rows."""
    style = Style.of(head)
    if (lists := _lists(style)) is None or _is_headed_as_edges(head, style):
        return False
    vertices = {vertex for vertex, _ in style.rows}
    chunks = [[chunk.strip(" '") for chunk in cell.split(style.separator) if chunk.strip()] for cell in lists]
    if style.may_have_weights and (weighted := [row for row in chunks if any(map(_WEIGHTED.fullmatch, row))]):
        return _are_weighted_lists(weighted, vertices)
    several = [row for row in chunks if len(row) > 1]
    if not several or style.separator == " ":
        return False
    names = [name for row in several for name in row]
    share = sum(name in vertices for name in names) / len(names)
    if all(map(_INTEGER.fullmatch, vertices)) and sum(map(str.isdigit, names)) > len(names) / 2:
        # Two may be a decimal comma. What is left over here is refused as an id of an edge list.
        is_long = any(len(row) > 2 and not _THOUSANDS.fullmatch(",".join(row)) for row in several)
        return is_long or share > 0.5 or _names_lists(head, style)
    if _names_lists(head, style):
        return True
    if style.delimiter == " " or any(style.separator in vertex for vertex in vertices):
        return False
    if len(vertices) < len(style.rows):  # An edge list has a row for each edge of a vertex.
        if share < 0.5 or len(several) < len(style.rows) / 2:
            return False
    elif share >= 0.5:
        return True
    elif share == 0 and all(map(_is_one_name, (cell for cell in lists if style.separator in cell))):
        return False
    raise _unclear(style.separator.join(several[0]))


def _is_headed_as_edges(head: bytes, style: Style) -> bool:
    """Under `source,target` a cell is one id, unless it lists integers. Adjacency has no third column."""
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
    names = {found[1] for row in rows for chunk in row if (found := _WEIGHTED.fullmatch(chunk))}
    are_integers = all(map(_INTEGER.fullmatch, vertices | names))
    has_several = any(sum(_WEIGHTED.fullmatch(chunk) is not None for chunk in row) > 1 for row in rows)
    overlaps = not names.isdisjoint(vertices)
    if are_integers:
        return has_several or overlaps
    if has_several != overlaps:
        raise _unclear(",".join(rows[0]))
    return overlaps


def _names_lists(head: bytes, style: Style) -> bool:
    header = head[: style.start].rpartition(b"\n")[2].decode()
    return _LIST_NAME.fullmatch(_halves(header, style.delimiter)[1].strip('"')) is not None


def _is_one_name(cell: str) -> bool:
    """Such as `Smith, John`, `Paris,_Texas`, `1,5` or a URL."""
    return cell.count("://") == 1 or re.fullmatch(r"[^,]+(?:,[ _][^,]+){1,2}|[-\d.,]+", cell) is not None


def _unclear(cell: str) -> InputError:
    return InputError(
        f"cannot tell whether {cell[:60]!r} is one id or a list of neighbors",
        remedy="Give `format` as adjacency or, for an edge list, as csv, tsv or whitespace",
    )
