# ruff: noqa: RUF001
"""Reads the column in which Gephi and other tools store the direction of each edge."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from asyncgraph.columns import chunked
from asyncgraph.columns.arrays import Array
from asyncgraph.concurrency import chunks
from asyncgraph.io.tables import names
from asyncgraph.io.tables.table import SAMPLE_ROWS, Table

_KIND = r"(edge)?type|typ|tipo|tipus|类型|類型|direction(ality)?"
_FLAG = r"(is)?directed"
_TWO_WAY = r"(is)?(undirected|bidirectional|bidirected|twoway|bothways)"
_ONE_WAY = r"(is)?(oneway|unidirectional)"
# Gephi writes these words in the user's language. Most form "undirected" with a prefix.
_DIRECTED = (
    r"(?:directed|dirigée?|orientée?|gerichtet|gericht|dirigid[ao]|dirigit|orientat[aoă]?|direcionad[ao]"
    r"|řízené|orientovan[áéý]|skierowan[aey]|ориентированн(?:ое|ая|ый)|орієнтован(?:е|а|ий))"
)
_MEANINGS = {
    rf"{_DIRECTED}|有向的?|yönlü|irányított": True,
    rf"(?:un|on|non|no|não|ne|nie|не)[- ]?{_DIRECTED}|[无無]向的?|yönsüz|irányítatlan": False,
}
_FLAGS = {"t|true|y|yes|1": True, "f|false|n|no|0": False}


def direction_column(table: Table) -> int | None:
    """Looks at the cells too, because a column of relationship types can have the same name."""
    for column in names.named(f"{_KIND}|{_FLAG}", table.names or ()) if table.directed is None else ():
        if any(_meaning(table, column, cell) is not None for cell in table.sample_of(column)):
            return column
    return None


def read_directions(table: Table, column: int, notes: list[str]) -> bool | Array:
    """Returns one flag for all rows, or an array with one for each. An empty cell means directed."""
    cells = table.column(column)
    if isinstance(cells, list):
        texts = (
            [None if cell is None else str(cell).encode(errors="replace") for cell in part]
            for part in chunks.of_objects(cells)
        )
        cells = pa.chunked_array(texts, pa.large_string())
    cells, is_directed = chunked.cast(cells, pa.large_string()), np.empty(len(cells), np.bool_)
    unknown: dict[str, None] = {}
    for span in chunks.spans(len(cells)):
        coded = cells[span].fill_null("").combine_chunks().dictionary_encode()
        words = chunked.listed(coded.dictionary)
        meanings = {word: _meaning(table, column, word) if word else True for word in words}
        unknown |= dict.fromkeys(word for word, meaning in meanings.items() if meaning is None)
        flags = np.array([meaning is not False for meaning in meanings.values()])
        is_directed[span] = flags[coded.indices.to_numpy()]
    if is_directed.all():  # `DIRECTED` may be one type of relationship among others, as `ACTED_IN` is.
        notes += note_on_unknown_words(table, list(unknown))
        return True
    for word in unknown:
        problem = f"cannot tell whether {word[:40]!r} stands for a directed edge or an undirected one"
        remedy = "Write Directed or Undirected, or settle it for all edges with `directed`"
        raise table.error(problem, row=pc.index(cells, word).as_py(), column=column, remedy=remedy)
    return is_directed if is_directed.any() else False


def note_on_unknown_words(table: Table, words: Sequence[str] | None = None) -> list[str]:
    """Applies only to a table with Gephi's header. `words` defaults to the types in the sample."""
    if table.directed is not None or list(table.names or ())[:3] != ["Source", "Target", "Type"]:
        return []
    words = sorted(set(map(str, table.sample_of(2)))) if words is None else words
    unknown = f"{names.listed(words)} in the column 'Type' is not known as a direction"
    return [f"{unknown}, so edges are directed; `directed` settles it"] if len(words) in (1, 2) else []


def note_on_flags(table: Table, used: Sequence[int]) -> list[str]:
    """Notes a column such as `oneway`. It is ignored, as such tables often list both arcs (OSMnx's do)."""
    header = table.names or ()
    for column in names.named(f"{_TWO_WAY}|{_ONE_WAY}", header) if table.directed is None else ():
        words = [str(cell).strip().lower().removesuffix(".0") for cell in table.sample_of(column)]
        flags = {flag for pattern, flag in _FLAGS.items() for word in words if re.fullmatch(pattern, word)}
        both_ways = bool(names.named(_TWO_WAY, [header[column]]))
        may_follow = table.num_rows >= SAMPLE_ROWS and bool(flags or not words)
        if column not in used and (both_ways in flags or may_follow):
            remedy = "`directed` settles it, or a column 'directed' of true and false"
            return [f"column {header[column]!r} is not read, so all edges are directed; {remedy}"]
    return []


def _meaning(table: Table, column: int, cell: Any) -> bool | None:
    is_flag = names.named(_FLAG, [str(table.label(column))])
    word = unicodedata.normalize("NFC", str(cell).strip().lower())
    meanings = _MEANINGS | _FLAGS if is_flag else _MEANINGS
    return next((meaning for words, meaning in meanings.items() if re.fullmatch(words, word)), None)
