# ruff: noqa: RUF001
"""The column in which Gephi, and other tools, say the direction of each edge."""

import re
import unicodedata
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from asyncgraph.graph import pieces
from asyncgraph.graph.arrays import Array
from asyncgraph.io import names
from asyncgraph.io.table import Table

_KIND = r"(edge)?type|typ|tipo|tipus|类型|類型|direction(ality)?"
_FLAG = r"(is)?directed"
# Gephi writes the words of its user's language. Most say "undirected" by a prefix to "directed".
_DIRECTED = (
    r"(?:directed|dirigée?|orientée?|gerichtet|gericht|dirigid[ao]|dirigit|orientat[aoă]?|direcionad[ao]"
    r"|řízené|orientovan[áéý]|skierowan[aey]|ориентированн(?:ое|ая|ый)|орієнтован(?:е|а|ий))"
)
_MEANINGS = {
    rf"{_DIRECTED}|有向的?|yönlü|irányított": True,
    rf"(?:un|on|non|no|não|ne|nie|не)[- ]?{_DIRECTED}|[无無]向的?|yönsüz|irányítatlan|mutual": False,
}
_FLAGS = {"true|yes|1": True, "false|no|0": False}


def direction_column(table: Table) -> int | None:
    """Only the words tell it from a column of the types of relationships."""
    for column in names.named(f"{_KIND}|{_FLAG}", table.names or ()) if table.directed is None else ():
        if any(_meaning(table, column, cell) is not None for cell in table.sample_of(column)):
            return column
    return None


def read_directions(table: Table, column: int) -> bool | Array:
    """For all rows, or for each. An empty cell stands for a directed edge."""
    cells = table.column(column)
    if isinstance(cells, list):
        texts = ([None if cell is None else str(cell) for cell in part] for part in pieces.of_objects(cells))
        cells = pa.chunked_array(texts, pa.large_string())
    cells, is_directed = pieces.cast(cells, pa.large_string()), np.empty(len(cells), np.bool_)
    for span in pieces.spans(len(cells)):
        coded = cells[span].fill_null("").combine_chunks().dictionary_encode()
        meanings = []
        for word in pieces.listed(coded.dictionary):
            if (meaning := _meaning(table, column, word) if word else True) is None:
                raise table.error(
                    f"cannot tell whether {word[:40]!r} stands for a directed edge or an undirected one",
                    row=span.start + pc.index(cells[span], word).as_py(),
                    column=column,
                    remedy="Write Directed or Undirected, or settle it for all edges with `directed`",
                )
            meanings.append(meaning)
        is_directed[span] = np.array(meanings)[coded.indices.to_numpy()]
    return is_directed if 0 < is_directed.sum() < len(is_directed) else bool(is_directed[0])


def note_on_unknown_words(table: Table) -> list[str]:
    """For a table with no `direction_column`, whose header is Gephi's all the same."""
    is_gephis = table.directed is None and list(table.names or ())[:3] == ["Source", "Target", "Type"]
    if not is_gephis or len(words := set(map(str, table.sample_of(2)))) not in (1, 2):
        return []
    unknown = f"{names.listed(sorted(words))} in the column 'Type' is not known as a direction"
    return [f"{unknown}, so edges are directed; `directed` settles it"]


def _meaning(table: Table, column: int, cell: Any) -> bool | None:
    is_flag = names.named(_FLAG, [str(table.label(column))])
    word = unicodedata.normalize("NFC", str(cell).strip().lower())
    meanings = _MEANINGS | _FLAGS if is_flag else _MEANINGS
    return next((meaning for words, meaning in meanings.items() if re.fullmatch(words, word)), None)
