"""Sends one worker's parcels as frames, and counts them for its report."""

import functools

from asyncgraph.compute.parcels import Parcel
from asyncgraph.compute.work import Work
from asyncgraph.compute.workspace import Workspace
from asyncgraph.engine import frames
from asyncgraph.engine.allowance import Allowance
from asyncgraph.engine.mailbox import Mailbox


class Courier:
    """Apart from the worker, which would otherwise be in a cycle, and free its memory late."""

    def __init__(self, workspace: Workspace, mailbox: Mailbox, allowance: Allowance | None) -> None:
        self._workspace = workspace
        self._mailbox = mailbox
        self._allowance = allowance
        self._batches = [0] * workspace.scope.num_workers
        self._bytes = 0
        self._own: list[Parcel] = []

    def post(self, workers: list[int], parcel: Parcel) -> Work[None]:
        workspace, sender, number = self._workspace, self._workspace.scope.worker_id, sum(self._batches)
        if self._allowance:
            self._allowance.spend(workspace.scope.superstep, parcel)
        for worker in workers:
            self._batches[worker] += 1
        if sender in workers:
            self._own.append(parcel)
        if others := [worker for worker in workers if worker != sender]:
            directory, codebook = workspace.partition.directory, workspace.plan.codebook
            frame = frames.encode(
                frames.pack(parcel, workspace.ledger.round, number, sender, directory, codebook)
            )
            for worker in others:
                self._bytes += len(frame)
                yield functools.partial(self._mailbox.send, worker, frame)

    def take_own(self) -> list[Parcel]:
        """Those to the worker itself, which need no frame."""
        own, self._own = self._own, []
        return own

    def take_counts(self) -> tuple[list[int], int]:
        """Since the last call: the batches to each worker, and the bytes to all."""
        counts, self._batches, self._bytes = (self._batches, self._bytes), [0] * len(self._batches), 0
        return counts
