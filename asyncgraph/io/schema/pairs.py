"""Recognizes two columns whose names make them the ends of an edge, such as `sender` and `receiver`.

The left column is always the source. Names seldom settle the direction: `parent, child` and `child, parent`
are both common.
"""

import re
from collections.abc import Sequence
from itertools import combinations

import pyarrow as pa
import pyarrow.compute as pc

from asyncgraph.io.tables import names
from asyncgraph.io.tables.cells import means_number
from asyncgraph.io.tables.table import Table

# The patterns match a name in lower case, without punctuation, and without an ending such as `id`.
PREDICATE = r"(predicate|relation(ship)?|rel|property|verb)(id)?"
"""The middle of a triple. It may hold numbers, but they are not amounts."""
_ONE_WAY = {
    "sender": "receiver|recipient",
    "follower": "followee|followed|following|leader",
    "caller": "callee|called|receiver",
    "citing": "cited",
    "payer": "payee",
    "rater": "ratee",
    "trust[eo]r": "trustee",
    "subject|subj": "object|obj",
    "predecessor": "successor",
    "upstream": "downstream",
    "departure": "arrival",
    "von|quelle|ursprung": "nach|ziel",
    "origine?|origem|sorgente": "cible|destino|destinazione",
}
_EITHER_WAY = {
    "parent": "child",
    "ancestor": "descendant",
    "head": "tail",
    "employee|subordinate|": "manager|boss|supervisor|reportsto",
    "mentor|advisor": "mentee|advisee|student",
    "teacher": "student",
    "user|person": "friend|follower|followee|following|follows|contact",
    "ego": "alter",
    "buyer|customer": "seller|supplier|vendor",
    "lender|creditor": "borrower|debtor",
    "donor": "recipient",
    "exporter": "importer",
    "winner": "loser",
    "voter": "candidate",
    "referrer": "referee|referred",
    "predator": "prey",
    "regulator|tf|drug": "target",
    "package|module|task": "dependency|dependson|prerequisite",
    "node|vertex": "neighbou?r",
}
_KIND = (
    r"user|person|customer|member|student|author|actor|artist|player|character|movie|film|item|product|book"
    r"|song|track|paper|article|course|business|company|team|group|tag|drug|disease|gene|protein|page|account"
    r"|city|country|airport|station|word|entity"
)
_NUMBERED = re.compile(rf"((?:{_KIND}|interactor|name|term)(?:id|name)?)(?:1 \1[2]|a \1b|0 \1[1])")
_LETTERS = {"u v", "i j", "s o", "h t"}
_ID_ENDING = re.compile(r".+(?:[-_. ](?i:id)|[a-z]I[dD])")
_PARENT = r"parent\w*|manager|boss|supervisor|reportsto"
_MOST_COLUMNS = 64
"""Only this many columns are searched, since each is compared with every other."""


def pair_in(header: Sequence[str]) -> tuple[int, int] | None:
    """The two columns that name a pair, if only two do. A surer kind of pair hides a less sure one."""
    columns = [column for column, name in enumerate(header[:_MOST_COLUMNS]) if names.plain(name)]
    for is_pair in _are_roles, _are_numbered, _are_name_and_parent, _are_two_kinds, _are_two_keys:
        if found := [(a, b) for a, b in combinations(columns, 2) if is_pair(header[a], header[b])]:
            return found[0] if len(found) == 1 else None
    return None


def is_header_above(first: Sequence[str], below: Sequence[Sequence[str]]) -> bool:
    """Whether the row names a pair, and is not itself an edge like those below it."""
    if any(map(means_number, first)) or not (pair := pair_in(first)):
        return False
    if not below:  # An export with no rows. Two less usual words may be a graph of one edge.
        return len(first) > 2 or names.look_like_a_header(first)
    rows = [row for row in below if row != first]  # A repeated header is reported at its own line.
    ids = {str(row[column]) for row in rows for column in pair if column < len(row)}
    if not {_form(first[column]) for column in pair}.isdisjoint(map(_form, ids)):
        # A knowledge graph may well have a vertex named `object`.
        return bool(names.named(PREDICATE, first))
    return {*filter(None, first)}.isdisjoint(str(cell) for row in rows for cell in row)


def are_everyday_words(one: str, other: str) -> bool:
    """`book, song` could begin a list of related words, unlike `book_id, song_id`."""
    return _are_two_kinds(one, other) and not _are_two_keys(one, other)


def is_parent(name: str) -> bool:
    """Whether a row with nothing in this column is the root of a tree."""
    return re.fullmatch(_PARENT, _stem(name)) is not None


def note_on_order(source: str, target: str) -> list[str]:
    if not _match(_ONE_WAY, _stem(target), _stem(source)):
        return []
    return [
        f"the edges lead from {source!r} to {target!r}, as the columns are ordered; `columns` can swap them"
    ]


def note_on_shared_ids(table: Table, columns: Sequence[int], ids: Sequence[pa.ChunkedArray]) -> list[str]:
    """Users and movies are usually both numbered from 1, and user 1 is not movie 1."""
    one, other = (str(table.label(column)) for column in columns)
    if not (len(ids[0]) and _are_two_kinds(one, other)):
        return []
    if all(column.type == pa.int64() for column in ids):  # Comparing the ranges saves hashing every id.
        may_share = max(pc.min(end).as_py() for end in ids) <= min(pc.max(end).as_py() for end in ids)
    else:
        may_share = not set(map(str, table.sample_of(columns[0]))).isdisjoint(
            map(str, table.sample_of(columns[1]))
        )
    note = f"the ids in {one!r} and {other!r} overlap, and an id that is in both is read as one vertex"
    return [f"{note}; to keep them apart, give one column a prefix or an offset"] if may_share else []


def _stem(name: str) -> str:
    """`sender` for `sender_id` or `sender_user_id`, and nothing for `id`."""
    return re.sub(r"(?<=.)(user|node|account|paper|entity)?(id|name)?$|^id$", "", names.plain(name))


def _match(roles: dict[str, str], one: str, other: str) -> bool:
    return any(re.fullmatch(left, one) and re.fullmatch(right, other) for left, right in roles.items())


def _are_roles(one: str, other: str) -> bool:
    stems = _stem(one), _stem(other)
    return any(_match(_ONE_WAY | _EITHER_WAY, a, b) or b == f"parent{a}" for a, b in (stems, stems[::-1]))


def _are_name_and_parent(one: str, other: str) -> bool:
    return bool(re.fullmatch(rf"name|node|category|{_KIND}", _stem(one))) and is_parent(other)


def _are_numbered(one: str, other: str) -> bool:
    both = f"{names.plain(one)} {names.plain(other)}"
    return both in _LETTERS or _NUMBERED.fullmatch(both) is not None


def _are_two_kinds(one: str, other: str) -> bool:
    stems = {_stem(one), _stem(other)}
    return len(stems) == 2 and all(re.fullmatch(_KIND, stem) for stem in stems)


def _are_two_keys(one: str, other: str) -> bool:
    """As in a table that joins two others in a database."""
    keys = [name for name in (one, other) if _ID_ENDING.fullmatch(name[:80])]
    return len(keys) == 2 and not names.named(f"{names.NO_VALUE}|{PREDICATE}", keys)


def _form(id: str) -> str:
    """`gene1` has the form of `gene7`, `gene_a` that of `gene_c`, and `u` that of `x`."""
    return re.sub(
        r"\d+$|(?<![^\W_])[^\W\d]$|(?<=[a-z])[A-Z]$", lambda end: "0" if end[0].isdigit() else "a", id
    )
