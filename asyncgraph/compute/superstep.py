"""One partition's share of a job: its passes over the vertices, and the deliveries between them.

Nothing here knows of tasks or frames. Parcels leave through a function and arrive as a list.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from asyncgraph.compute import delivery
from asyncgraph.compute.broadcasting import Broadcaster
from asyncgraph.compute.modes import Modes
from asyncgraph.compute.outbox import Outbox, Post, route
from asyncgraph.compute.parcels import Kind, Parcel
from asyncgraph.compute.program import Hook
from asyncgraph.compute.resolution import Resolution, post_requests
from asyncgraph.compute.returns import answer_of
from asyncgraph.compute.scope import Blaming
from asyncgraph.compute.tracing import Tracer, Visit
from asyncgraph.compute.work import Work
from asyncgraph.compute.workspace import NO_MAIL, NO_SENDS, NO_VALUES, Workspace
from asyncgraph.graph import codec
from asyncgraph.graph.arrays import Array, union
from asyncgraph.graph.column import Column
from asyncgraph.graph.edits import Edits, Relinks, apply_edits, apply_relinks, relinks_of


class Supersteps:
    def __init__(self, workspace: Workspace, modes: Modes, post: Post) -> None:
        self.visits: list[Visit] = []
        self._workspace = workspace
        self._modes = modes
        self._post = post
        self._broadcaster = Broadcaster(workspace)

    def run(self, hook: Hook) -> Work[tuple[int, int]]:
        """Runs a hook where it is due. Returns how many vertices ran, and how many messages they sent."""
        workspace, program = self._workspace, self._workspace.plan.program
        workspace.hook, workspace.unloaded_sends = hook, []
        if not program.defines(hook):
            return 0, 0
        if hook == "compute":
            for name, aggregator in program.aggregators.items():
                with Blaming(aggregator, "initial", workspace.scope):
                    # A copy, as `aggregate` may change it in place and workers share the aggregator.
                    workspace.partials[name] = codec.copy(answer_of(aggregator.initial, workspace.scope))
        if hook != "compute":
            yield workspace.partition.size // 8
            slots = workspace.partition.living()
        elif len(workspace.awake) == workspace.partition.num_vertices or not len(workspace.mail.targets):
            slots = workspace.awake
        else:
            yield len(workspace.awake) and len(workspace.awake) + len(workspace.mail.targets)
            slots = union(workspace.awake, workspace.mail.targets)
        if not len(slots):
            return 0, 0

        runner = yield from self._modes.runner()
        if hook == "compute" and workspace.plan.options.trace:
            runner = Tracer(workspace, runner, self.visits)
        combines = hook == "compute" and program.combines_before_sending
        tray = (yield from self._modes.tray(by_slot=False)) if combines else None
        outbox = Outbox(workspace, self._post, self._broadcaster, tray)
        ran, awake = 0, list[Array]()
        while ran < len(slots):
            piece = yield from runner.advance(slots[ran:])
            ran += piece.ran
            awake.append(piece.awake)
            if piece.sends is not NO_SENDS:
                yield from outbox.take(piece.sends)
        if len(awake) == 1:
            workspace.awake = awake[0]
        else:
            workspace.awake = slots if sum(map(len, awake)) == len(slots) else np.concatenate(awake)
        workspace.mail = NO_MAIL
        yield from outbox.close()
        if workspace.requests:
            yield from post_requests(workspace, self._post)
        if workspace.edits:
            yield from self._commit_edits()
        return ran, outbox.sent

    def deliver(self, parcels: Sequence[Parcel]) -> Work[None]:
        """Parcels are in the order of their senders, and each sender's in the order of posting."""
        workspace, partition = self._workspace, self._workspace.partition
        by_kind: defaultdict[Kind, list[Parcel]] = defaultdict(list)
        letters = [parcel for parcel in parcels if parcel.kind <= Kind.MESSAGES]
        for parcel in parcels:
            by_kind[parcel.kind].append(parcel)
        if partition.directory.extra_ids or len(letters) < len(parcels):
            yield sum(len(parcel.vertices) for parcel in parcels)
            self._admit([parcel for parcel in parcels if parcel.kind >= Kind.MESSAGES])
        if by_kind[Kind.CUT]:
            cut, joined = by_kind[Kind.CUT], by_kind[Kind.JOINED]
            pairs = [np.concatenate([cut[0].vertices[:0], *(p.vertices for p in ps)]) for ps in (cut, joined)]
            values = Column.concat_edges([NO_VALUES, *(parcel.values for parcel in joined)])
            apply_relinks(partition, Relinks(pairs[0], pairs[1], values))

        mail = NO_MAIL
        if letters:
            mail = yield from delivery.collect(
                workspace, letters, (yield from self._modes.tray(by_slot=True))
            )
        if by_kind[Kind.REQUESTS] or (letters and workspace.plan.program.resolver):
            resolution = Resolution(workspace)
            yield from resolution.hear(by_kind[Kind.REQUESTS])
            yield from resolution.resolve(mail.targets)
            yield from self._commit_edits()
            awake = union(workspace.awake, np.array(resolution.added, np.int64))
            workspace.awake = awake[partition.alive[awake]]
        if letters:
            workspace.mail = delivery.settle_missing(workspace, mail, letters)

    def _admit(self, parcels: Sequence[Parcel]) -> None:
        """Gives new ids their slots all at once, so that the way batches were cut has no say in the order."""
        partition = self._workspace.partition
        if partition.directory.extra_ids and parcels:
            indices = np.concatenate([parcel.addressees() for parcel in parcels])
            partition.slots_of(indices[indices >= partition.directory.loaded])
            self._workspace.values.grow(partition.size)

    def _commit_edits(self) -> Work[None]:
        workspace, partition = self._workspace, self._workspace.partition
        if not workspace.edits:
            return
        yield 8 * sum(len(edits.slots) for edits in workspace.edits)
        edits, workspace.edits = Edits.concat(workspace.edits), []
        apply_edits(partition, edits)
        if partition.into:
            cut, joined, values = relinks_of(partition, edits)
            yield from route(workspace, self._post, Parcel(Kind.CUT, cut, Column.repeated(None, len(cut))))
            yield from route(workspace, self._post, Parcel(Kind.JOINED, joined, values))
