"""Detects a file's graph format from its content. The name is used only where the content is unclear."""

import re
from itertools import chain, pairwise

from asyncgraph.io.formats import dimacs, json_document, konect, matrix_market, pajek
from asyncgraph.io.formats.adjacency_style import is_adjacency
from asyncgraph.io.formats.common.header import Header
from asyncgraph.io.formats.common.rows import FormatText
from asyncgraph.io.formats.metis import is_metis
from asyncgraph.io.formats.property_graphs import dot, gml
from asyncgraph.io.formats.property_graphs.sif import is_sif
from asyncgraph.io.text.blocks import Blocks
from asyncgraph.io.text.search import with_line_feeds
from asyncgraph.model.errors import InputError

_HEAD_BYTES = 1 << 17
_LONGEST_HEAD = 1 << 20
_XML_PROLOG = rb"(?s:\s+|<\?.*?\?>|<!--.*?-->)*+"
_XML_ROOT = _XML_PROLOG + rb"<(?:!DOCTYPE\s+)?(?:\w+:)?%b[\s>\[]"
_OPENINGS = {
    "graphml": _XML_ROOT % b"graphml",
    "gexf": _XML_ROOT % b"gexf",
    "gml": gml.OPENING,
    "dot": dot.OPENING,
    "json": json_document.OPENING,
}
# These match anywhere in the head. Under a title, such a file would otherwise pass for an edge list.
_MARKED_LINES = {
    "matrix-market": matrix_market.BANNER,
    "konect": konect.FIRST_LINE,
    "dimacs": dimacs.PROBLEM_LINE,
    "pajek": pajek.VERTICES_LINE,
    "gml": gml.GRAPH_LINE,
}
# Under stray text, such a file gets its own reader's error, and not one about delimiters.
_MARKED_BY_NAME = {"json": rb"(?m)^[\[{]\r?$", "dot": rb"(?m)^(?:strict )?(?:di)?graph\b.*\{"}
_NETWORKX_BANNER = rb"#.*\n# GMT .*\n#.*\n"
_CONVERT = "Export it as GraphML, GML or an edge list"
_FOREIGN = {
    rb"PK\x03\x04|PK\x05\x06": (
        "a zip archive, but not an .xlsx workbook",
        "Unpack it, or save it as .xlsx or CSV",
    ),
    rb"\xd0\xcf\x11\xe0": ("an .xls workbook, or one with a password", "Save it as plain .xlsx, or as CSV"),
    rb"\s*<(?:\?xml|!--|!DOCTYPE|html>|[\w:]+\s+[\w:]+=[\"']|\w+>\r?\n\s*<)": (
        "XML, but not GraphML or GEXF",
        _CONVERT,
    ),
    _NETWORKX_BANNER + rb"(?:.* 0\r?\n)*+.*\n.*\{": ("NetworkX's multiline adjacency", _CONVERT),
    rb"(?i)\s*nodedef>": ("GDF", _CONVERT),
    rb"(?i)\s*dl[\s,]+n\w?\s*=": ("UCINET DL", _CONVERT),
    rb"(?:\s+|#.*)*+LEDA\.GRAPH": ("LEDA", _CONVERT),
}
_NEVER_EMPTY = (".mtx", ".gr", ".metis", ".graph", ".net", ".gml", ".graphml", ".gexf", ".dot", ".xlsx")
_FOREIGN_SUFFIXES = {".tgf": (rb"(?m)^#\s*$", "Trivial Graph Format"), ".lgl": (rb"\A# ", "LGL")}


def recognize(content: Blocks, name: str, *, may_be_adjacency: bool = True) -> str | None:
    """Returns a key of `READERS`, or `None`. `name` is in lower case, with no folder or compression suffix.

    SIF is a kind of adjacency rows, so `may_be_adjacency` applies to it too.

    Raises `InputError`, with no file set, if the format is unsupported or if two formats fit.
    """
    head = _head_of(content)
    if head.startswith(b"PK\x03\x04") and (name.endswith(".xlsx") or _has_workbook(content)):
        return "xlsx"
    for format, opening in _OPENINGS.items():
        if re.match(opening, head):
            return format
    for opening, (kind, remedy) in _FOREIGN.items():
        if re.match(opening, head):
            raise InputError(f"this is {kind}, which asyncgraph does not read", remedy=remedy)
    for format, line in _MARKED_LINES.items():
        if re.search(line, head):
            return format
    for format, line in _MARKED_BY_NAME.items():
        if name.endswith(f".{format}") and re.search(line, head):
            return format
    _refuse_unmarked(head, name)
    if may_be_adjacency and is_sif(head, name):
        return "sif"
    is_named_adjacency = name.endswith(".adjlist") or re.match(_NETWORKX_BANNER, head) is not None
    if not is_named_adjacency and is_metis(content, head, name):
        return "metis"
    return "adjacency" if may_be_adjacency and (is_named_adjacency or is_adjacency(head)) else None


def _head_of(content: Blocks) -> bytes:
    """The top of the file, in whole lines unless the last is very long."""
    head = with_line_feeds(content.peek(_LONGEST_HEAD)[:_LONGEST_HEAD])
    return head[: head.find(b"\n", _HEAD_BYTES) + 1 or None]


def _has_workbook(archive: Blocks) -> bool:
    pairs = pairwise(chain(archive.ahead(), [b""]))
    return any(b"xl/workbook.xml" in block + following[:16] for block, following in pairs)


def _refuse_unmarked(head: bytes, name: str) -> None:
    """Refuses files that only their names identify, and that would otherwise be read as edge lists."""
    if name.endswith(_NEVER_EMPTY) and not head.strip():
        raise InputError("it is empty, and even a graph with no edges has a header", remedy="Export it again")
    for suffix, (line, kind) in _FOREIGN_SUFFIXES.items():
        if name.endswith(suffix) and re.search(line, head):
            raise InputError(f"this is {kind}, which asyncgraph does not read", remedy=_CONVERT)
    if name.endswith(".mtx"):
        first = Header.first_in(FormatText.of(Blocks([head], name)), "%#")
        if len(first.words) == 3 and all(map(str.isdigit, first.words)) and first.words[0] == first.words[1]:
            problem = "this could be the size of a matrix whose '%%MatrixMarket' line is missing, or an edge"
            remedy = "Put that line back or, for an edge list, give `format` as whitespace"
            raise InputError(problem, line=first.line, remedy=remedy)
