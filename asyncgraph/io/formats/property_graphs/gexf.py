"""GEXF, Gephi's format, in versions 1.0 to 1.3. Nested nodes are read as part of the graph."""

import re
from collections.abc import Mapping, Set
from typing import ClassVar, NamedTuple

from asyncgraph.io.formats.common.attributed import Value
from asyncgraph.io.formats.common.tables import as_ids, as_strings
from asyncgraph.io.formats.property_graphs.xml_reader import XmlElement, XmlReader
from asyncgraph.io.tables.table import Table
from asyncgraph.io.text.blocks import Blocks
from asyncgraph.io.writers.attributes import OTHER_EDGE_VALUE
from asyncgraph.io.writers.gexf import CREATOR

_DIRECTIONS = {
    "directed": True,
    "undirected": False,
    "mutual": False,  # An arc each way, as an undirected edge is.
    "mixed": True,  # Gephi's word for a graph whose edges each have a type.
    # The words of version 1.0.
    "dir": True,
    "sim": False,
    "simple": False,
    "dou": False,
    "double": False,
}
_TIMES = (
    "start",
    "end",
    "startopen",
    "endopen",
    "timestamp",
    "timestamps",
    "intervals",
    "datefrom",
    "dateto",
)
_BUILT_IN = {"node": ("label", "pid", *_TIMES), "edge": ("id", "label", "kind", *_TIMES)}
"""The XML attributes that are attributes of the node or edge as well."""
_LIST_ITEM = re.compile(r"""\s*+(?:"([^"]*)"|'([^']*)'|([^,]+))""")
_TIMES_IGNORED = "the graph changes over time; every node and edge is read, whenever it exists"


class _GexfAttribute(NamedTuple):
    name: str
    type: str


_WEIGHT = _GexfAttribute("weight", "double")


def read_gexf(content: Blocks, file: str) -> Table:
    return _GexfReader(file).read(content)


class _GexfReader(XmlReader):
    NAME = "GEXF"
    PARENTS: ClassVar[Mapping[str, Set[str]]] = {
        "gexf": set(),
        "graph": {"gexf"},
        "attributes": {"graph"},
        "attribute": {"attributes"},
        "default": {"attribute"},
        "nodes": {"graph", "node"},
        "edges": {"graph", "node"},
        "node": {"nodes"},
        "edge": {"edges"},
        "attvalues": {"node", "edge"},
        "attvalue": {"attvalues"},
    }
    LAYOUT = "Put <attributes>, <nodes> and <edges> in <graph>, and each <attvalue> in <attvalues>"
    TEXT_TAGS = frozenset({"default", "creator", "description"})

    def __init__(self, file: str) -> None:
        super().__init__(file)
        # Gephi uses the attribute `weight` without declaring it.
        self._declared = {("edge", "weight"): _WEIGHT}
        self._notes: dict[str, None] = {}
        self._is_ours = False

    def read(self, content: Blocks) -> Table:
        graph = self._parse(content)
        # Other programs declare string ids whatever the ids are.
        are_strings = self._is_ours and graph.attributes.get("idtype") == "string"
        ids = (as_strings if are_strings else as_ids)(list(self._graph.nodes))
        self._graph.keep_as_text(OTHER_EDGE_VALUE)
        has_times = _TIMES_IGNORED in self._notes
        return self._graph.table(ids, graph.directed, [*self._notes], has_other_numbers=has_times)

    def _opened(self, element: XmlElement) -> None:
        tag, written = element.tag, element.attributes
        if tag == "graph":
            element.directed = self._one_of(
                _DIRECTIONS, written.get("defaultedgetype", "undirected"), element
            )
        elif tag == "attribute":
            self._declare(element)
        elif tag == "attvalue":
            self._add_value(self._stack[-3], element)
        elif tag in _BUILT_IN:
            built_in = () if self._is_ours else _BUILT_IN[tag]  # We make up the labels and the edges' ids.
            element.data = {name: text for name, text in written.items() if name in built_in}
            if tag == "node" and self._stack[-3].tag == "node":
                element.data["pid"] = self._required(self._stack[-3], "id")
            if tag == "edge" and (weight := written.get("weight") or written.get("cardinal")):
                # Unlike "double", this keeps integers that are written as such.
                element.data["weight"] = self._typed("weight", "long", weight, element)
        if tag in ("spell", "slice") or (tag in _BUILT_IN and not written.keys().isdisjoint(_TIMES)):
            self._notes[_TIMES_IGNORED] = None

    def _closed(self, element: XmlElement) -> None:
        if element.tag == "node":
            self._add_node(element)
        elif element.tag == "edge":
            element.data.pop("networkx_key", None)  # NetworkX numbers parallel edges with this attribute.
            written = element.attributes.get("type")
            self._add_edge(element, self._one_of(_DIRECTIONS, written, element) if written else None)
        elif element.tag == "default":
            self._add_default(self._stack[-2], self._stack[-1], "".join(element.text))
        elif element.tag == "creator":
            self._is_ours = "".join(element.text) == CREATOR

    def _declare(self, declaration: XmlElement) -> None:
        group, id = self._stack[-2], self._required(declaration, "id")
        owner, written = self._required(group, "class"), declaration.attributes
        name = written.get("title") or id
        name = "weight" if (owner, name) == ("edge", "Weight") else name
        self._declared[owner, id] = _GexfAttribute(name, written.get("type", "string").lower())
        if "default" in written:
            self._add_default(group, declaration, written["default"])

    def _add_default(self, group: XmlElement, declaration: XmlElement, text: str) -> None:
        if (owner := group.attributes["class"]) in self._defaults:
            attribute = self._declared[owner, declaration.attributes["id"]]
            self._defaults[owner] |= self._attribute(attribute, text, declaration)
            self._default_bytes += len(text)

    def _add_value(self, owner: XmlElement, holder: XmlElement) -> None:
        id = holder.attributes.get("for") or holder.attributes.get("id") or self._required(holder, "for")
        if (attribute := self._declared.get((owner.tag, id))) is None:
            problem = f"no <attribute> of {owner.tag}s has the id {id[:40]!r}"
            raise self._error(problem, "Declare it in <attributes>, above the nodes and edges", holder)
        values = self._stack[-2].data
        if attribute.name in values:
            self._notes[f"{attribute.name[:40]!r} changes over time; the value listed last is read"] = None
        values |= (found := self._attribute(attribute, self._required(holder, "value"), holder))
        owner.data |= found

    def _attribute(self, attribute: _GexfAttribute, text: str, holder: XmlElement) -> dict[str, Value]:
        """Returns `{name: value}`, or `{}` if the attribute is empty."""
        name, type_ = attribute
        if type_ != "string" and not text.strip():
            return {}
        if not type_.startswith("list"):
            return {name: self._typed(name, type_, text, holder)}
        return {name: [self._typed(name, type_.removeprefix("list"), item, holder) for item in _items(text)]}


def _items(text: str) -> list[str]:
    """Version 1.3 writes a list as `[a, "b, c"]`, and earlier ones as `a|b`. Gephi marks an empty one."""
    if text.startswith("[") and text.endswith("]"):
        return [double or single or bare.strip() for double, single, bare in _LIST_ITEM.findall(text[1:-1])]
    return [] if text == "<empty>" else text.split("|")
