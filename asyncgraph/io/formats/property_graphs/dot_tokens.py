"""Splits Graphviz's DOT language into tokens."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from asyncgraph.io.formats.common.whole_text import WholeText

ID, END = "an id", "the end of the file"

_KEYWORDS = {"strict", "graph", "digraph", "subgraph", "node", "edge"}
_LETTER = r"[\w\x80-\U0010ffff]"
# The look-arounds make `1.2.3` and `a-1` errors. Graphviz would read each as two nodes.
_TOKEN = re.compile(
    rf"""(?: \s+ | (?://|\#).* | /\*(?s:.*?)\*/ )*+ (?P<start>) (?:
        (?P<mark> -> | -- | [][{{}};,=:+] )
        | (?P<word>
            (?<!{_LETTER}) -? (?:\.\d+|\d+(?:\.\d*)?) (?:[eE][-+]?\d+)? (?!{_LETTER}|\.) | {_LETTER}++ )
        | " (?P<quoted> (?:[^"\\]++|\\(?s:.))*+ ) "
        | (?P<html><) | (?P<end>\Z) | (?P<other>/\*|.)
    )""",
    re.VERBOSE | re.ASCII,
)
_ESCAPE = re.compile(r"\\(?:\r\n|.)", re.DOTALL)
_UNESCAPED = {'\\"': '"', "\\\n": "", "\\\r\n": ""}
_ANGLE = re.compile("[<>]")


class DotToken(NamedTuple):
    kind: str
    """`ID`, `END`, a keyword in lower case, or a punctuation mark."""
    text: str
    offset: int


def dot_tokens(source: WholeText) -> Iterator[DotToken]:
    """After the last token, yields `END` for ever."""
    offset = 0
    while found := _TOKEN.match(source.text, offset):
        group, start, offset = found.lastgroup or "", found.start("start"), found.end()
        text = found[group]
        if group == "mark":
            yield DotToken(text, text, start)
        elif group == "word":
            yield DotToken(text.lower() if text.lower() in _KEYWORDS else ID, text, start)
        elif group == "quoted":
            yield DotToken(ID, _ESCAPE.sub(lambda escape: _UNESCAPED.get(escape[0], escape[0]), text), start)
        elif group == "html":
            offset = _end_of_html(source, start)
            yield DotToken(ID, source.text[start + 1 : offset - 1], start)
        elif group == "end":
            yield DotToken(END, "", start)
        elif text in ('"', "/*"):
            raise source.error(f"this {text} is not closed", start, "If the file is not cut short, close it")
        else:
            raise source.error(
                f"cannot read {text!r} here", start, "Put text with punctuation in double quotes"
            )


def _end_of_html(source: WholeText, start: int) -> int:
    depth = 0
    for angle in _ANGLE.finditer(source.text, start):
        if not (depth := depth + (1 if angle[0] == "<" else -1)):
            return angle.end()
    raise source.error("this < is not closed", start, "If the file is not cut short, close it")
