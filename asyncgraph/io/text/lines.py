"""Cuts a stream of text into blocks of whole lines."""

import re
from collections.abc import Iterable, Iterator

from asyncgraph.io.limits import LONGEST_LINE
from asyncgraph.io.text.blocks import Block
from asyncgraph.io.text.search import count_line_ends
from asyncgraph.model.errors import InputError

_XML_OR_JSON = re.compile(
    rb'\s*(?:<(?:\?xml|!|(?:\w+:)?graphml|gexf)|\[\s*[\[{]|\{.*"(?:nodes|links|edges)")'
)
"""Documents that need no lines."""
_LINE_END = re.compile(rb"[\r\n]")
_DOS_END_MARK = b"\x1a"


def whole_lines(chunks: Iterable[bytes], file: str) -> Iterator[Block]:
    """The chunks must be in UTF-8, or in another ASCII-compatible encoding."""
    unfinished: list[bytes] = []
    length, line, head = 0, 1, b""
    for chunk in chunks:
        head += chunk[: 256 - len(head)]
        # A carriage return at the very end may be half of a CRLF.
        stop = chunk.rfind(b"\n") + 1 or chunk.rfind(b"\r", 0, -1) + 1
        first_end = found.start() if (found := _LINE_END.search(chunk)) else len(chunk)
        if length + first_end > LONGEST_LINE:
            stop = (stop or max(map(chunk.rfind, b">}]")) + 1) if _XML_OR_JSON.match(head) else 0
            if not stop:
                problem = f"this line is longer than the limit of {LONGEST_LINE >> 20} MiB"
                remedy = "Check that it is the right file, and write one edge a line"
                raise InputError(problem, file=file, line=line, remedy=remedy)
        if stop:
            text = b"".join([*unfinished, memoryview(chunk)[:stop]])
            unfinished, length = [], 0
            yield Block(text, line)
            line += count_line_ends(text)
        unfinished.append(chunk[stop:])
        length = 0 if chunk.endswith(b"\r") else length + len(chunk) - stop
    if text := b"".join(unfinished).removesuffix(_DOS_END_MARK):
        yield Block(text, line)
