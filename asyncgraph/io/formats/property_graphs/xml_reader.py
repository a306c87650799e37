"""Reads the XML of GraphML and GEXF as a stream of events from expat."""

import re
from abc import ABC, abstractmethod
from collections.abc import Mapping, Set
from dataclasses import dataclass, field
from typing import ClassVar
from xml.parsers import expat

from asyncgraph.concurrency import chunks
from asyncgraph.concurrency.threads import check_cancelled
from asyncgraph.io.formats.common.attributed import AttributedGraph, Value, as_number
from asyncgraph.io.limits import DEEPEST_NESTING, LARGEST_EXPANSION, LONGEST_LINE
from asyncgraph.io.text.blocks import Blocks
from asyncgraph.model.errors import InputError

BOOLEANS = {"true": True, "false": False, "1": True, "0": False}

_DECLARATION = re.compile(rb"\A(\s*)<\?xml\s[^>\n]*>")
_OWN_ENTITY = re.compile(rb"&(?!#|(?:amp|lt|gt|quot|apos);)\w+;")
_INTEGER_TYPES = ("int", "integer", "long", "short", "byte", "biginteger")
_FLOAT_TYPES = ("float", "double", "bigdecimal")


@dataclass(slots=True)
class XmlElement:
    tag: str
    """Empty for an element that is not part of the format, such as a drawing, and for its descendants."""
    attributes: dict[str, str]
    line: int
    column: int
    directed: bool | None
    """The default direction of the edges inside the element."""
    data: dict[str, Value] = field(default_factory=dict)
    text: list[str] = field(default_factory=list)


class XmlReader(ABC):
    NAME: ClassVar[str]
    """The format's name. In lower case, it is the outermost tag."""
    PARENTS: ClassVar[Mapping[str, Set[str]]]
    """The elements that each of the format's elements may be in."""
    LAYOUT: ClassVar[str]
    """The same as advice, for an element that is elsewhere."""
    TEXT_TAGS: ClassVar[Set[str]]
    """The elements that hold text. Any elements inside them are not part of the format."""

    def __init__(self, file: str) -> None:
        self._file = file
        self._graph = AttributedGraph(file)
        self._stack: list[XmlElement] = []
        self._defaults: dict[str, dict[str, Value]] = {"node": self._graph.node_defaults, "edge": {}}
        self._default_bytes = 0
        self._expansion = 0
        self._doctype: tuple[int, int] | None = None
        """The line and column of the DOCTYPE."""
        self._namespace = ""
        self._outer_graph: XmlElement | None = None
        self._parser = expat.ParserCreate("utf-8", " ")
        self._parser.buffer_text = True
        self._parser.StartElementHandler = self._open
        self._parser.EndElementHandler = lambda name: self._closed(self._stack.pop())
        self._parser.CharacterDataHandler = self._add_text
        self._parser.StartDoctypeDeclHandler = self._check_doctype

    @abstractmethod
    def _opened(self, element: XmlElement) -> None: ...

    @abstractmethod
    def _closed(self, element: XmlElement) -> None:
        """The element's parent is now the last of `_stack`."""

    def _parse(self, content: Blocks) -> XmlElement:
        """Returns the outermost `<graph>`."""
        # XML allows nothing before its declaration, but a pasted file often has a blank line there.
        has_begun, parsed = False, 0
        try:
            for block in content:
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
        if self._outer_graph is None:
            raise InputError("there is no <graph>", file=self._file, line=1, remedy="Export the graph again")
        return self._outer_graph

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
            if tag != (root := self.NAME.lower()):
                raise self._error(f"expected <{root}>, but found <{tag[:40]}>", f"Export it as {self.NAME}")
            self._namespace = namespace
        elif not parent.tag or parent.tag in self.TEXT_TAGS or namespace not in ("", self._namespace):
            tag = ""
        elif parent.tag not in self.PARENTS[tag] if tag in self.PARENTS else tag.lower() in self.PARENTS:
            problem = f"<{tag}> does not belong in <{parent.tag[:40]}>"
            raise self._error(problem, f"{self.LAYOUT}, all in lower case")

        line, column = self._parser.CurrentLineNumber, self._parser.CurrentColumnNumber
        element = XmlElement(tag, attributes, line, column, parent.directed if parent else None)
        self._stack.append(element)
        if tag == "graph" and len(self._stack) == 2:
            if self._outer_graph:
                raise self._error("a second graph begins here", "Save each in a file of its own")
            self._outer_graph = element
        self._opened(element)

    def _add_text(self, text: str) -> None:
        if self._stack[-1].tag in self.TEXT_TAGS:
            self._stack[-1].text.append(text)

    def _add_node(self, node: XmlElement) -> None:
        self._graph.add_node(self._required(node, "id"), node.data, node.line)

    def _add_edge(self, edge: XmlElement, directed: bool | None) -> None:
        self._expansion += self._default_bytes
        if self._expansion > LARGEST_EXPANSION:
            problem = "the defaults of the attributes are too long to copy to every edge"
            raise self._error(problem, "Remove them", edge)
        source, target = self._required(edge, "source"), self._required(edge, "target")
        self._graph.add_edge(source, target, directed, self._defaults["edge"] | edge.data, edge.line)

    def _typed(self, name: str, type_: str, text: str, holder: XmlElement) -> Value:
        """The value of an attribute, in the type that the file declares for it."""
        if type_ == "boolean":
            return self._one_of(BOOLEANS, text, holder)
        if type_ not in _INTEGER_TYPES and type_ not in _FLOAT_TYPES:
            return text
        if (number := as_number(text.strip())) is None:
            problem = f"expected a number for {name[:40]!r}, but found {text[:40]!r}"
            raise self._error(problem, "Write numbers like 1234.5", holder)
        return float(number) if type_ in _FLOAT_TYPES else number

    def _required(self, element: XmlElement, name: str) -> str:
        if name not in element.attributes:
            raise self._error(f"this <{element.tag}> has no {name}", "Give it one", element)
        return element.attributes[name]

    def _one_of(self, meanings: Mapping[str, bool], word: str, element: XmlElement) -> bool:
        if (meaning := meanings.get(word.strip().lower())) is None:
            raise self._error(f"cannot read {word[:40]!r}", f"Write {' or '.join([*meanings][:2])}", element)
        return meaning

    def _error(self, problem: str, remedy: str, element: XmlElement | None = None) -> InputError:
        line = element.line if element else self._parser.CurrentLineNumber
        column = element.column if element else self._parser.CurrentColumnNumber
        return InputError(problem, file=self._file, line=line, column=column, remedy=remedy)
