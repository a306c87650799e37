"""Searches and rewrites a block of text with Arrow and NumPy, which unlike `re` release the GIL."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc


def as_array(text: bytes | memoryview) -> pa.Array:
    """An array of one element that shares the memory of `text`."""
    offsets = pa.py_buffer(np.array([0, len(text)], np.int64))
    return pa.Array.from_buffers(pa.large_binary(), 1, [None, offsets, pa.py_buffer(text)])


def contains(text: bytes | memoryview, pattern: str) -> bool:
    return bool(pc.match_substring_regex(as_array(text), pattern)[0].as_py())


def replace(text: bytes, pattern: str, replacement: str) -> bytes:
    return bytes(pc.replace_substring_regex(as_array(text), pattern, replacement)[0].as_py())


def count(text: bytes, byte: bytes) -> int:
    return int(np.count_nonzero(np.frombuffer(text, np.uint8) == ord(byte))) if byte in text else 0


def count_line_ends(text: bytes) -> int:
    return count(text, b"\n") or count(text, b"\r")


def line_at(text: bytes, offset: int) -> int:
    return count_line_ends(text[:offset]) + 1


def has_lone_returns(text: bytes) -> bool:
    return b"\r" in text and contains(text, r"\r(?:[^\n]|\z)")


def with_line_feeds(text: bytes) -> bytes:
    """The text with every line ending in LF or CRLF."""
    return replace(text, r"\r\n?", "\n") if has_lone_returns(text) else text
