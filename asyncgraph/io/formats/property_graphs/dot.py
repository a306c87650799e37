"""Graphviz's DOT language, parsed by recursive descent. Subgraphs are read as part of the graph.

pydot's parser takes milliseconds for each edge and cannot be cancelled, and the others need Graphviz.
"""

from dataclasses import dataclass, field
from itertools import pairwise, product
from typing import NamedTuple

from asyncgraph.io.formats.common.attributed import AttributedGraph
from asyncgraph.io.formats.common.tables import as_ids, labels_or_numbers
from asyncgraph.io.formats.common.whole_text import WholeText
from asyncgraph.io.formats.property_graphs.dot_tokens import END, ID, dot_tokens
from asyncgraph.io.limits import DEEPEST_NESTING
from asyncgraph.io.memory import MemoryGuard
from asyncgraph.io.tables.table import Table, cancellable
from asyncgraph.io.text.blocks import Blocks
from asyncgraph.model.errors import InputError

OPENING = (
    rb"(?is)(?:\s+|//[^\n]*|#[^\n]*|/\*.*?\*/)*+(?:strict\s+)?(?:di)?graph"
    rb'\s*+(?:[\w.\x80-\xff-]+|"(?:[^"\\]|\\.)*+")?\s*\{'
)


class _DotItem(NamedTuple):
    """A node, which has one id, or an edge, which has two."""

    ids: tuple[str, ...]
    attributes: dict[str, str]
    line: int


@dataclass
class _DotScope:
    """The graph or a subgraph."""

    depth: int = 0
    defaults: dict[str, dict[str, str]] = field(default_factory=lambda: {"graph": {}, "node": {}, "edge": {}})
    members: dict[str, None] = field(default_factory=dict)
    subgraphs: dict[str, "_DotScope"] = field(default_factory=dict)

    def subgraph(self, name: str | None) -> "_DotScope":
        """A name that was used before continues that subgraph."""
        inner = _DotScope(self.depth + 1, {kind: dict(values) for kind, values in self.defaults.items()})
        return inner if name is None else self.subgraphs.setdefault(name, inner)


def read_dot(content: Blocks, file: str) -> Table:
    source = WholeText(content, file)
    graph = AttributedGraph(file, has_types=False)
    parser = _DotParser(source, graph)
    parser.parse()

    # igraph numbers its nodes, and keeps the user's ids in the attribute `name`.
    if source.text.startswith("/* Created by igraph"):
        labels = [node.attributes.get("name") for node in cancellable(parser.nodes.values())]
        ids, note = labels_or_numbers(labels, list(graph.nodes))
        return graph.table(ids, parser.directed, [note], has_other_numbers=True)
    return graph.table(as_ids(list(graph.nodes)), parser.directed, has_other_numbers=True)


def _without_empty(attributes: dict[str, str]) -> dict[str, str]:
    """An empty value is how DOT cancels a default."""
    return {name: text for name, text in attributes.items() if text}


class _DotParser:
    def __init__(self, source: WholeText, graph: AttributedGraph) -> None:
        self.directed = self._is_strict = False
        self.nodes: dict[str, _DotItem] = {}
        """Later statements can add attributes, so nodes join the graph only at the end."""
        self._strict_edges: dict[tuple[str, str], _DotItem] = {}
        """The same holds for the edges of a strict graph, which has one for each pair of ends."""
        self._graph = graph
        self._source = source
        self._guard = MemoryGuard(source.file)
        self._tokens = cancellable(dot_tokens(source))
        self._next = next(self._tokens)

    def parse(self) -> None:
        self._is_strict = self._accept("strict")
        self.directed = self._accept("digraph")
        if not (self.directed or self._accept("graph")):
            raise self._unexpected("'graph' or 'digraph'", "If this is not DOT, give its `format`")
        self._optional_id()
        self._body(_DotScope())
        self._accept(";")
        if self._next.kind in ("strict", "graph", "digraph"):
            raise self._error("a second graph begins here", "Save each in a file of its own")
        if self._next.kind != END:
            raise self._unexpected(END, "Remove the extra '}' above it")
        for (id,), attributes, line in cancellable(self.nodes.values()):
            self._graph.add_node(id, _without_empty(attributes), line)
        for (tail, head), attributes, line in cancellable(self._strict_edges.values()):
            self._graph.add_edge(tail, head, None, _without_empty(attributes), line)

    def _body(self, scope: _DotScope) -> None:
        if scope.depth == DEEPEST_NESTING:
            raise self._error(f"subgraphs are nested more than {DEEPEST_NESTING} deep", "Close each with '}'")
        start = self._next.offset
        self._expect("{")
        while not self._accept("}"):
            if self._next.kind == END:
                remedy = "If the file is not cut short, add the '}'"
                raise self._source.error("this { is not closed", start, remedy)
            if not self._accept(";"):
                self._statement(scope)

    def _statement(self, scope: _DotScope) -> None:
        if (kind := self._next.kind) in scope.defaults:
            self._accept(kind)
            if self._next.kind != "[":
                raise self._unexpected("'['", f'If {kind} is the id of a node, write it as "{kind}"')
            scope.defaults[kind] |= self._attributes()
            return
        line, first = self._source.line_at(self._next.offset), self._optional_id()
        if first is not None and self._accept("="):  # An attribute of the graph.
            self._id()
            return
        groups = [self._group(scope, first, line)]
        while self._accept_edge_mark():
            groups.append(self._group(scope, self._optional_id(), line))
        attributes = self._attributes()
        if len(groups) == 1 and first is not None:
            for id in groups[0]:
                self.nodes[id].attributes.update(attributes)
        for tails, heads in pairwise(groups):
            for ends in cancellable(product(tails, heads)):
                self._add_edge(ends, scope.defaults["edge"], attributes, line)

    def _add_edge(
        self, ends: tuple[str, str], defaults: dict[str, str], own: dict[str, str], line: int
    ) -> None:
        if not self._is_strict:
            self._graph.add_edge(*ends, None, _without_empty(defaults | own), line)
            return
        if (key := ends if self.directed else (min(ends), max(ends))) not in self._strict_edges:
            self._strict_edges[key] = self._new_item(ends, defaults, line)
        self._strict_edges[key].attributes.update(own)

    def _group(self, scope: _DotScope, first: str | None, line: int) -> list[str]:
        """The nodes of a list that begins with the id `first`, or else those of a subgraph."""
        if first is None:
            if self._next.kind not in ("subgraph", "{"):
                raise self._unexpected("a node or a subgraph")
            inner = scope.subgraph(self._optional_id() if self._accept("subgraph") else None)
            self._body(inner)
            scope.members |= inner.members
            return list(inner.members)
        ids = [first]
        while (mark := self._next.kind) in (",", ":"):
            self._accept(mark)
            id = self._id()
            ids += [id] if mark == "," else []  # After a colon comes a place on the node's drawing.
        for id in ids:
            scope.members[id] = None
            if id not in self.nodes:
                self.nodes[id] = self._new_item((id,), scope.defaults["node"], line)
        return ids

    def _new_item(self, ids: tuple[str, ...], defaults: dict[str, str], line: int) -> _DotItem:
        self._guard.add_rows(4 + len(defaults))
        return _DotItem(ids, dict(defaults), line)

    def _accept_edge_mark(self) -> bool:
        mark, other, kind = ("->", "--", "digraph") if self.directed else ("--", "->", "graph")
        if self._next.kind == other:
            raise self._error(
                f"a {kind} cannot have '{other}'", f"Write '{mark}', or change the word '{kind}'"
            )
        return self._accept(mark)

    def _attributes(self) -> dict[str, str]:
        attributes = {}
        while self._accept("["):
            while not self._accept("]"):
                name = self._id()
                self._expect("=")
                attributes[name] = self._id()
                if self._next.kind in (",", ";"):
                    self._accept(self._next.kind)
        return attributes

    def _optional_id(self) -> str | None:
        return self._id() if self._next.kind == ID else None

    def _id(self) -> str:
        parts = [self._expect(ID)]
        while self._accept("+"):
            parts.append(self._expect(ID))
        return "".join(parts)

    def _accept(self, kind: str) -> bool:
        if is_next := self._next.kind == kind:
            self._next = next(self._tokens)
        return is_next

    def _expect(self, kind: str) -> str:
        text = self._next.text
        if not self._accept(kind):
            raise self._unexpected(kind if kind == ID else repr(kind))
        return text

    def _unexpected(self, expected: str, remedy: str | None = None) -> InputError:
        found = END if self._next.kind == END else repr(self._next.text[:40])
        remedy = remedy or "Close each quote and bracket, and put keywords and punctuation in double quotes"
        return self._error(f"expected {expected}, but found {found}", remedy)

    def _error(self, problem: str, remedy: str) -> InputError:
        return self._source.error(problem, self._next.offset, remedy)
