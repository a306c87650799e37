"""Tables that can be read as edges, but that probably mean something else."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import reduce

import pyarrow as pa
import pyarrow.compute as pc

from asyncgraph.graph import pieces
from asyncgraph.io import cells, names
from asyncgraph.io.delimited import TextTable
from asyncgraph.io.headers import header_or_data
from asyncgraph.io.ids import refuse_spoilt_integers, unify
from asyncgraph.io.roles import Roles
from asyncgraph.io.table import Table

_FEWEST_TO_COUNT, _FEWEST_ROWS = 8, 20
"""With fewer, what the first row seems to be may be chance."""
_PUNCTUATED = re.compile(r"[-=<>→]+|[(\[{][^)\]}]*|[^(\[{]*[)\]}]|.*[:;,]|\S+: .*")


class Headers:
    """Of a file that was split into parts, only the first has the header."""

    def __init__(self) -> None:
        self._orders: dict[bool, list[int]] = {}

    def compare(self, roles: Roles) -> None:
        if isinstance(roles.table, TextTable):
            self._orders[roles.table.names is not None] = list(roles.ids)
        if len(self._orders) > 1 and self._orders[True] != self._orders[False]:
            problem = "some files have no header, and others name their columns in another order"
            raise roles.table.error(problem, remedy="Give every file the header")


def examine(roles: Roles, ids: Sequence[pa.ChunkedArray], *, are_chosen: bool) -> None:
    table, are_integers = roles.table, all(column.type == pa.int64() for column in ids)
    if not isinstance(table, TextTable):
        return
    if not are_integers:
        _refuse_repeated_header(table, roles.ids)
        refuse_spoilt_integers(table, roles.ids)
    if are_chosen or len(ids) == 1:
        return
    if table.names:
        _refuse_shared_numbers(table, roles.ids, ids)
        return
    _refuse_punctuation(table, roles.ids)
    if are_integers and table.num_rows > _FEWEST_TO_COUNT:
        _refuse_counts(table, *ids)
    if table.num_rows > _FEWEST_ROWS:
        _refuse_unknown_header(table, *ids)


def need_all_rows(roles: Roles, file_size: int) -> bool:
    """Whether the top of a text raises a doubt that no part of the rest could settle alone."""
    table = roles.table
    assert isinstance(table, TextTable)
    if table.names:
        return len({names.id_space(str(table.label(column))) for column in roles.ids}) > 1
    ids = [table.columns[column] for column in roles.ids]
    if all(not isinstance(column, list) and column.type == pa.int64() for column in ids):
        vertices, edges = (pc.max(column[:1]).as_py() or 0 for column in ids)
        could_count_rows = table.num_rows <= edges <= file_size
        if could_count_rows and all((pc.max(column[1:]).as_py() or 0) <= vertices for column in ids):
            return True
    return _may_be_unknown_header(table)


def _refuse_repeated_header(table: TextTable, columns: Sequence[int]) -> None:
    """Files that were joined end to end keep their headers, which would pass for data."""
    if table.names:
        is_header = reduce(pc.and_, (_are_among(table.text_of(i), [table.names[i]]) for i in columns))
        if (row := cells.first_true(is_header)) is not None and not table.shields(table.names[columns[0]]):
            raise table.error("the header appears again", row=row, remedy="Remove this line")


def _refuse_shared_numbers(table: TextTable, columns: Sequence[int], ids: Sequence[pa.ChunkedArray]) -> None:
    one, other = (names.id_space(str(table.label(column))) for column in columns)
    if one != other:
        sources, targets = unify(*([column] for column in ids))
        if (row := cells.first_true(pc.is_in(targets, sources.unique()))) is not None:
            raise table.error(
                f"the id {targets[row].as_py()!r} stands for a {one} and for a {other}",
                row=row,
                column=columns[1],
                remedy="Make the ids distinct. If they are one vertex, name the two in `columns`",
            )


def _refuse_punctuation(table: TextTable, columns: Sequence[int]) -> None:
    """Such as `1 -> 2`, `(1, 2)` and `1: 2 3`."""
    for column in columns:
        if all(map(_PUNCTUATED.fullmatch, ids := table.sample_of(column))):
            raise table.error(
                f"all ids here have punctuation like that of {ids[0]!r}, which may be no part of them",
                row=0,
                column=column,
                remedy="Remove it, or choose the ids with `columns` by number. For lists of neighbors, give "
                "`format` as adjacency",
            )


def _refuse_counts(table: TextTable, sources: pa.ChunkedArray, targets: pa.ChunkedArray) -> None:
    vertices, edges = sources[0].as_py(), targets[0].as_py()
    if edges == len(sources) - 1 and all(pc.max(ends[1:]).as_py() <= vertices for ends in (sources, targets)):
        raise table.error(
            "this looks like the numbers of vertices and of edges, not like an edge",
            row=0,
            remedy="Begin the line with '# '. If it is an edge, give `columns` by number",
        )


def _refuse_unknown_header(table: TextTable, *ids: pa.ChunkedArray) -> None:
    """Two words, or pandas' `0,1`, that never come again, above rows whose ids do."""
    if not _may_be_unknown_header(table):  # The sample settles it for most files, and saves a search.
        return
    ends = unify(*([column] for column in ids))
    if any(_holds(column[1:], ends) for column in ends):
        return
    first_rows = list(zip(*(column[1 : _FEWEST_ROWS + 1].to_pylist() for column in ends), strict=True))
    wanted = [id for row in first_rows for id in row]
    copies = Counter[str | int]()
    for column in ends:
        counted = column.filter(_are_among(column, wanted)).value_counts().to_pylist()
        copies.update({entry["values"]: entry["counts"] for entry in counted})
    if not any(copies[source] == copies[target] == 1 for source, target in first_rows):
        raise header_or_data(table)


def _may_be_unknown_header(table: TextTable) -> bool:
    words, seen = table.sample[0][:2], Counter(cell for row in table.sample for cell in row[:2])
    are_words = all(re.fullmatch(r"[^\W\d]+( [^\W\d]+)*( ?[12])?", word) for word in words)
    return (_has_pandas_names(table) or are_words) and all(seen[word] == 1 for word in words)


def _holds(column: pa.ChunkedArray, ends: Sequence[pa.ChunkedArray]) -> bool:
    """Whether it has an end of the first edge."""
    return cells.first_true(_are_among(column, [ids[0].as_py() for ids in ends])) is not None


def _are_among(column: pa.ChunkedArray, ids: Sequence[str | int]) -> pa.ChunkedArray:
    wanted = pa.array(ids, column.type)
    return pieces.mapped(lambda part: pc.is_in(part, wanted), column)


def notes_on(table: Table) -> list[str]:
    """An edge from 0 to 1 comes first in most sorted files, but seldom in others."""
    if isinstance(table, TextTable) and len(table.sample) > _FEWEST_ROWS and _has_pandas_names(table):
        sources = [int(cell) for cell in table.sample_of(0) if cells.is_integer(cell) and len(cell) < 20]
        if sources != sorted(sources):
            return ["the first row is read as an edge; if it is pandas' header, begin it with '# '"]
    return []


def _has_pandas_names(table: TextTable) -> bool:
    return not table.names and list(table.sample[0]) in (["0", "1"], ["0", "1", "2"])
