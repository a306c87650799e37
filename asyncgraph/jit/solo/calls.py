"""Lists the kernel calls of one superstep, for the present types of the aggregated values.

Up to `enqueue`, the calls only add to the hooks' logs or read them. So if one does not finish, the workers
can take over from the logs.
"""

import ctypes
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from asyncgraph.columns.column import Buffer
from asyncgraph.columns.layout import NOTHING, Layout
from asyncgraph.concurrency.work import Work
from asyncgraph.graph.adjacency import Direction
from asyncgraph.jit.contract import BUDGET, COUNT, MARK, STOP, UNLIMITED, Call, Choice, Key, selects
from asyncgraph.jit.errors import NotCompilable
from asyncgraph.jit.runtime.args import Arg, KernelArgs
from asyncgraph.jit.runtime.backend import Backend
from asyncgraph.jit.runtime.bindings import KernelBindings, Link
from asyncgraph.jit.runtime.neighbors import LOOPS, NeighborArgs
from asyncgraph.jit.runtime.table import TableArgs
from asyncgraph.jit.solo.history import Histories
from asyncgraph.jit.solo.memory import SoloMemory

_ZERO, _ONE = ctypes.c_int64(0), ctypes.c_int64(1)
_NEVER, _ALWAYS = ctypes.addressof(_ZERO), ctypes.addressof(_ONE)
_SOLO_LOGS = "item", "row", "count", "limit"


class Stage(NamedTuple):
    """A call as Python knows it. Holding the args and the link keeps their memory and code alive."""

    loop: str
    worker: int
    args: KernelArgs | None
    call: Call
    link: Link | None = None


class Calls(ABC):
    """A list of calls that is being made. Every kernel reads the `shared` args in place of its worker's."""

    def __init__(
        self,
        backends: Sequence[Backend],
        histories: Histories,
        shared: Mapping[Key, Arg],
        own: Sequence[Mapping[Key, Arg]],
    ) -> None:
        self.stages: list[Stage] = []
        self._backends, self._histories, self._own = backends, histories, own
        self._state = backends[0].state
        inputs = {("input", "aggregated", name): arg for name, arg in histories.latest_args().items()}
        self._shared = {**shared, **inputs}

    @abstractmethod
    def _item_logs(self, wanted: Key, layouts: Sequence[Layout]) -> Work[list[list[Arg]]]:
        """Returns each worker's log of an aggregator's items, for each layout."""

    def _leave_other_logs(self) -> None:
        for worker, backend in enumerate(self._backends):
            for key, arg in backend.output.args.items():
                if key[0] in ("edits", "unresolved") or (key[0] == "log" and key[1] not in _SOLO_LOGS):
                    self.stages.append(
                        Stage("python", worker, None, Call(0, _NO_ARGS.address, arg.size_address, _NEVER, -1))
                    )

    def _reduce(self, number: int, name: str, computes: Sequence[Link]) -> Work[None]:
        wanted = "log", "item", name
        layouts = tuple(
            dict.fromkeys(key[3] for link in computes for key in link.kernel.args if key[:3] == wanted)
        )
        logs = yield from self._item_logs(wanted, layouts)
        try:
            args = yield from self._connect(
                self._backends[0].aggregations[name].bindings, 0, "reduce", layouts
            )
        except NotCompilable as error:
            error.reason = f"the aggregator {name!r}: {error.reason}"
            raise
        args.header[STOP] = len(logs)
        args.bind(("item_logs",), np.array([log.address for own in logs for log in own], np.int64))
        args.bind(("outcome",), self._shared["outcomes",].memory[number])
        for key in args.numbers:
            if key[0] == "history":
                args.share({key: self._histories.arg(name, key[1])})
                args.bind(("draft", key[1]), Buffer(key[1], self._state.plan.codebook))

    def _connect(
        self,
        bindings: KernelBindings,
        worker: int,
        *loop: Any,
        when: int = _ALWAYS,
        messages: int | None = _NEVER,
    ) -> Work[KernelArgs]:
        return self._add(loop[0], worker, (yield from bindings.connect(*loop)), when, messages)

    def _add(
        self, loop: str, worker: int, link: Link, when: int = _ALWAYS, messages: int | None = _NEVER
    ) -> KernelArgs:
        """The call is made if the word at `when` is not 0. With None, `messages` is its own `COUNT`."""
        args = link.args.copy().share(self._shared).share(self._own[worker])
        counter = args.address + 8 * COUNT if messages is None else messages
        call = Call(link.kernel.address, args.address, when, counter, worker if loop == "compute" else -1)
        self.stages.append(Stage(loop, worker, args, call, link))
        return args


class SuperstepCalls(Calls):
    def __init__(
        self,
        backends: Sequence[Backend],
        memory: SoloMemory,
        histories: Histories,
        shared: Mapping[Key, Arg],
        work: int,
    ) -> None:
        """`work` limits a superstep."""
        super().__init__(backends, histories, {**shared, **memory.args}, memory.own)
        self._memory, self._work = memory, work

    def build(self) -> Work[None]:
        """Raises `NotCompilable`."""
        program, everyone = self._state.plan.program, list(enumerate(self._backends))
        computes = []
        for backend in self._backends:
            computes.append((yield from backend.connect_hook()))
        self._by_index = {("finals",): Arg(self._state.finals.by_index)}
        for worker, backend in everyone if program.priority else ():
            assert backend.queue
            link = yield from backend.queue.connect("release")
            self._add("release", worker, link, when=link.args["entries",].size_address)
        for worker, backend in everyone:
            yield from self._connect(backend.plain, worker, "activate")
        for worker, link in enumerate(computes):
            self._add("compute", worker, link, when=self._memory.own[worker]["slots",].size_address)
        self._leave_other_logs()
        for number, name in enumerate(program.aggregators):
            yield from self._reduce(number, name, computes)
        yield from self._combine() if program.combiner is not None else self._group(computes)
        for worker, backend in everyone:
            if (partition := backend.state.partition).num_vertices < partition.size:
                (yield from self._connect(backend.plain, worker, "require_alive")).bind(
                    ("alive",), partition.alive
                )
        for worker, backend in everyone if program.priority else ():
            assert backend.queue
            self._add("enqueue", worker, (yield from backend.queue.connect("enqueue")))

    def build_pass(self) -> Work[None]:
        """Lists only the calls of the workers' current hook, on every vertex. Raises `NotCompilable`."""
        for worker, backend in enumerate(self._backends):
            link, slots = (yield from backend.connect_hook()), Arg(backend.state.partition.live_slots())
            self._add("compute", worker, link, when=slots.size_address).share({("slots",): slots})

    def _item_logs(self, wanted: Key, layouts: Sequence[Layout]) -> Work[list[list[Arg]]]:
        yield from ()
        return [[own.output.args.get((*wanted, one), _NO_ITEMS) for one in layouts] for own in self._backends]

    def _combine(self) -> Work[None]:
        """A worker's messages go through its outbox, unless that cannot change the result."""
        memory, plan, first = self._memory, self._state.plan, self._backends[0]
        for worker, backend in enumerate(self._backends):
            is_direct = worker == 0 or selects(plan.program.combiner, plan.message_layout)
            table, sends = memory.merged if is_direct else memory.outbox, backend.output.args["sends",]
            args = yield from self._scatter(worker, table, sends, sends, messages=sends.size_address)
            args.header[MARK] = 1
            for direction in Direction:
                if ("neighbor_slots", direction) in backend.output.args:
                    for of_edited in [True] * backend.state.adjacency(direction).is_edited + [False]:
                        yield from self._to_neighbors(worker, table, direction, of_edited)
            if not is_direct:
                args = yield from self._connect(first.plain, worker, "split", plan.message_layout)
                args.share(table.args | memory.batch.args | {("owners",): _NO_ITEMS})
                yield from self._scatter(
                    worker, memory.merged, memory.batch.args["inbox_slots",], memory.batch.messages
                )
        args = yield from self._connect(first.plain, 0, "split", plan.message_layout)
        args.share(memory.merged.args | self._routes())

    def _scatter(
        self, worker: int, table: TableArgs, targets: Arg, values: Arg, messages: int = _NEVER, when: int = 0
    ) -> Work[KernelArgs]:
        bindings, when = self._backends[0].combining, when or targets.size_address
        args = yield from self._connect(bindings, worker, "scatter", when=when, messages=messages)
        args.header[STOP] = UNLIMITED
        return args.share(table.args | self._by_index | {("targets",): targets, ("messages",): values})

    def _to_neighbors(
        self, worker: int, table: TableArgs, direction: Direction, of_edited: bool
    ) -> Work[None]:
        backend = self._backends[worker]
        own, sent = NeighborArgs(backend.state, direction, of_edited=of_edited), backend.output.args
        if own.is_index_built and not of_edited:
            own.load_index()
        else:
            own.choice[Choice.PULL_FROM] = UNLIMITED
        shared = table.args | own.args | self._by_index
        shared |= {
            ("senders",): sent["neighbor_slots", direction],
            ("messages",): sent["neighbor_sends", direction],
        }
        (yield from self._connect(backend.plain, worker, "survey", direction, messages=None)).share(shared)
        for choice, loop in LOOPS.items():
            if choice == Choice.PUSH or own.index:
                when = own.address_of(choice)
                (yield from self._connect(backend.combining, worker, loop, direction, when=when)).share(
                    shared
                )
        if own.index:  # The outbox is empty then, so the last messages of a worker can skip it.
            is_last = direction == Direction.IN or ("neighbor_slots", Direction.IN) not in sent
            table, pulled = self._memory.merged if is_last else table, own.args["pulled",]
            yield from self._scatter(
                worker, table, own.args["batch_targets",], pulled, when=own.address_of(Choice.PULL_ALL)
            )

    def _group(self, computes: Sequence[Link]) -> Work[None]:
        memory, first = self._memory, self._backends[0]
        for worker, (backend, link) in enumerate(zip(self._backends, computes, strict=True)):
            sends = backend.output.args["sends",]
            ways = tuple(way for way in Direction if f"to {way.name}" in link.kernel.uses)
            args = yield from self._connect(
                backend.plain, worker, "collect", ways, when=sends.size_address, messages=None
            )
            args.share({("targets",): sends}).header[BUDGET] = self._work
        (yield from self._connect(first.plain, 0, "count_pairs")).share(memory.merged.args | self._by_index)
        args = yield from self._connect(first.plain, 0, "split", NOTHING)
        args.share(memory.merged.args | memory.sections.args)
        (yield from self._connect(first.plain, 0, "lay_out")).share(self._routes())
        yield from self._connect(first.plain, 0, "place_pairs")

    def _routes(self) -> dict[Key, Arg]:
        partition_map = self._state.partition.id_map.partition_map
        return {("owners",): Arg(partition_map.owner), ("slot_by_index",): Arg(partition_map.slot)}


_NO_ARGS, _NO_ITEMS = KernelArgs({}), Arg()
