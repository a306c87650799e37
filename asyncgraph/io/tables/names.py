"""Patterns for the column names that people and tools commonly use."""

import re
from collections.abc import Sequence

# The patterns match a name in lower case and without punctuation.
SOURCE = r"(source|src|from|start|origin)(node|vertex)?(id)?|(node|vertex|id)(1|a|from)"
TARGET = r"(target|tgt|dst|dest|destination|to|end)(node|vertex)?(id)?|(node|vertex|id)(2|b|to)"
ID = r"(node|vertex)(id)?|id"
WEIGHT = r"(edge)?weight|w|cost|distance|length"
VALUE = rf"{WEIGHT}|(edge)?value"
SPAN_ENDS = r"start|from|end|to"
"""Names that are as common for the ends of a time span as for the ends of an edge."""
SAVED_INDEX = r"indexlevel\d+"
ROW_LABELS = rf"|unnamed0|{SAVED_INDEX}"
"""The names that a data frame's unnamed index gets when it is saved and read back."""
NO_VALUE = r"(edge|rel|relationship)?(id|key|label|type)|index|time(stamp|set)?|date|year|since"
"""Columns that may hold numbers but are never an edge's value."""
_HEADER_WORD = (
    rf"{SOURCE}|{TARGET}|{ID}|value|weight|name|label|parent|child|follower|followee|friend|sender|caller"
    r"|receiver|recipient|citing|cited|actor|author|(user|person|page|item|account|customer|product)id"
)

_PARTY = (
    r"user|person|member|employee|worker|manager|boss|supervisor|subordinate|leader|mentor|mentee|advisor"
    r"|advisee|teacher|student|caller|callee|sender|receiver|recipient|follower|followee|followed|following"
    r"|friend|ego|alter|buyer|seller|supplier|vendor|customer|client|server|payer|payee|lender|borrower|winner"
    r"|loser|rater|ratee|voter|candidate|truster|trustor|trustee|donor|owner|referrer|referee|importer"
    r"|exporter|predator|prey|head|tail|left|right|before|after|first|second|prev|previous|next|predecessor"
    r"|successor|ancestor|descendant|parent|child|upstream|downstream|subject|object|package|module|dependency"
    r"|dependent|dependson|task|prerequisite|gene|protein|regulator|drug|disease|author|paper|citing|cited"
    r"|actor|movie|film|item|product|page|link|site|host|city|airport|station|departure|arrival|account|group"
    r"|company|word|term|entity|node|vertex|neighbou?r|origin|destination|source|sink|target|in|out|inv|outv"
    r"|von|nach|quelle|ursprung|ziel|de|vers|origine|cible|origen|origem|destino|sorgente|destinazione"
)
_LETTER_PAIRS = {("u", "v"), ("v", "u"), ("v", "w"), ("i", "j"), ("s", "t")}

_LONGEST_NAME = 256
"""Only this much of a name is searched, since some patterns backtrack."""
_FROM, _TO = "(?:source|src|from|origin)", "(?:target|tgt|dst|dest|destination|to)"
_NEO4J_FIELD = re.compile(r".*:(START_ID|END_ID|ID|TYPE|LABEL)(?:\((.*)\))?(?:\{.*\})?", re.IGNORECASE)
_TYPE_SUFFIX = re.compile(r":(?:byte|short|int|long|float|double|string|date)(?:\(single\))?$", re.IGNORECASE)


def named(pattern: str, names: Sequence[str]) -> list[int]:
    """The numbers of the columns whose names match the pattern."""
    return [column for column, name in enumerate(names) if re.fullmatch(pattern, plain(name))]


def are_opposite_ends(source: str, target: str) -> bool:
    """Such as `from_user` and `to_user`, or `Source Name` and `Target Name`."""
    both = f"{plain(source)} {plain(target)}"
    return re.fullmatch(rf"{_FROM}(\w+) {_TO}\1|(\w+){_FROM} \2{_TO}", both) is not None


def describes(name: str, end: str) -> bool:
    """Whether `name` is an attribute of `end`, as `source_label` is of `source` or `source_id`."""
    return plain(name).startswith(plain(end).removesuffix("id"))


def look_like_a_header(cells: Sequence[str]) -> bool:
    return bool(named(_HEADER_WORD, cells)) or all(re.search(r"(?i)[._ ](name|id)$", cell) for cell in cells)


def are_ends(words: Sequence[str]) -> bool:
    """Whether the words are common names for the ends of an edge, such as `employee, manager` or `u, v`."""
    are_parties = len(named(rf"(?:{_PARTY})s?(?:id|name)?[12ab]?", words)) == len(words)
    return are_parties or tuple(word.lower() for word in words) in _LETTER_PAIRS


def spellings(name: str) -> tuple[str, str]:
    """The case-folded names by which the `columns` argument can refer to this column."""
    return name.casefold(), _without_type(name).casefold()


def _without_type(name: str) -> str:
    """Neo4j and Neptune write `weight:double`."""
    return _TYPE_SUFFIX.sub("", name)


def id_space(name: str) -> str | None:
    """Returns `Person` for Neo4j's `:START_ID(Person)`. Each such space has its own numbering."""
    return match[2] if (match := _NEO4J_FIELD.fullmatch(name[:_LONGEST_NAME])) else None


def are_numbered(names: Sequence[str]) -> bool:
    """Whether the names are generated, as with `0, 1, 2`, `_c0, _c1` or `column_1, column_2`."""
    prefix = re.sub(r"[01]$", "", names[0])
    return any(list(names) == [f"{prefix}{first + n}" for n in range(len(names))] for first in (0, 1))


def are_made_up(names: Sequence[str]) -> bool:
    """Whether the names are numbered with a prefix that ids would not have."""
    return are_numbered(names) and bool(named(r"(c|col|column|field)\d", names)) and len(names[0]) > 2


def listed(names: Sequence[str]) -> str:
    return ", ".join(repr(name[:40]) for name in names[:20]) + ", ..." * (len(names) > 20)


def plain(name: str) -> str:
    """The name as the patterns see it. Neo4j's `:IGNORE` leaves none, and is passed over like row labels."""
    name = name[:_LONGEST_NAME]
    if name.upper().endswith(":IGNORE"):
        return ""
    match = _NEO4J_FIELD.fullmatch(name)
    return re.sub(r"[\W_]", "", (match[1] if match else _without_type(name)).lower())
