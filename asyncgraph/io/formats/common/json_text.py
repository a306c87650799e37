"""Parses a JSON document a record at a time, which can be cancelled and gives each record its line."""

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from asyncgraph.io.formats.common.whole_text import WholeText
from asyncgraph.io.limits import DEEPEST_NESTING
from asyncgraph.io.memory import MemoryGuard
from asyncgraph.io.tables.table import cancellable
from asyncgraph.model.errors import InputError

STRING = rb'"(?:[^"\\\n]++|\\.)*+"?'

_MARK = re.compile(r"[ \t\r\n]*+(.?)")
_SURROGATE = re.compile(r"\\u[dD][89a-fA-F]")
_REMEDY = "If the file is not cut short, close each quote and bracket, and put commas only between items"


class JsonArray(list[Any]):
    """An array that is inside no other array."""

    def __init__(self) -> None:
        self.lines: list[int] = []
        """The line on which each item begins."""


def parse_json(source: WholeText) -> Any:
    return _JsonParser(source).document()


def is_too_deep(text: bytes) -> bool:
    if text.count(b"[") + text.count(b"{") <= DEEPEST_NESTING:
        return False
    marks = np.frombuffer(re.sub(STRING, b"", text), np.uint8)
    steps = np.isin(marks, list(b"[{")).astype(np.int8) - np.isin(marks, list(b"]}"))
    return int(steps[steps != 0].cumsum().max(initial=0)) > DEEPEST_NESTING


class _JsonParser:
    """Walks the outer objects and arrays itself, and leaves each item of an array to `json`."""

    def __init__(self, source: WholeText) -> None:
        self._source = source
        self._text = source.text
        self._offset = 0
        self._decode = json.JSONDecoder().raw_decode
        self._guard = MemoryGuard(source.file)

    def document(self) -> Any:
        value = self._walk(0)
        if self._peek():
            remedy = "Keep one document in the file. If each line is a record, give `format` as jsonl"
            raise self._source.error("more text follows the JSON document", self._offset, remedy)
        return value

    def _walk(self, depth: int) -> Any:
        if depth > DEEPEST_NESTING:
            raise self._too_deep()
        if self._accept("["):
            array = JsonArray()
            for _ in cancellable(self._items("]")):
                array.lines.append(self._source.line_at(self._offset))
                array.append(self._value())
            return array
        if not self._accept("{"):
            return self._value()
        members = {}
        for _ in cancellable(self._items("}")):
            if self._peek() != '"':
                raise self._unexpected("a name in double quotes")
            start, name = self._offset, self._value()
            if name in members:
                raise self._source.error(f"{name[:40]!r} comes a second time", start, "Keep only one")
            if not self._accept(":"):
                raise self._unexpected("':'")
            members[name] = self._walk(depth + 1)
        return members

    def _items(self, closing: str) -> Iterator[None]:
        """Yields at the start of each item, which the caller must then read."""
        if self._accept(closing):
            return
        yield
        while self._accept(","):
            self._peek()
            yield
        if not self._accept(closing):
            raise self._unexpected(f"',' or '{closing}'")

    def _value(self) -> Any:
        start = self._offset
        try:
            value, end = self._decode(self._text, start)
            if _SURROGATE.search(self._text, start, end):
                json.dumps(value, ensure_ascii=False).encode()
        except RecursionError:
            raise self._too_deep() from None
        except UnicodeError:
            problem = "this has half of a character, such as \\ud83d"
            raise self._source.error(problem, start, "Remove it, or add the other half") from None
        except ValueError as error:
            problem = f"this is not valid JSON: {getattr(error, 'msg', error)}"
            raise self._source.error(problem, getattr(error, "pos", start), _REMEDY) from None
        if end - start > DEEPEST_NESTING and is_too_deep(self._text[start:end].encode()):
            raise self._too_deep()
        self._guard.add(held=64 + end - start, later=64)
        self._offset = end
        return value

    def _peek(self) -> str:
        """Skips blanks, and returns the next character, if any."""
        found = _MARK.match(self._text, self._offset)
        assert found
        self._offset = found.start(1)
        return found[1]

    def _accept(self, mark: str) -> bool:
        if is_next := self._peek() == mark:
            self._offset += 1
        return is_next

    def _unexpected(self, expected: str) -> InputError:
        found = repr(mark) if (mark := self._peek()) else "the end of the file"
        problem = f"this is not valid JSON: expected {expected}, but found {found}"
        return self._source.error(problem, self._offset, _REMEDY)

    def _too_deep(self) -> InputError:
        problem = f"this JSON is nested deeper than the limit of {DEEPEST_NESTING}"
        line = self._source.line_at(self._offset)
        return InputError(problem, file=self._source.file, line=line, remedy="Close each bracket")
