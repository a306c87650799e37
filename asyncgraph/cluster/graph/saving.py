"""Saves a graph or its values from the hosts. Both functions block, and no row passes through the driver."""

import os
from pathlib import Path

from asyncgraph.cluster.actors import driver_loop
from asyncgraph.cluster.actors.communicator import Communicator
from asyncgraph.cluster.actors.lineage import Lineage
from asyncgraph.cluster.graph.part import HostPart
from asyncgraph.concurrency.threads import on_thread
from asyncgraph.graph.data import TableOf
from asyncgraph.io.writers import parts
from asyncgraph.io.writers.files import check_suffix, write_table
from asyncgraph.model.errors import InputError

_REMEDY = "Choose a place on storage that all machines share"


def save_file(lineage: Lineage, table_of: TableOf, path: str | os.PathLike[str], raw_text: bool) -> int:
    """Host 0 gathers all the rows, to write them in order."""
    result = driver_loop.wait(lambda: lineage.run(_write_file, table_of, path, raw_text, hosts=1))
    size, escaped = result.replies[0]
    if not (os.path.isfile(path) and os.path.getsize(path) == size):
        raise InputError("worker 0 has written it, but on its own machine", file=path, remedy=_REMEDY)
    return int(escaped)


def save_parts(lineage: Lineage, table_of: TableOf, path: str | os.PathLike[str], raw_text: bool) -> int:
    check_suffix(path)
    with parts.replacing_folder(path) as draft:
        return sum(driver_loop.wait(lineage.run, _write_part, table_of, draft, path, raw_text).replies)


async def _write_file(
    comm: Communicator, part: HostPart, table_of: TableOf, path: str, raw_text: bool
) -> tuple[int, int]:
    escaped = await on_thread(lambda: part.whole().save(table_of, path, False, raw_text))
    return os.path.getsize(path), escaped


async def _write_part(
    comm: Communicator, part: HostPart, table_of: TableOf, draft: Path, path: str, raw_text: bool
) -> int:
    if not draft.is_dir():
        raise InputError(f"worker {comm.me} cannot see its folder", file=path, remedy=_REMEDY)
    table = await on_thread(table_of, part.graph)
    shapes = await comm.all_gather((table.schema, len(table)))
    schema = parts.common_schema([schema for schema, rows in shapes if rows] or [shapes[0][0]])
    file = parts.part_in(draft, comm.me, path)
    return await on_thread(lambda: write_table(parts.cast_to(table, schema), file, raw_text=raw_text))
