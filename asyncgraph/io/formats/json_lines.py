"""JSON Lines, a block at a time. Arrow parses regular blocks. Python parses the rest, and locates errors."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from asyncgraph.columns.arrays import Array
from asyncgraph.concurrency.threads import in_parallel
from asyncgraph.io.formats.common.json_text import STRING, is_too_deep
from asyncgraph.io.limits import DEEPEST_NESTING
from asyncgraph.io.memory import INDEX_BYTES, MemoryGuard
from asyncgraph.io.tables.names import VALUE, named
from asyncgraph.io.tables.record_table import from_records
from asyncgraph.io.tables.table import RowTable, Table, cancellable
from asyncgraph.io.text.blocks import Block, Blocks, RowLines
from asyncgraph.io.text.search import contains, count
from asyncgraph.model.errors import InputError

_RECORD_START = re.compile(rb"(?m)^[ \t]*+(?!#|//)(\S)")
_COMMENTS = rb"(?:\s*+(?:#|//).*\n)*+"
_GRAPH_MEMBER = rb'.*"(?:nodes|links|edges%b)"\s*:\s*[\[{]'
_LONE_GRAPH = rb"(?=.*+\s*+\Z)" + _GRAPH_MEMBER % b"|elements"
_UNFINISHED = rb".*[,\[{][ \t\r]*\n"
_OBJECT = rb'\{[ \t]*(?!%b)"(?!%b|%b)' % (_LONE_GRAPH, _GRAPH_MEMBER % b"", _UNFINISHED)
"""Excludes documents. If the first key is one like "edges", only a second line shows that it is a record."""
_FLAT_ARRAY = rb'\[[ \t]*["\d-][^\[{\n]*\][ \t\r]*(?:\n|$)'
_FIRST_LINE = re.compile(rb"%b\s*+(?:%b|%b)" % (_COMMENTS, _OBJECT, _FLAT_ARRAY))
_KEY = re.compile(rb"(%b)(?:\s*+(:))?" % STRING)
_UNSAFE_FOR_ARROW = "|".join(
    [
        r"[:,\[]\s*-?\d{19}",  # Arrow would round these integers,
        r"(?:[\[{][^\n\[{]*){64}",  # recurse without limit on this nesting,
        r"(?m:^[ \t]*[^{\s])|\}[ \t\r]*\{",  # and accept lines that are not one record.
    ]
)
_FORM = 'Write one record a line, such as {"source": 1, "target": 2}'


@dataclass(frozen=True, kw_only=True)
class JsonRows(RowTable):
    lines: RowLines

    def line_of(self, row: int) -> int:
        return self.lines.of(row)


class _ParsedJson(NamedTuple):
    records: "pa.Table | list[Any]"
    lines: range | Array
    size: int


def is_json_lines(head: bytes) -> bool:
    return _FIRST_LINE.match(head) is not None


def read_json_lines(content: Blocks, file: str) -> Table:
    parts, lines, guard = [], RowLines(), MemoryGuard(file, content.forecaster)
    first = next(filter(None, map(_RECORD_START.search, content.ahead())), None)
    reader = _JsonLinesReader(file, list if first and first[1] == b"[" else dict)
    parsed = in_parallel(reader.parse, _numbered(content), size=len(content.at(0)), is_lazy=True)
    for records, block_lines, size in parsed:
        parts += [records] * bool(len(records))
        lines.add(block_lines)
        held = records.nbytes if isinstance(records, pa.Table) else 64 * len(records)
        guard.add(held=held, later=2 * INDEX_BYTES * len(records), size=size, lines=len(records))
    if reader.kind is list:
        return JsonRows([row for part in cancellable(parts, bool) for row in part], file=file, lines=lines)
    return from_records(parts, file=file, lines=lines.of)


def _numbered(content: Blocks) -> Iterator[Block]:
    line = 1
    for text in content:
        yield Block(text, line)
        line += count(text, b"\n")


def _record_lines(block: Block) -> Iterator[tuple[int, bytes]]:
    lines = enumerate(block.text.split(b"\n"), block.line)
    return ((number, line) for number, line in cancellable(lines) if _RECORD_START.match(line))


class _JsonLinesReader:
    def __init__(self, file: str, kind: type) -> None:
        self._file = file
        self.kind = kind

    def parse(self, block: Block) -> _ParsedJson:
        if self.kind is dict and (table := _read_with_arrow(block.text)) is not None:
            lines: range | Array = range(block.line, block.line + len(table))
            if len(table) != count(block.text, b"\n") + (not block.text.endswith(b"\n")):
                lines = np.array([number for number, _ in _record_lines(block)], np.int64)
            if len(table) == len(lines):
                return _ParsedJson(table, lines, len(block.text))
        found = list(_record_lines(block))
        records = [self._record(line, number) for number, line in cancellable(found)]
        return _ParsedJson(records, np.array([number for number, _ in found], np.int64), len(block.text))

    def _record(self, line: bytes, number: int) -> Any:
        if is_too_deep(line):
            problem = f"this JSON is nested deeper than the limit of {DEEPEST_NESTING}"
            raise InputError(problem, file=self._file, line=number, remedy=_FORM)
        try:
            record = json.loads(line.decode())
            if type(record) is not self.kind or not record:
                raise ValueError("every line must be an object with fields, or every line an array")
        except ValueError as error:
            problem = f"this is not a record in JSON: {getattr(error, 'msg', error)}"
            column = getattr(error, "pos", None)
            raise InputError(problem, file=self._file, line=number, column=column, remedy=_FORM) from error
        return record


def _read_with_arrow(text: bytes) -> "pa.Table | None":
    """Arrow stores a cell for every key in every record, so it gets a fixed schema with few keys."""
    from pyarrow import json

    def read(text: bytes, schema: pa.Schema | None = None) -> pa.Table:
        options = json.ParseOptions(schema, unexpected_field_behavior="error") if schema else None
        return json.read_json(pa.BufferReader(text), json.ReadOptions(False, len(text) + 1), options)

    if contains(text, _UNSAFE_FOR_ARROW):
        return None
    # The first lines of a block nearly always show its keys, and are far quicker to search.
    for sample in dict.fromkeys([text[: text.find(b"\n", 1 << 12) + 1] or text, text]):
        keys = {key for key, colon in _KEY.findall(sample) if colon}
        if len(keys) * count(text, b"{") > len(text):
            return None
        try:
            table = read(sample)
            schema = pa.schema(map(_without_timestamps, table.schema))
            if sample is not text or schema != table.schema:
                table = read(text, schema)
            table.validate(full=True)
        except MemoryError:
            raise
        except (pa.ArrowException, UnicodeError):
            continue
        # Arrow would give all lists and objects among the values one type, and so change some.
        has_nested_values = any(pa.types.is_nested(schema.field(i).type) for i in named(VALUE, schema.names))
        return table if table.num_columns and not has_nested_values else None
    return None


def _without_timestamps(field: pa.Field) -> pa.Field:
    """Arrow turns strings that look like dates into timestamps."""
    if pa.types.is_struct(field.type):
        return field.with_type(pa.struct(map(_without_timestamps, field.type)))
    if pa.types.is_list(field.type):
        return field.with_type(pa.list_(_without_timestamps(field.type.value_field)))
    return field.with_type(pa.string()) if pa.types.is_timestamp(field.type) else field
