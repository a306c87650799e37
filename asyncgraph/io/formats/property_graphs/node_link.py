"""Node-link JSON, as NetworkX, D3, graphology and Cytoscape write it.

The programs nest their fields differently. Each layout is first turned into D3's, where a node or a link is
one flat object.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from asyncgraph.io.formats.common.attributed import AttributedGraph
from asyncgraph.io.formats.common.json_text import JsonArray
from asyncgraph.io.formats.common.tables import as_ids, as_strings, labels_or_numbers
from asyncgraph.io.notes import Remark
from asyncgraph.io.tables import names
from asyncgraph.io.tables.cells import as_json, is_integer
from asyncgraph.io.tables.table import Table, cancellable
from asyncgraph.io.writers.attributes import OTHER_EDGE_VALUE
from asyncgraph.model.errors import InputError

_FORM = 'Write it as {"nodes": [{"id": 1}, {"id": 2}], "edges": [{"source": 1, "target": 2}]}'
_ENDS = {"source": "from", "target": "to"}
"""The names of a link's ends, with those that vis.js uses."""
_GRAPHOLOGY_TYPES = {"directed": True, "undirected": False, "mixed": True}


class _JsonItem(NamedTuple):
    """A node or a link."""

    fields: dict[str, Any]
    line: int


class _JsonItems:
    """Makes each item on demand. With millions stored, the garbage collector stalls the event loop."""

    def __init__(self, items: Iterable[_JsonItem] = ()) -> None:
        self._fields: list[dict[str, Any]] = []
        self._lines: list[int] = []
        for fields, line in items:
            self._fields.append(fields)
            self._lines.append(line)

    def __iter__(self) -> Iterator[_JsonItem]:
        return cancellable(map(_JsonItem, self._fields, self._lines))

    def __len__(self) -> int:
        return len(self._lines)

    @property
    def first(self) -> dict[str, Any]:
        return self._fields[0] if self._fields else {}


def is_cytoscape_element(item: Any) -> bool:
    is_wrapped = isinstance(item, dict) and isinstance(item.get("data"), dict)
    return is_wrapped and not names.named(f"{names.ID}|key|{names.SOURCE}", list(item))


def read_node_link(document: Mapping[str, Any], file: str) -> Table:
    return _NodeLinkReader(document, file).read()


class _NodeLinkReader:
    def __init__(self, document: Mapping[str, Any], file: str) -> None:
        self._document = document
        self._file = file
        self._graph = AttributedGraph(file)
        self._graph.keep_as_text(OTHER_EDGE_VALUE)
        self._directed = self._flag(document, "directed", None)

    def read(self) -> Table:
        elements = self._document.get("elements", self._document)
        if isinstance(elements, JsonArray):
            nodes = _JsonItems(item for item in self._items(elements) if not _is_cytoscape_edge(item.fields))
            links = _JsonItems(item for item in self._items(elements) if _is_cytoscape_edge(item.fields))
            return self._cytoscape(nodes, links)
        owner = elements if isinstance(elements, dict) else self._document
        nodes, links = self._nodes_and_links(owner)
        first = (nodes or links).first
        if is_cytoscape_element(first):
            return self._cytoscape(nodes, links)
        if nodes and "key" in first and first.keys() <= {"key", "attributes"}:
            return self._graphology(nodes, links)
        return self._flat(nodes, links, has_node_list="nodes" in owner)

    def _nodes_and_links(self, owner: Mapping[str, Any]) -> tuple[_JsonItems, _JsonItems]:
        arrays = {name: value for name, value in owner.items() if isinstance(value, JsonArray)}
        found = [name for name in ("links", "edges") if name in owner]
        if len(found) > 1:
            raise self._error("it has both 'links' and 'edges'", None, "Keep only one")
        # Without links, any other array could hold the edges.
        if not found and arrays.keys() != {"nodes"}:
            problem = f"this JSON has no 'edges' or 'links', but {names.listed(list(owner)) or 'nothing'}"
            raise self._error(problem, None, _FORM)
        for name in owner.keys() & {"nodes", *found} - arrays.keys():
            raise self._error(f"{name!r} is not an array", None, _FORM)
        nodes = self._items(arrays["nodes"], scalar_key="id") if "nodes" in arrays else ()
        return _JsonItems(nodes), _JsonItems(self._items(arrays[found[0]]) if found else ())

    def _items(self, array: JsonArray, scalar_key: str | None = None) -> Iterator[_JsonItem]:
        for value, line in cancellable(zip(array, array.lines, strict=True)):
            fields = {scalar_key: value} if scalar_key and type(value) in (str, int) else value
            if not isinstance(fields, dict):
                raise self._error(f"expected an object, but found {as_json(value)[:40]}", line, _FORM)
            yield _JsonItem(fields, line)

    def _flat(self, nodes: _JsonItems, links: _JsonItems, *, has_node_list: bool = True) -> Table:
        """NetworkX and D3. A link gives its ends by id, by name, or by position among the nodes."""
        key = "id" if not nodes or any("id" in node.fields for node in nodes) else "name"
        ends = [self._end(link, end, key) for link in links for end in _ENDS]
        if not has_node_list:
            distinct = {_as_text(end): end for end in cancellable(ends)}
            nodes = _JsonItems(_JsonItem({key: id}, 1) for id in cancellable(distinct.values()))
        are_numbers = all(type(end) is int for end in cancellable(ends))

        notes: list[str] = []
        if key == "name" and are_numbers:
            numbers = [str(position) for position in cancellable(range(len(nodes)))]
            for number, node in zip(numbers, nodes, strict=True):
                self._graph.add_node(number, node.fields, node.line)
            ids, note = labels_or_numbers(_labels(nodes), numbers)
            notes.append(note)
        else:
            written = self._add_nodes(nodes, key)
            listed = list(self._graph.nodes)
            ids = (as_strings if any(isinstance(id, str) for id in cancellable(written)) else as_ids)(listed)
            if are_numbers and self._are_positions(ends, written, notes):
                ends = [listed[end] for end in cancellable(ends)]
        pairs = iter(ends)
        for link, source, target in zip(links, pairs, pairs, strict=True):
            self._add_link(link, source, target)
        return self._graph.table(ids, self._directed, notes)

    def _are_positions(self, ends: Sequence[int], ids: Sequence[Any], notes: list[str]) -> bool:
        """Ids come first where both fit. NetworkX 1 and D3 3 write positions, though the nodes have ids."""
        if not all(0 <= end < len(ids) for end in cancellable(ends)):
            return False
        if all(str(end) in self._graph.nodes for end in cancellable(ends)):
            if any(isinstance(ids[end], str) and ids[end] != str(end) for end in cancellable(ends)):
                notes.append("the numbers in the links are read as ids; they could be positions of nodes")
            return False
        note = "the numbers in the links are read as positions of nodes, from 0, since not all are ids"
        notes.append(note if any(map(is_integer, cancellable(self._graph.nodes))) else Remark(note))
        return True

    def _graphology(self, nodes: _JsonItems, links: _JsonItems) -> Table:
        options = self._document.get("options")
        kind = options.get("type", "mixed") if isinstance(options, dict) else "mixed"
        if not isinstance(kind, str) or kind not in _GRAPHOLOGY_TYPES:
            raise self._error(
                f"cannot read the type {as_json(kind)[:40]}", None, "Write directed or undirected"
            )
        for node in nodes:
            self._graph.add_node(
                _as_text(self._take(node, "key")), self._inner(node, "attributes"), node.line
            )
        for link in links:
            source, target = (_as_text(self._take(link, end)) for end in _ENDS)
            directed = False if self._flag(link.fields, "undirected", link.line) else None
            attributes = {"key": link.fields.get("key"), **self._inner(link, "attributes")}
            self._graph.add_edge(source, target, directed, attributes, link.line)
            link.fields.clear()
        ids = as_ids(list(self._graph.nodes))  # graphology turns every key into a string.
        return self._graph.table(ids, _GRAPHOLOGY_TYPES[kind], has_other_numbers=True)

    def _cytoscape(self, wrapped_nodes: Iterable[_JsonItem], wrapped_links: Iterable[_JsonItem]) -> Table:
        nodes, links = self._unwrapped(wrapped_nodes), self._unwrapped(wrapped_links)
        if "multigraph" in self._document:  # NetworkX keeps the id in `value`, and a copy as text in `id`.
            for node in nodes:
                node.fields["id"] = node.fields.pop("value", node.fields.get("id"))
            return self._flat(nodes, links)
        self._add_nodes(nodes, "id")
        for link in links:
            self._add_link(link, *(self._take(link, end) for end in _ENDS))
        # The desktop program makes up the ids, and keeps the user's in `name`.
        if "SUID" in nodes.first:
            ids, note = labels_or_numbers(_labels(nodes), list(self._graph.nodes))
            return self._graph.table(ids, self._directed, [note], has_other_numbers=True)
        return self._graph.table(as_ids(list(self._graph.nodes)), self._directed, has_other_numbers=True)

    def _unwrapped(self, items: Iterable[_JsonItem]) -> _JsonItems:
        return _JsonItems(_JsonItem(self._inner(item, "data"), item.line) for item in items)

    def _add_nodes(self, nodes: Iterable[_JsonItem], key: str) -> list[Any]:
        """Returns the ids as they are written."""
        ids = []
        for node in nodes:
            ids.append(self._take(node, key))
            self._graph.add_node(_as_text(ids[-1]), node.fields, node.line)
        return ids

    def _add_link(self, link: _JsonItem, source: Any, target: Any) -> None:
        self._graph.add_edge(_as_text(source), _as_text(target), None, link.fields, link.line)
        link.fields.clear()  # Freeing all links at once would stall the event loop.

    def _end(self, link: _JsonItem, name: str, key: str) -> Any:
        end = self._take(
            link, _ENDS[name] if name not in link.fields and _ENDS[name] in link.fields else name
        )
        if not isinstance(end, dict):
            return end
        # D3's layouts replace each end by its whole node.
        return self._take(_JsonItem(end, link.line), "index" if key == "name" and "index" in end else key)

    def _take(self, item: _JsonItem, name: str) -> Any:
        """Removes a field that is not an attribute, and returns it."""
        if (value := item.fields.pop(name, None)) is None:
            problem = f"there is no {name!r} in {as_json(item.fields)[:60]}"
            raise InputError(problem, file=self._file, line=item.line, column=name, remedy=_FORM)
        return value

    def _inner(self, item: _JsonItem, name: str) -> dict[str, Any]:
        if not isinstance(inner := item.fields.get(name) or {}, dict):
            raise self._error(f"{name!r} is not an object", item.line, "Put its fields in braces")
        return inner

    def _flag(self, fields: Mapping[str, Any], name: str, line: int | None) -> bool | None:
        if (flag := fields.get(name)) not in (None, True, False):
            raise self._error(
                f"{name!r} is {as_json(flag)[:40]}", line, "Write true or false, without quotes"
            )
        return None if flag is None else bool(flag)

    def _error(self, problem: str, line: int | None, remedy: str) -> InputError:
        return InputError(problem, file=self._file, line=line, remedy=remedy)


def _is_cytoscape_edge(element: Mapping[str, Any]) -> bool:
    data = element.get("data")
    has_ends = isinstance(data, dict) and not data.keys().isdisjoint(_ENDS)
    return element["group"] == "edges" if "group" in element else has_ends


def _labels(nodes: Iterable[_JsonItem]) -> list[str | None]:
    return [None if (name := node.fields.get("name")) is None else _as_text(name) for node in nodes]


def _as_text(id: Any) -> str:
    """A tuple, which NetworkX allows as an id, becomes its JSON. To JavaScript, 1.0 is 1."""
    if isinstance(id, float) and id.is_integer():
        id = int(id)
    return str(id) if type(id) in (str, int) else as_json(id)
