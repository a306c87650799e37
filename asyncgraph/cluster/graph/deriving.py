"""Makes a graph from another on the hosts, by the steps in `graph/derived/`. No part may have an overlay."""

from collections.abc import Sequence

from asyncgraph.cluster.actors.communicator import Communicator
from asyncgraph.cluster.actors.serialization import unpack
from asyncgraph.cluster.graph.indexes import arcs_into, by_source
from asyncgraph.cluster.graph.part import HostPart, keep, keep_new
from asyncgraph.concurrency.threads import on_thread
from asyncgraph.graph.build.grouping import Arcs
from asyncgraph.graph.derived.annotation import Share, annotated, shares_of
from asyncgraph.graph.derived.selection import (
    Selection,
    by_index,
    chosen_vertices,
    filtered,
    simplified,
    turned,
)
from asyncgraph.graph.partition import Partition
from asyncgraph.graph.stats import GraphStats


async def select(comm: Communicator, part: HostPart, selection: Selection, stats: GraphStats) -> GraphStats:
    is_chosen = None
    if selection.checks_ends(stats):
        chosen = await comm.all_gather(await on_thread(chosen_vertices, part.partition, selection))
        is_chosen = await on_thread(by_index, part.graph.partition_map, chosen)
    partition = await on_thread(filtered, part.partition, selection, is_chosen)
    if selection.turns_edges:
        partition = await _turned(comm, partition, selection)
    return await keep_new(comm, await on_thread(simplified, partition) if selection.simple else partition)


async def weigh(comm: Communicator, part: HostPart, name: str) -> GraphStats:
    return await keep(comm, HostPart(comm.attempt, await on_thread(part.graph._weighted, name)))


async def annotate(comm: Communicator, part: HostPart) -> GraphStats:
    """Host 0 has the annotations as its `root_data`, and deals them out."""

    def dealt() -> Sequence[list[Share]]:
        return [shares_of(annotation, part.graph.partition_map) for annotation in unpack(comm.root_data)]

    shares = [] if comm.me else await on_thread(dealt)
    own = (await comm.all_to_all(lambda host: [each[host] for each in shares]))[0]
    partition = await on_thread(annotated, part.partition, own)
    made = HostPart(comm.attempt, part.graph.successor([partition], part.graph.indexes))
    return await keep(comm, made, partition.properties)


async def _turned(comm: Communicator, partition: Partition, selection: Selection) -> Partition:
    def arcs_for(host: int) -> Arcs:
        # Undirected, this host's own arcs start here too.
        return arcs_into(partition, None if selection.undirected and host == comm.me else host)

    arcs = await on_thread(by_source, await comm.all_to_all(arcs_for))
    return (await on_thread(turned, [partition], arcs, selection))[0]
