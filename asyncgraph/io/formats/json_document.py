"""A JSON document: an array of records, which is a table like JSON Lines, or a graph of nodes and links."""

import numpy as np

from asyncgraph.concurrency import chunks
from asyncgraph.io.formats.common.json_text import JsonArray, parse_json
from asyncgraph.io.formats.common.whole_text import WholeText
from asyncgraph.io.formats.json_lines import JsonRows
from asyncgraph.io.formats.property_graphs.node_link import is_cytoscape_element, read_node_link
from asyncgraph.io.tables.record_table import from_records
from asyncgraph.io.tables.table import Table
from asyncgraph.io.text.blocks import Blocks, RowLines
from asyncgraph.model.errors import InputError

OPENING = rb'\s*(?:\[\s*)?\{\s*"|\s*\[\s*\[\s*[-\d"]|\s*\[\s*\]\s*\Z'

_FORM = (
    'Write an array of records, such as [{"source": 1, "target": 2}], or an object with "nodes" and "edges"'
)


def read_json_document(content: Blocks, file: str) -> Table:
    document = parse_json(WholeText(content, file))
    if isinstance(document, dict):
        return read_node_link(document, file)
    if not isinstance(document, JsonArray):
        raise InputError("this JSON is a single value", file=file, line=1, remedy=_FORM)
    if document and is_cytoscape_element(document[0]):
        return read_node_link({"elements": document}, file)
    return _as_table(document, file)


def _as_table(records: JsonArray, file: str) -> Table:
    kind = list if records and isinstance(records[0], list) else dict
    for record, line in zip(chunks.paced(records), records.lines, strict=True):
        if type(record) is not kind or not record:
            problem = "every item must be an object with fields, or every item an array"
            raise InputError(problem, file=file, line=line, remedy=_FORM)
    lines = RowLines()
    lines.add(np.fromiter(chunks.paced(records.lines), np.int64))
    if kind is list:
        return JsonRows(records, file=file, lines=lines)
    return from_records([records], file=file, lines=lines.of)
