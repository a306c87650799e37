"""Cytoscape's SIF: each line has a source, a type of interaction and targets, or else a node alone."""

import re

from asyncgraph.io.formats.common.attributed import AttributedGraph
from asyncgraph.io.formats.common.rows import FormatText
from asyncgraph.io.formats.common.tables import as_ids
from asyncgraph.io.tables.table import Table, cancellable
from asyncgraph.io.text.blocks import Blocks
from asyncgraph.model.errors import InputError

_COMMENT = r"(?:#|%|//)(?: |$)"
_INNER_TAB = re.compile(rb"\t(?<=\S\t)[ \t]*+\S| \t[ \t]*+\S")
_INTERACTION = rb"(?m)^(?!%b)[ \t]*+\S++[ \t]++\S++[ \t]++\S" % _COMMENT.encode()
_NOT_IN_SIF = (
    rb'"',  # A quote,
    rb"(?:source|src|from)\w*+\s",  # a header,
    rb"[^\s,;|]*+[,;|][^\t\n]*+\n",  # another delimiter,
    rb"(?:\S++[ \t]++){2,}-?\d*\.\d+\s",  # and weights.
    rb"\D\S*+[ \t]++(?:\S++[ \t]++)+-?\d+\s",
)
_TABLE_TOP = rb"(?i)(?:\s+|%b.*)*+(?:%b)" % (_COMMENT.encode(), b"|".join(_NOT_IN_SIF))


def is_sif(head: bytes, name: str) -> bool:
    """Only its name tells SIF from an edge list, and tables are saved under that name too."""
    return name.endswith(".sif") and bool(re.search(_INTERACTION, head)) and not re.match(_TABLE_TOP, head)


def read_sif(content: Blocks, file: str) -> Table:
    # If any line has a tab between its fields, spaces are part of the names.
    delimiter = "\t" if any(b"\t" in block and _INNER_TAB.search(block) for block in content.ahead()) else " "
    graph, comment = AttributedGraph(file, has_types=False), re.compile(_COMMENT)
    for block, lines in FormatText.of(content).blocks(""):
        for text, line in cancellable(zip(block.to_pylist(), lines.tolist(), strict=True)):
            if comment.match(text):
                continue
            source, *rest = filter(None, (field.strip(" ") for field in text.split(delimiter)))
            if len(rest) == 1:
                remedy = "Write 'SOURCE TYPE TARGET', with tabs between the fields of all lines or of none"
                raise InputError("a field is missing", file=file, line=line, column=2, remedy=remedy)
            for id in cancellable([source, *rest[1:]]):
                if id not in graph.nodes:
                    graph.add_node(id, {}, line)
            for target in cancellable(rest[1:]):
                graph.add_edge(source, target, None, {"interaction": rest[0]}, line)
    return graph.table(as_ids(list(graph.nodes)), None, has_other_numbers=True)
