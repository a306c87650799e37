"""GraphML. Nested graphs are read as part of the outer one."""

from collections.abc import Mapping, Set
from typing import ClassVar

from asyncgraph.io.formats.common.attributed import Value
from asyncgraph.io.formats.common.tables import as_ids, as_strings, labels_or_numbers
from asyncgraph.io.formats.property_graphs.xml_reader import BOOLEANS, XmlElement, XmlReader
from asyncgraph.io.tables.table import Table
from asyncgraph.io.text.blocks import Blocks
from asyncgraph.io.writers.graphml import ID_TYPE

_DIRECTIONS = {"directed": True, "undirected": False}
_REFUSED = {
    "hyperedge": ("a hyperedge may join any number of nodes", "Replace it by edges, or by a node with edges"),
    "locator": ("this part of the graph is in another file", "Put the whole graph in one file"),
}


def read_graphml(content: Blocks, file: str) -> Table:
    return _GraphmlReader(file).read(content)


class _GraphmlReader(XmlReader):
    NAME = "GraphML"
    PARENTS: ClassVar[Mapping[str, Set[str]]] = {
        "graphml": set(),
        "key": {"graphml"},
        "default": {"key"},
        "graph": {"graphml", "node", "edge"},
        "node": {"graph"},
        "edge": {"graph"},
    }
    LAYOUT = "Put keys and the graph in <graphml>, and nodes and edges in <graph>"
    TEXT_TAGS = frozenset({"data", "default", "desc"})

    def __init__(self, file: str) -> None:
        super().__init__(file)
        self._names: list[str] = []
        self._keys: dict[str, XmlElement] = {}

    def read(self, content: Blocks) -> Table:
        graph = self._parse(content)
        names = list(self._graph.nodes)
        # igraph numbers its nodes n0, n1 and so on, and keeps the user's ids in the attribute `name`.
        if any(self._names) and names == [f"n{number}" for number in range(len(names))]:
            ids, note = labels_or_numbers(self._names, names)
            return self._graph.table(ids, graph.directed, [note])
        ids = as_strings(names) if graph.data.get(ID_TYPE) == "string" else as_ids(names)
        return self._graph.table(ids, graph.directed)

    def _opened(self, element: XmlElement) -> None:
        if element.tag in _REFUSED:
            raise self._error(*_REFUSED[element.tag])
        if element.tag == "graph" and "edgedefault" in element.attributes:
            element.directed = self._one_of(_DIRECTIONS, element.attributes["edgedefault"], element)
        elif element.tag == "key":
            self._keys[self._required(element, "id")] = element

    def _closed(self, element: XmlElement) -> None:
        if element.tag == "data":
            if (key := self._keys.get(id := self._required(element, "key"))) is None:
                raise self._error(f"no <key> has the id {id[:40]!r}", "Declare it above the graph", element)
            self._stack[-1].data |= self._attribute(key, element)
        elif element.tag == "default":
            self._add_default(self._stack[-1], element)
        elif element.tag == "node":
            self._add_node(element)
            self._names.append(str(element.data.get("name", "")))
        elif element.tag == "edge":
            written = element.attributes.get("directed")
            directed = element.directed if written is None else self._one_of(BOOLEANS, written, element)
            self._add_edge(element, directed)

    def _add_default(self, key: XmlElement, default: XmlElement) -> None:
        for owner, defaults in self._defaults.items():
            if key.attributes.get("for", "all") in (owner, "all"):
                defaults |= self._attribute(key, default)
        self._default_bytes += sum(map(len, default.text))

    def _attribute(self, key: XmlElement, holder: XmlElement) -> dict[str, Value]:
        """Returns `{name: value}`, or `{}` if the attribute is empty or a drawing."""
        text, type_ = "".join(holder.text), key.attributes.get("attr.type", "string").lower()
        if "yfiles.type" in key.attributes or (type_ != "string" and not text.strip()):
            return {}
        name = key.attributes.get("attr.name", key.attributes["id"])
        return {name: self._typed(name, type_, text, holder)}
