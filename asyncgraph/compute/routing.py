"""Divides a parcel among the workers that own its addressees."""

import itertools

import numpy as np

from asyncgraph.compute.parcels import Parcel
from asyncgraph.compute.work import Work
from asyncgraph.compute.workspace import Workspace


def shares_of(workspace: Workspace, parcel: Parcel) -> Work[list[tuple[int, Parcel]]]:
    """For each worker that has any, its rows in their order."""
    if not (size := len(parcel.vertices)):
        return []
    if (workers := workspace.scope.num_workers) == 1:
        return [(0, parcel)]
    yield size // 2
    owners = workspace.partition.directory.owners(parcel.addressees())
    counts = np.bincount(owners).tolist()
    if counts[-1] == size:
        return [(len(counts) - 1, parcel)]
    order = owners.astype(np.min_scalar_type(workers)).argsort(kind="stable")  # NumPy then sorts by counting.
    yield size // 2
    ordered = Parcel(parcel.kind, parcel.vertices.take(order, 0), parcel.values[order])
    return cut(ordered, list(itertools.accumulate(counts)))


def cut(parcel: Parcel, ends: list[int]) -> list[tuple[int, Parcel]]:
    """The shares of a parcel whose rows are in the order of their owners."""
    return [
        (worker, Parcel(parcel.kind, parcel.vertices[start:stop], parcel.values[start:stop]))
        for worker, (start, stop) in enumerate(itertools.pairwise([0, *ends]))
        if start < stop
    ]
