"""GraphML, as a stream of events from expat. Nested graphs are read as part of the outer one."""

import re
from dataclasses import dataclass, field
from xml.parsers import expat

import pyarrow as pa

from asyncgraph.concurrency import chunks
from asyncgraph.concurrency.threads import check_cancelled
from asyncgraph.io.formats.common.attributed import AttributedGraph, Value, as_number
from asyncgraph.io.formats.common.tables import as_ids, labels_or_numbers
from asyncgraph.io.limits import DEEPEST_NESTING, LARGEST_EXPANSION, LONGEST_LINE
from asyncgraph.io.tables.table import Table
from asyncgraph.io.text.blocks import Blocks
from asyncgraph.io.writers.graphml import ID_TYPE
from asyncgraph.model.errors import InputError

_DECLARATION = re.compile(rb"\A(\s*)<\?xml\s[^>\n]*>")
_OWN_ENTITY = re.compile(rb"&(?!#|(?:amp|lt|gt|quot|apos);)\w+;")
_BOOLEANS = {"true": True, "1": True, "false": False, "0": False}
_DIRECTIONS = {"directed": True, "undirected": False}
_PARENTS = {
    "graphml": {""},
    "key": {"graphml"},
    "default": {"key"},
    "graph": {"graphml", "node", "edge"},
    "node": {"graph"},
    "edge": {"graph"},
}
_REFUSED = {
    "hyperedge": ("a hyperedge may join any number of nodes", "Replace it by edges, or by a node with edges"),
    "locator": ("this part of the graph is in another file", "Put the whole graph in one file"),
}


@dataclass(slots=True)
class _Element:
    tag: str
    """Empty for an element that is not GraphML, such as a yEd drawing, and for its descendants."""
    attributes: dict[str, str]
    line: int
    column: int
    directed: bool | None
    """The default direction of the edges inside the element."""
    data: dict[str, Value] = field(default_factory=dict)
    text: list[str] = field(default_factory=list)


def read_graphml(content: Blocks, file: str) -> Table:
    return _GraphmlReader(content, file).read()


class _GraphmlReader:
    def __init__(self, content: Blocks, file: str) -> None:
        self._content = content
        self._doctype: tuple[int, int] | None = None
        """The line and column of the DOCTYPE."""
        self._file = file
        self._graph = AttributedGraph(file)
        self._names: list[str] = []
        self._stack: list[_Element] = []
        self._namespace = ""
        self._root: _Element | None = None
        self._keys: dict[str, _Element] = {}
        self._defaults: dict[str, dict[str, Value]] = {"node": {}, "edge": {}}
        self._default_bytes = 0
        self._expansion = 0
        self._parser = expat.ParserCreate("utf-8", " ")
        self._parser.buffer_text = True
        self._parser.StartElementHandler = self._open
        self._parser.EndElementHandler = self._close
        self._parser.CharacterDataHandler = self._add_text
        self._parser.StartDoctypeDeclHandler = self._check_doctype

    def read(self) -> Table:
        self._parse()
        if self._root is None:
            raise InputError("there is no <graph>", file=self._file, line=1, remedy="Export the graph again")
        names = list(self._graph.nodes)
        # igraph numbers its nodes n0, n1 and so on, and keeps the user's ids in the attribute `name`.
        if any(self._names) and names == [f"n{number}" for number in range(len(names))]:
            ids, note = labels_or_numbers(self._names, names)
            return self._graph.table(ids, self._root.directed, [note])
        are_strings = self._root.data.get(ID_TYPE) == "string"
        ids = pa.chunked_array([names], pa.large_string()) if are_strings else as_ids(names)
        return self._graph.table(ids, self._root.directed)

    def _parse(self) -> None:
        # XML allows nothing before its declaration, but a pasted file often has a blank line there.
        has_begun, parsed = False, 0
        try:
            for block in self._content:
                if not has_begun and (has_begun := not block.isspace()):
                    block = _DECLARATION.sub(rb"\1", block) if parsed or block[:1].isspace() else block
                for start in range(0, len(block), chunks.MARKUP):
                    check_cancelled()
                    if parsed - self._parser.CurrentByteIndex > LONGEST_LINE:
                        raise self._error(f"this tag is over {LONGEST_LINE:,} bytes long", "Close its quote")
                    self._parser.Parse(chunk := block[start : start + chunks.MARKUP], False)
                    parsed += len(chunk)
                if self._doctype and _OWN_ENTITY.search(block):
                    raise self._entity_error(*self._doctype)
            self._parser.Parse(b"", True)
        except expat.ExpatError as error:
            raise InputError(
                f"this is not well-formed XML: {expat.ErrorString(error.code)}",
                file=self._file,
                line=error.lineno,
                column=error.offset,
                remedy="If the file is not cut short, close each tag and quote, and write & as &amp;",
            ) from None

    def _check_doctype(self, name: str, system: str | None, public: str | None, has_subset: int) -> None:
        # Entities can expand without bound, and expat silently drops those of an external DTD.
        self._doctype = self._parser.CurrentLineNumber, self._parser.CurrentColumnNumber
        if has_subset:
            raise self._entity_error(*self._doctype)

    def _entity_error(self, line: int, column: int) -> InputError:
        problem, remedy = "a DOCTYPE may not declare entities", "Remove it, and write their text in place"
        return InputError(problem, file=self._file, line=line, column=column, remedy=remedy)

    def _open(self, name: str, attributes: dict[str, str]) -> None:
        if len(self._stack) == DEEPEST_NESTING:
            raise self._error(f"elements are nested more than {DEEPEST_NESTING} deep", "Flatten the graph")
        namespace, _, tag = name.rpartition(" ")
        parent = self._stack[-1] if self._stack else None
        if parent is None:
            if tag != "graphml":
                raise self._error(f"expected <graphml>, but found <{tag[:40]}>", "Export it as GraphML")
            self._namespace = namespace
        elif parent.tag in ("", "data", "default", "desc") or namespace not in ("", self._namespace):
            tag = ""
        self._check_place(tag, parent.tag if parent else "")

        line, column = self._parser.CurrentLineNumber, self._parser.CurrentColumnNumber
        element = _Element(tag, attributes, line, column, parent.directed if parent else None)
        self._stack.append(element)
        if tag == "graph" and "edgedefault" in attributes:
            element.directed = self._one_of(_DIRECTIONS, attributes["edgedefault"], element)
        if tag == "graph" and len(self._stack) == 2:
            if self._root:
                raise self._error("a second graph begins here", "Save each in a file of its own")
            self._root = element
        elif tag == "key":
            self._keys[self._required(element, "id")] = element

    def _check_place(self, tag: str, parent: str) -> None:
        if tag in _REFUSED:
            raise self._error(*_REFUSED[tag])
        is_misplaced = parent not in _PARENTS[tag] if tag in _PARENTS else tag.lower() in _PARENTS
        if is_misplaced:
            remedy = "Put keys and the graph in <graphml>, and nodes and edges in <graph>, all in lower case"
            raise self._error(f"<{tag}> does not belong in <{parent[:40]}>", remedy)

    def _add_text(self, text: str) -> None:
        if self._stack[-1].tag in ("data", "default"):
            self._stack[-1].text.append(text)

    def _close(self, name: str) -> None:
        element = self._stack.pop()
        if element.tag == "data":
            if (key := self._keys.get(id := self._required(element, "key"))) is None:
                raise self._error(f"no <key> has the id {id[:40]!r}", "Declare it above the graph", element)
            self._stack[-1].data |= self._attribute(key, element)
        elif element.tag == "default":
            self._add_default(self._stack[-1], element)
        elif element.tag == "node":
            value = element.data.get("value", self._defaults["node"].get("value"))
            self._graph.add_node(self._required(element, "id"), value, element.line)
            self._names.append(str(element.data.get("name", "")))
        elif element.tag == "edge":
            self._add_edge(element)

    def _add_default(self, key: _Element, default: _Element) -> None:
        for owner, defaults in self._defaults.items():
            if key.attributes.get("for", "all") in (owner, "all"):
                defaults |= self._attribute(key, default)
        self._default_bytes += sum(map(len, default.text))

    def _add_edge(self, edge: _Element) -> None:
        self._expansion += self._default_bytes
        if self._expansion > LARGEST_EXPANSION:
            problem = "the defaults of the keys are too long to copy to every edge"
            raise self._error(problem, "Remove them", edge)
        written = edge.attributes.get("directed")
        directed = edge.directed if written is None else self._one_of(_BOOLEANS, written, edge)
        source, target = self._required(edge, "source"), self._required(edge, "target")
        self._graph.add_edge(source, target, directed, self._defaults["edge"] | edge.data, edge.line)

    def _attribute(self, key: _Element, holder: _Element) -> dict[str, Value]:
        """Returns `{name: value}`, or `{}` if the attribute is empty or a drawing."""
        text, type_ = "".join(holder.text), key.attributes.get("attr.type", "string").lower()
        if "yfiles.type" in key.attributes or (type_ != "string" and not text.strip()):
            return {}
        name = key.attributes.get("attr.name", key.attributes["id"])
        if type_ == "boolean":
            return {name: self._one_of(_BOOLEANS, text, holder)}
        if type_ not in ("int", "integer", "long", "float", "double"):
            return {name: text}
        if (number := as_number(text.strip())) is None:
            problem = f"expected a number for {name[:40]!r}, but found {text[:40]!r}"
            raise self._error(problem, "Write numbers like 1234.5", holder)
        return {name: float(number) if type_ in ("float", "double") else number}

    def _required(self, element: _Element, name: str) -> str:
        if name not in element.attributes:
            raise self._error(f"this <{element.tag}> has no {name}", "Give it one", element)
        return element.attributes[name]

    def _one_of(self, meanings: dict[str, bool], word: str, element: _Element) -> bool:
        if (meaning := meanings.get(word.strip().lower())) is None:
            raise self._error(f"cannot read {word[:40]!r}", f"Write {' or '.join(meanings)}", element)
        return meaning

    def _error(self, problem: str, remedy: str, element: _Element | None = None) -> InputError:
        line = element.line if element else self._parser.CurrentLineNumber
        column = element.column if element else self._parser.CurrentColumnNumber
        return InputError(problem, file=self._file, line=line, column=column, remedy=remedy)
