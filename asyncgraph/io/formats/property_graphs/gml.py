"""GML: pairs of a key and a value, where a value is a number, a string, or a list of pairs in brackets."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from asyncgraph.io.formats.common.attributed import AttributedGraph, Value, as_number
from asyncgraph.io.formats.common.entities import unescape
from asyncgraph.io.formats.common.tables import labels_or_numbers
from asyncgraph.io.formats.common.whole_text import WholeText
from asyncgraph.io.limits import DEEPEST_NESTING
from asyncgraph.io.tables.table import Table, cancellable
from asyncgraph.io.text.blocks import Blocks
from asyncgraph.model.errors import InputError

OPENING = rb'(?i)(?:\s+|#.*|(?!graph\b)\w+[ \t]+(?:"[^"]*"|\S+))*+graph\s*\[(?:\s|\]|\w+\s)'
GRAPH_LINE = rb"(?m)^[ \t]*graph\s*\[\s"

_GAP = r"(?:\s+|\#.*)*+"
_PAIR = re.compile(
    rf"""{_GAP} (?P<start>) (?:
        (?P<key>[^\W\d][\w.-]*+) {_GAP} (?: (?P<open>\[) | (?P<value> "[^"]*" | [^\s\[\]"]++ ) )
        | (?P<close>\]) | (?P<end>\Z) | (?P<other>\S+)
    )""",
    re.VERBOSE,
)
_ELEMENTS = {"node", "edge"}
_STRUCTURE = {"id", "source", "target", "directed"}


@dataclass(slots=True)
class _GmlList:
    key: str
    offset: int
    line: int
    pairs: dict[str, str] = field(default_factory=dict)
    """The pairs whose values are not lists, unparsed."""


def read_gml(content: Blocks, file: str) -> Table:
    return _GmlReader(WholeText(content, file)).read()


class _GmlReader:
    def __init__(self, source: WholeText) -> None:
        self._source = source
        self._error = source.error
        self._graph = AttributedGraph(source.file)
        self._labels: list[str | None] = []
        self._is_multigraph = False
        self._long_string: int | None = None
        """The offset of the first multi-line string. A later syntax error suggests that it is unclosed."""

    def read(self) -> Table:
        graph = None
        for depth, closed in self._lists():
            if depth == 0 and graph:
                raise self._error("a second graph begins here", closed.offset, "Save each in its own file")
            if depth == 0:
                graph = closed
            elif closed.key == "node":
                self._add_node(closed)
            elif closed.key == "edge":
                self._add_edge(closed)
        if graph is None:
            raise self._error("there is no 'graph [ ... ]'", 0, "If this is not GML, give its `format`")
        ids, note = labels_or_numbers(self._labels, list(self._graph.nodes))
        return self._graph.table(ids, bool(self._direction(graph)), [note])

    def _lists(self) -> Iterator[tuple[int, _GmlList]]:
        """Yields each graph and each list directly inside one, with its depth, when it closes."""
        stack: list[_GmlList] = []
        for pair in cancellable(_PAIR.finditer(self._source.text)):
            kind, start = pair.lastgroup, pair.start("start")
            if kind == "value":
                self._keep(stack, pair["key"], pair["value"], start)
            elif kind == "open":
                if len(stack) == DEEPEST_NESTING:
                    problem = f"lists are nested more than {DEEPEST_NESTING} deep"
                    raise self._error(problem, start, "Close each list with ']'")
                key = pair["key"].lower()
                if key in _ELEMENTS and len(stack) > 1 and stack[1].key in _ELEMENTS:
                    raise self._unclosed(stack[1])
                stack.append(_GmlList(key, start, self._source.line_at(start)))
            elif kind == "close" and stack:
                closed = stack.pop()
                if len(stack) < 2 and (stack[0] if stack else closed).key == "graph":
                    yield len(stack), closed
                elif not stack and closed.key in _ELEMENTS:
                    problem = f"this {closed.key} is outside the graph"
                    raise self._error(problem, closed.offset, "Remove the extra ']' above it")
            elif kind != "end":
                found = pair[0].split()[-1][:40]
                raise self._syntax_error(f"expected a key and its value, but found {found!r}", start)
        if stack:
            raise self._unclosed(stack[-1])

    def _keep(self, stack: list[_GmlList], key: str, value: str, offset: int) -> None:
        if self._long_string is None and "\n" in value:
            self._long_string = offset
        if not 0 < len(stack) <= 2:
            return
        owner, lowered = stack[-1], key.lower()
        key = lowered if lowered in _STRUCTURE or lowered == "label" else key
        if key in owner.pairs and (key in _STRUCTURE or lowered == "weight"):
            raise self._error(f"this {owner.key} has a second {key}", offset, "Keep only one")
        if lowered == "weight" and owner.key == "edge" and as_number(value.strip('"')) is None:
            problem = f"expected a number, but found {value[:40]!r}"
            raise self._error(problem, offset, "Write numbers like 1234.5")
        owner.pairs[key] = value
        if key == "multigraph":
            self._is_multigraph = True

    def _add_node(self, node: _GmlList) -> None:
        attributes = {key: _value(value) for key, value in node.pairs.items() if key != "id"}
        self._graph.add_node(self._id(node, "id"), attributes, node.line)
        self._labels.append(_unquoted(node.pairs.get("label") or node.pairs.get("name", "")))

    def _add_edge(self, edge: _GmlList) -> None:
        attributes = {key: _value(value) for key, value in edge.pairs.items() if key not in _STRUCTURE}
        if self._is_multigraph:
            attributes.pop("key", None)  # NetworkX numbers parallel edges with this attribute.
        source, target = self._id(edge, "source"), self._id(edge, "target")
        self._graph.add_edge(source, target, self._direction(edge), attributes, edge.line)

    def _id(self, owner: _GmlList, key: str) -> str:
        if key not in owner.pairs:
            raise self._error(f"this {owner.key} has no {key}", owner.offset, "Give it one")
        return _unquoted(owner.pairs[key])

    def _direction(self, owner: _GmlList) -> bool | None:
        if (written := owner.pairs.get("directed")) is None:
            return None
        if (word := _unquoted(written).lower()) not in ("0", "1", "false", "true"):
            problem = f"this {owner.key} has 'directed {written[:40]}'"
            raise self._error(problem, owner.offset, "Write 'directed 0' or 'directed 1'")
        return word in ("1", "true")

    def _unclosed(self, list_: _GmlList) -> InputError:
        problem = f"the bracket of this {list_.key[:40]} is not closed"
        return self._error(problem, list_.offset, "If the file is not cut short, add the ']'")

    def _syntax_error(self, problem: str, offset: int) -> InputError:
        if self._long_string is not None:
            problem = f"this string seems not to be closed, for further on the reader {problem}"
            offset = self._long_string
        remedy = "Close each quote and bracket, and write a quote in a string as &quot;"
        return self._error(problem, offset, remedy)


def _unquoted(written: str) -> str:
    return unescape(written[1:-1]) if written.startswith('"') else written


def _value(written: str) -> Value:
    return _unquoted(written) if (number := as_number(written)) is None else number
