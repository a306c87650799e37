"""Lists the kernel calls of a question's superstep. Those that start the question are made in the first."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from asyncgraph.columns.column import Buffer
from asyncgraph.columns.layout import NOTHING, Layout
from asyncgraph.concurrency.work import Work
from asyncgraph.graph.adjacency import Direction
from asyncgraph.jit.contract import MARK, STOP, UNLIMITED, Key, ignores_order, log_layout
from asyncgraph.jit.errors import NotCompilable
from asyncgraph.jit.questions.graph import GraphArgs
from asyncgraph.jit.questions.memory import QuestionMemory
from asyncgraph.jit.runtime.args import Arg, KernelArgs
from asyncgraph.jit.runtime.backend import Backend
from asyncgraph.jit.runtime.bindings import Link
from asyncgraph.jit.runtime.table import TableArgs
from asyncgraph.jit.solo.calls import Calls, Stage
from asyncgraph.jit.solo.history import Histories
from asyncgraph.state.program import Hook


class QuestionCalls(Calls):
    def __init__(
        self,
        backend: Backend,
        memory: QuestionMemory,
        graph: GraphArgs,
        histories: Histories,
        shared: Mapping[Key, Arg],
    ) -> None:
        args = {**shared, **backend.waiting.args, **memory.args, **memory.merged.args}
        super().__init__([backend], histories, args, [{}])
        self._backend, self._memory, self._graph = backend, memory, graph
        self._program, self._workers = self._state.plan.program, self._state.scope.num_workers
        self._parts: list[Arg] = []
        """Kernels know only their addresses."""
        self.transient: list[Arg] = []
        self.cleanup: Stage | None = None

    def build(self) -> Work[None]:
        """Raises `NotCompilable`."""
        backend, program, args = self._backend, self._program, self._memory.args
        setup = (yield from self._hook("setup")) if program.defines("setup") else None
        compute, has_key = (yield from self._hook("compute")), bool(program.priority and program.priority.key)
        self._finals = {("finals",): args["finals",] if "finals" in compute.kernel.uses else Arg()}

        is_first = args["seeds",].size_address
        (yield from self._connect(backend.plain, 0, "start", when=is_first)).header[STOP] = setup is None
        self._set_up(setup, args["frontier",], when=is_first)
        if backend.queue:
            link = yield from backend.queue.connect("release")
            self._add("release", 0, link, when=link.args["entries",].size_address)
        yield from self._connect(backend.plain, 0, "activate")
        introduce = yield from self._connect(backend.plain, 0, "introduce")
        introduce.header[STOP] = has_key or setup is None
        if has_key:
            introduce.share({("new",): args["unused",]})
        else:
            self._set_up(setup, args["unused_frontier",], when=args["new",].size_address)
        self._add("compute", 0, compute, when=args["slots",].size_address)
        self._leave_other_logs()
        for number, name in enumerate(program.aggregators):
            yield from self._reduce(number, name, [compute])
        yield from self._deliver(compute, sets_up=has_key and setup is not None)
        if has_key:
            self._set_up(setup, args["unused_frontier",], when=args["new",].size_address)
        if backend.queue:
            self._add("enqueue", 0, (yield from backend.queue.connect("enqueue")))
        if program.defines("cleanup"):
            link = yield from self._hook("cleanup")
            own = {("slots",): args["computed",], ("frontier",): args["unused_frontier",]}
            self._add("cleanup", 0, link).share(own).header[STOP] = UNLIMITED
        yield from self._share_graph()
        if program.defines("cleanup"):
            self.cleanup = self.stages.pop()

    def _hook(self, hook: Hook) -> Work[Link]:
        self._state.hook = hook
        link = yield from self._backend.connect_hook()
        if hook == "setup" and (
            "finals" in link.kernel.uses or any(n[:2] == ("log", "row") for n in link.kernel.args)
        ):
            raise NotCompilable("`setup` writes rows, or halts for good")
        return link

    def _set_up(self, setup: Link | None, frontier: Arg, when: int) -> None:
        if setup:
            args = self._add("setup", 0, setup, when=when)
            args.share({("slots",): self._memory.args["new",], ("frontier",): frontier}).header[STOP] = (
                UNLIMITED
            )

    def _item_logs(self, wanted: Key, layouts: Sequence[Layout]) -> Work[list[list[Arg]]]:
        by_layout = []
        for layout in layouts:
            log, row = self._backend.output.args[*wanted, layout], log_layout(layout)
            args = yield from self._connect(self._backend.plain, 0, "order_items", row.width)
            args.share({("items",): log, ("ordered",): Arg(Buffer(row))})
            by_layout.append(self._new_parts(args, "parts"))
        return [[parts[worker] for parts in by_layout] for worker in range(self._workers)]

    def _deliver(self, compute: Link, *, sets_up: bool) -> Work[None]:
        plain, memory, sends = self._backend.plain, self._memory, self._backend.output.args["sends",]
        ways = tuple(way for way in Direction if f"to {way.name}" in compute.kernel.uses)
        pairs = memory.args["pair_targets",]
        listing = yield from self._connect(
            plain, 0, "list_pairs", ways, when=sends.size_address, messages=None
        )
        listing.share({("targets",): sends})
        (yield from self._connect(plain, 0, "admit", when=pairs.size_address)).header[STOP] = not sets_up
        layout = self._state.plan.message_layout
        if not memory.combines:
            (yield from self._connect(plain, 0, "count_pairs")).share(self._finals)
            yield from self._split(NOTHING, memory.merged, {("inbox",): Arg(Buffer(NOTHING))})
            yield from self._connect(plain, 0, "lay_out")
            yield from self._connect(plain, 0, "place_pairs")
            return
        if ignores_order(self._program.combiner, layout):
            yield from self._scatter(memory.merged, pairs, memory.args["pair_picks",], sends)
        else:
            parts = zip(
                self._new_parts(listing, "target_parts"), self._new_parts(listing, "pick_parts"), strict=True
            )
            for worker, (targets, picks) in enumerate(parts):
                self.transient.append(targets)
                yield from self._scatter(memory.outbox if worker else memory.merged, targets, picks, sends)
                if worker:
                    yield from self._split(layout, memory.outbox, memory.batch, when=targets.size_address)
                    slots, messages = memory.batch["inbox_slots",], memory.batch["inbox",]
                    yield from self._scatter(memory.merged, slots, memory.each_row, messages, targets)
        yield from self._split(layout, memory.merged, {})

    def _scatter(
        self, table: TableArgs, targets: Arg, picks: Arg, messages: Arg, after: Arg | None = None
    ) -> Work[None]:
        """A batch is combined only `after` its worker has sent anything. A log has its targets first."""
        args = yield from self._connect(
            self._backend.combining, 0, "scatter", when=(after or targets).size_address
        )
        args.header[STOP], args.header[MARK] = UNLIMITED, after is None
        args.share(
            table.args | self._finals | {("targets",): targets, ("picks",): picks, ("messages",): messages}
        )

    def _split(self, layout: Layout, table: TableArgs, into: Mapping[Key, Arg], **when: Any) -> Work[None]:
        args = yield from self._connect(self._backend.plain, 0, "split", layout, **when)
        args.share({**table.args, **into, ("owners",): Arg()})

    def _new_parts(self, args: KernelArgs, name: str) -> list[Arg]:
        parts = [Arg() for _ in range(self._workers)]
        args.share({(name,): Arg(np.array([part.address for part in parts]))})
        self._parts += parts
        return parts

    def _share_graph(self) -> Work[None]:
        """The kernels that find a vertex's home are those with "extra_owners"."""
        slots = {("slot_by_index",): Arg(self._graph.id_map.partition_map.slot)}
        for args in (stage.args for stage in self.stages if stage.args):
            if ("input", "scope", "worker_id") in args.numbers:
                raise NotCompilable("it reads `ctx.worker_id`")
            yield from self._graph.add(args.numbers)
            args.share(self._graph.args | (slots if ("graph", "extra_owners") in args.numbers else {}))
