"""Finds ids that look the same to a person but are different vertices."""

import unicodedata

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from asyncgraph.columns import chunked
from asyncgraph.graph.data import LocalGraph
from asyncgraph.graph.summary import counted


def note_on_similar_ids(graph: LocalGraph) -> list[str]:
    """Blocks."""
    if graph.stats.id_type is not str or not graph.stats.vertices:
        return []
    ids = graph.partition_map.ids.to_arrow()
    folded = chunked.mapped(_folded, pa.chunked_array([ids]))
    firsts = pc.index_in(folded, folded.combine_chunks()).to_numpy()
    if not len(repeats := np.flatnonzero(firsts != np.arange(len(ids)))):
        return []
    one, other = (ids[int(place)].as_py()[:40] for place in (firsts[repeats[0]], repeats[0]))
    # Two normal forms of a character look the same unless they are escaped.
    show = ascii if unicodedata.normalize("NFC", one) == unicodedata.normalize("NFC", other) else repr
    return [
        f"{counted(len(repeats), 'id differs', 'ids differ')} from another only in case, width, blanks or "
        f"Unicode normal form, such as {show(one)} and {show(other)}; each is a vertex of its own"
    ]


def _folded(ids: pa.ChunkedArray) -> pa.ChunkedArray:
    if not pc.all(pc.string_is_ascii(ids)).as_py():
        folded = [_normalized(_normalized(id).casefold()) for id in ids.to_pylist()]
        ids = pc.replace_substring_regex(pa.chunked_array([folded], ids.type), r"\p{Cf}", "")
    return pc.ascii_lower(pc.utf8_trim_whitespace(ids))


def _normalized(text: str) -> str:
    return unicodedata.normalize("NFKC", text)
