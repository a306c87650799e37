"""Reads and writes one version of a live graph as a file. It can be read for any number of workers."""

import logging
from pathlib import Path

import msgspec
import numpy as np
import pyarrow as pa

from asyncgraph.columns import chunked
from asyncgraph.columns.arrays import offsets_of
from asyncgraph.columns.column import Column
from asyncgraph.columns.properties import Properties
from asyncgraph.columns.sorted_ids import IntIds, SortedIds, sorted_ids
from asyncgraph.concurrency import chunks
from asyncgraph.graph.build import balancing
from asyncgraph.graph.build.assemble import Merged, assemble, partition_map_of
from asyncgraph.graph.build.grouping import Arcs
from asyncgraph.graph.data import LocalGraph
from asyncgraph.io.writers.files import write_table
from asyncgraph.model.parts import Partitioner
from asyncgraph.storage.classes import ClassFinder
from asyncgraph.storage.files import RecordReader, reading, writing
from asyncgraph.storage.properties import read_properties, write_properties
from asyncgraph.storage.records import CorruptFile

_KIND = "live graph"

_log = logging.getLogger("asyncgraph")


class _GraphHeader(msgspec.Struct, omit_defaults=True):
    version: int
    num_ids: int
    ids_are_strings: bool
    has_id_type: bool
    workers: int
    partitioner: str | None
    loads: list[int] | None = None
    """Those of a `BalancedPartitioner`. Measuring them again would move vertices, and so void checkpoints."""


def write_graph(path: Path, graph: LocalGraph, version: int, has_id_type: bool) -> None:
    """The graph must have no overlay."""
    ids, partitioner = graph.partition_map.ids, type(graph.partition_map.partitioner)
    custom = None if partitioner is Partitioner else partitioner.__name__
    header = _GraphHeader(version, len(ids), ids.kind is str, has_id_type, graph.stats.workers, custom)
    if (loads := balancing.loads_of(graph.partitioner)) is not None:
        header.loads = loads.tolist()
    with writing(path, _KIND) as file:
        file.put(header)
        if isinstance(ids, IntIds):
            file.integers(ids.keys)
        else:
            for first in range(0, len(ids), chunks.OBJECTS):
                file.put(ids.to_arrow()[first : first + chunks.OBJECTS].to_pylist())
        for partition in graph.partitions:
            living, (offsets, targets, values, _) = partition.live_slots(), partition.out.base
            file.integers(partition.members[living].astype(np.int32))
            file.column(partition.values[living])
            file.integers(np.diff(offsets)[living])
            file.integers(targets)
            file.column(values)
        edges = [partition.out.base for partition in graph.partitions]
        sizes = [len(own.neighbors) for own in edges]
        write_properties(file, Properties.concat([own.properties for own in edges], sizes))
        write_properties(file, Merged(graph.partitions).vertex_properties(np.arange(len(ids))))


def read_graph(
    path: Path, version: int, workers: int | None, partitioner: Partitioner | None
) -> tuple[LocalGraph, bool]:
    """Returns the graph, and whether the type of its ids is fixed."""
    with reading(path, _KIND, ClassFinder()) as file:
        header: _GraphHeader = file.get(_GraphHeader)
        if header.version != version:
            raise CorruptFile(f"{path.name} holds version {header.version}")
        ids = _read_ids(file, header)
        reads = file.integers, file.column, file.integers, file.integers, file.column
        parts = [[read() for read in reads] for _ in range(header.workers)]
        living, values, degrees, targets, weights = zip(*parts, strict=True)
        of_edges, of_vertices = read_properties(file, sum(map(len, targets))), read_properties(file, len(ids))
    if header.loads and (partitioner is None or balancing.needs_loads(partitioner)):
        partitioner = balancing.with_loads(np.array(header.loads, np.int64))
    if header.partitioner and partitioner is None:
        _log.warning(
            "%s was partitioned by a %s, which `open` was not given", path.parent, header.partitioner
        )
    indices = np.concatenate(living)
    sources = [run for _, run in chunked.repeated(offsets_of(np.concatenate(degrees)), indices)]
    arcs = Arcs(chunked.joined(sources), chunked.joined(targets), Column.concat_edges(weights), of_edges)
    alive, row_of_index = np.zeros(len(ids), np.bool_), np.zeros(len(ids), np.int64)
    alive[indices], row_of_index[indices] = True, np.arange(len(indices))
    by_index = Column.concat(values)[row_of_index] if len(indices) else Column.repeated(None, len(ids))
    partitioner = balancing.fitted(partitioner or Partitioner(), ids, arcs)
    partition_map = partition_map_of(ids, partitioner, workers or header.workers)
    partitions = assemble(partition_map, arcs, alive, by_index, of_vertices)
    return LocalGraph(partitions, write_table), header.has_id_type


def _read_ids(file: RecordReader, header: _GraphHeader) -> SortedIds:
    if not header.ids_are_strings:
        return IntIds(file.integers())
    chunks, count = [pa.array([], pa.large_string())], 0
    while count < header.num_ids:
        chunks.append(pa.array(file.get(), pa.large_string()))
        count += len(chunks[-1])
    return sorted_ids(pa.concat_arrays(chunks))
