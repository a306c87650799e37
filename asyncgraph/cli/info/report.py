"""Prints the report of `asyncgraph info`: the graph's statistics, and how its files were read."""

import dataclasses
import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TextIO, cast

from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from asyncgraph.cli.failures import with_flags
from asyncgraph.cli.info.similar_ids import note_on_similar_ids
from asyncgraph.cli.info.stats import graph_stats, property_types
from asyncgraph.cli.inputs import input_names, load_files, reads_terminal, run_loop
from asyncgraph.cli.options import EdgeFiles
from asyncgraph.cli.output.progress import Progress
from asyncgraph.cli.output.streams import standard_output
from asyncgraph.graph.data import LocalGraph
from asyncgraph.graph.summary import printable
from asyncgraph.io.notes import name_files
from asyncgraph.io.tables.progress import Reading

_DELIMITERS = {",": "comma", ";": "semicolon", "\t": "tab", " ": "white space"}
_DECIDERS = {"flag": "as the flag says", "file": "as the file says", "default": "by default"}
_LABEL_WIDTH = 14


def print_info(data: EdgeFiles, *, as_json: bool) -> None:
    progress = Progress()
    with progress.shown(unless=reads_terminal(input_names(data))):
        graph, watcher = run_loop(load_files(data, progress))
        progress.begin("Counting")
        local = cast(LocalGraph, graph._data)
        counts, types, readings = graph_stats(local), property_types(local), watcher.readings
        # Notes on the vertices, or on the graph as a whole, belong to no edge file.
        of_edges = {note for reading in readings for note in reading.notes}
        others = [
            f"{name_files(list(map(str, files)))}: {note}"
            for note, files in watcher.notes.files.items()
            if note not in of_edges
        ]
        notes = list(map(with_flags, others)) + note_on_similar_ids(local)
    directed, decider = _direction(data, readings)
    with standard_output() as out:
        if as_json:
            fields = {**counts, **types, "directed": directed, "direction_from": decider}
            print(json.dumps(fields | _json_fields(readings, notes)), file=out)
        else:
            direction = f"{'directed' if directed else 'undirected'}, {_DECIDERS[decider]}"
            about_graph = [
                *_about_graph(counts, directed),
                ("direction", direction),
                *_about_properties(types),
            ]
            _print_lines([*about_graph, *(("note", note) for note in notes), *_about_files(readings)], out)


def _direction(data: EdgeFiles, readings: Sequence[Reading]) -> tuple[bool, str]:
    """Whether the graph is directed, and what decided that."""
    if data.undirected is not None:
        return not data.undirected, "flag"
    declared = [reading.directed for reading in readings if reading.directed is not None]
    return (any(declared), "file") if declared else (True, "default")


def _json_fields(readings: Sequence[Reading], notes: list[str]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for key in "format", "compression", "encoding", "delimiter", "columns":
        found = {getattr(reading, key) for reading in readings}
        fields[key] = found.pop() if len(found) == 1 else None
    of_files = dict.fromkeys(with_flags(note) for reading in readings for note in reading.notes)
    fields["notes"] = [*of_files, *notes]
    fields["files"] = [
        dataclasses.asdict(reading) | {"notes": list(map(with_flags, reading.notes))} for reading in readings
    ]
    return fields


def _about_graph(counts: Mapping[str, Any], directed: bool) -> Iterator[tuple[str, str]]:
    for key, value in counts.items():
        text = f"{value:,}" if isinstance(value, int) else value or "in doubt"
        if key == "edges" and not directed:
            text += f" arcs, for {(value + counts['loops']) // 2:,} undirected"
        yield key.replace("_", " "), text


def _about_properties(types: Mapping[str, Mapping[str, str]]) -> Iterator[tuple[str, str]]:
    for label, named in zip(("edges have", "vertices have"), types.values(), strict=True):
        for number, (name, kind) in enumerate(named.items()):
            yield "" if number else label, f"{name}: {kind}"


def _about_files(readings: Sequence[Reading]) -> Iterator[tuple[str, str]]:
    """Files that were read in the same way share a paragraph."""
    alike = defaultdict(list)
    for reading in readings:
        alike[dataclasses.replace(reading, file=None)].append(reading)
    for reading, files in alike.items():
        columns = zip(("source", "target", "value"), reading.columns, strict=False)
        fields = {
            "file": name_files(list(dict.fromkeys(own.file or "standard input" for own in files))),
            "format": reading.format,
            "compression": reading.compression,
            "encoding": reading.encoding,
            "delimiter": reading.delimiter and _DELIMITERS.get(reading.delimiter, reading.delimiter),
            "columns": ", ".join(f"{name} = {column!r}" for name, column in columns),
        }
        yield "", ""
        yield from ((label, value) for label, value in fields.items() if value)
        yield from (("note", with_flags(note)) for note in reading.notes)


def _print_lines(lines: Sequence[tuple[str, str]], out: TextIO) -> None:
    if out.isatty():
        table = Table.grid(Column(style="dim", width=_LABEL_WIDTH), Column(overflow="fold"), padding=(0, 2))
        for label, text in lines:
            table.add_row(label, Text(printable(text)))
        Console(file=out).print(table)
    else:
        for label, text in lines:
            print(f"{label:<{_LABEL_WIDTH}}  {printable(text)}".rstrip(), file=out)
