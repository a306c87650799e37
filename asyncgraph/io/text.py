"""Searching and rewriting a file in blocks, mostly with Arrow: unlike `re`, it leaves the GIL free."""

import io
from collections.abc import Callable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from asyncgraph.graph import pieces
from asyncgraph.graph.threads import check_cancelled, in_parallel

BLOCK_BYTES = 1 << 21


def as_array(text: bytes | memoryview) -> pa.Array:
    """An array of one element that shares the memory of `text`."""
    offsets = pa.py_buffer(np.array([0, len(text)], np.int64))
    return pa.Array.from_buffers(pa.large_binary(), 1, [None, offsets, pa.py_buffer(text)])


def contains(text: bytes | memoryview, pattern: str) -> bool:
    return bool(pc.match_substring_regex(as_array(text), pattern)[0].as_py())


def find(text: bytes, byte: bytes) -> int:
    offsets = (text.find(byte, span.start, span.stop) for span in pieces.spans(len(text), 4 * BLOCK_BYTES))
    return next((offset for offset in offsets if offset >= 0), -1)


def has(text: bytes, byte: bytes) -> bool:
    return find(text, byte) >= 0


def any_block(text: bytes, holds: Callable[[memoryview], bool]) -> bool:
    view = memoryview(text)
    return any(in_parallel(lambda span: holds(view[span]), blocks(text), size=len(text)))


def any_line_contains(text: bytes, pattern: str) -> bool:
    """Like `contains`, on all cores, for a pattern that stays within a line."""
    return any_block(text, lambda block: contains(block, pattern))


def rewritten(text: bytes, rewrite: Callable[[bytes], bytes], *, start: int = 0, head: bytes = b"") -> bytes:
    """`head`, and then each block from `start` on, rewritten."""
    result = io.BytesIO()
    result.write(head)
    for span in blocks(text, start):
        result.write(rewrite(text[span]))
    return result.getvalue()


def replace(text: bytes, pattern: str, replacement: str) -> bytes:
    """For a pattern that stays within a line, or else within quotes."""

    def in_block(block: bytes) -> bytes:
        return bytes(pc.replace_substring_regex(as_array(block), pattern, replacement)[0].as_py())

    # A lone quote in a comment would make a block end inside a field.
    return in_block(text) if has(text, b'"') else rewritten(text, in_block)


def blocks(text: bytes, start: int = 0) -> Iterator[slice]:
    """Runs of whole lines, none of which ends inside double quotes."""
    while start < len(text):
        if len(text) > BLOCK_BYTES:
            check_cancelled()
        stop = _after(text, b"\n", start + BLOCK_BYTES)
        is_open = text.find(b'"', start, stop) >= 0 and text.count(b'"', start, stop) % 2 == 1
        while is_open and stop < len(text):
            passed, stop = stop, _after(text, b"\n", _after(text, b'"', stop))
            is_open = text.count(b'"', passed, stop) % 2 == 0
        yield slice(start, stop)
        start = stop


def line_at(text: bytes, offset: int) -> int:
    return text.count(b"\n", 0, offset) + 1


def _after(text: bytes, mark: bytes, start: int) -> int:
    return text.find(mark, start) + 1 or len(text)
