"""The `ctx` of a vertex in Python mode."""

from __future__ import annotations

import contextlib
import sys
from collections import defaultdict
from collections.abc import Iterable
from types import CodeType
from typing import Any

import numpy as np

from asyncgraph.columns import codec
from asyncgraph.columns.column import Column
from asyncgraph.columns.layout import Number
from asyncgraph.columns.sorted_ids import TextIds, checked_id
from asyncgraph.concurrency import chunks
from asyncgraph.concurrency.work import PYTHON, Work, pause
from asyncgraph.graph.adjacency import Direction
from asyncgraph.model.vertex import AnyVertex, EdgeLike, Id, as_added_edge
from asyncgraph.python.vertex_state import PartitionVertex
from asyncgraph.state.messages import NO_SENDS, Sends, UnloadedSends, all_neighbors
from asyncgraph.state.scope import Scope
from asyncgraph.state.worker_state import EditRequest, WorkerState

_OUT, _IN = all_neighbors(0, Direction.OUT), all_neighbors(0, Direction.IN)


class HookLog:
    """The calls that hooks have made on `ctx`, in order."""

    def __init__(self) -> None:
        self.targets: list[Id] = []
        self.messages: list[Any] = []
        self.neighbor_sends: list[int] = []
        self.neighbor_positions: list[int] = []
        """The positions in `messages` of the `neighbor_sends`. The other messages go to `targets`."""
        self.callers: list[Any] = []
        """Four items per send to a possibly unloaded id: the id, and the sender's slot, code and offset."""
        self.items: defaultdict[str, list[tuple[int, Any]]] = defaultdict(list)
        self.rows: defaultdict[str, list[tuple[int, Any]]] = defaultdict(list)
        self.requests: list[EditRequest] = []

    def extend(self, later: HookLog) -> None:
        self.neighbor_sends += later.neighbor_sends
        self.neighbor_positions += [len(self.messages) + position for position in later.neighbor_positions]
        self.targets += later.targets
        self.messages += later.messages
        self.callers += later.callers
        self.requests += later.requests
        for mine, theirs in (self.items, later.items), (self.rows, later.rows):
            for name, entries in theirs.items():
                mine[name] += entries

    def flush(self, state: WorkerState) -> Sends:
        """Applies the aggregations, output rows and edit requests to `state`, and returns the messages."""
        for name, entries in self.items.items():
            state.aggregate(name, *zip(*entries, strict=True))
        for output, entries in self.rows.items():
            slots, rows = zip(*entries, strict=True)
            state.outputs.write(output, np.array(slots), Column.of(rows))
        state.requests += self.requests
        return self.take_sends(state)

    def take_sends(self, state: WorkerState) -> Sends:
        if not self.messages:
            return NO_SENDS
        id_map, known = state.partition.id_map, state.known_ids
        targets = known.indices_of(self.targets, id_map) if self.targets else np.array(self.neighbor_sends)
        if self.callers and id_map.has_extras_among(targets):
            self._record_senders(state)
        if self.targets and self.neighbor_sends:
            before = np.array(self.neighbor_positions) - np.arange(len(self.neighbor_sends))
            targets = np.insert(targets, before, self.neighbor_sends)
        messages = Column.of(self.messages, state.plan.message_layout, state.plan.codebook)
        sends = Sends(targets, messages, len(self.neighbor_sends))
        self.targets, self.messages, self.callers = [], [], []
        self.neighbor_sends, self.neighbor_positions = [], []
        return sends

    def _record_senders(self, state: WorkerState) -> None:
        ids, slots, codes, offsets = (self.callers[at::4] for at in range(4))
        by_site: defaultdict[tuple[int, int], list[int]] = defaultdict(list)
        for position, site in enumerate(zip(map(id, codes), offsets, strict=True)):
            by_site[site].append(position)
        senders, targets = np.array(slots), state.partition.id_map.intern(ids)
        for (_, offset), at in by_site.items():
            code = codes[at[0]]
            sends = UnloadedSends(code.co_filename, _line_at(code, offset), senders[at], targets[at])
            state.unloaded_sends.append(sends)


class VertexContext(Scope):
    """Implements `Context` for the vertex in `_current`."""

    _current: PartitionVertex

    def __init__(self, state: WorkerState, log: HookLog) -> None:
        for name, value in vars(state.scope).items():  # Updating `vars(self)` would slow down reads.
            setattr(self, name, value)
        self._state = state
        self._log = log
        self._id_type = state.plan.id_type
        known = state.known_ids
        self._first, self._last, self._table, self._size = known.first, known.last, known.table, known.size
        self._loaded_ids = state.partition.id_map.partition_map.ids
        self._records_senders = state.plan.program.on_missing == "error"
        self._layout = layout = state.plan.message_layout
        self._plain_type = layout.kind if isinstance(layout, Number) else float

    def send(self, target: Id, message: Any) -> None:
        if type(target) is not int or not (
            self._first <= target <= self._last or self._table[target % self._size] == target
        ):
            target = self._target(target)
        if type(message) is not self._plain_type:
            message = self._snapshot(message)
        log = self._log
        log.targets.append(target)
        log.messages.append(message)

    def send_to_neighbors(self, vertex: AnyVertex, message: Any) -> None:
        if getattr(vertex, "_state", None) is not (current := self._current):
            raise _not_self(vertex)
        if (row := current.row) and row.is_reshaped:
            for edge in row.present():
                self.send(edge.target, message)
        else:
            self._send_to_all(_OUT, message)

    def send_to_in_neighbors(self, vertex: AnyVertex, message: Any) -> None:
        if getattr(vertex, "_state", None) is not self._current:
            raise _not_self(vertex)
        self._state.adjacency(Direction.IN)  # Raises here, in the hook, if in-edges are unavailable.
        self._send_to_all(_IN, message)

    def aggregate(self, name: str, item: Any) -> None:
        if name not in self._aggregators:
            raise self._no_aggregator(name)
        if type(item) is not float and type(item) is not int:
            with contextlib.suppress(TypeError):  # Items stay on their worker, so need not be encodable.
                item = codec.copy(item)
        self._log.items[name].append((self._current.slot, item))

    def add_vertex(self, id: Id, value: Any = None, edges: Iterable[EdgeLike] = ()) -> None:
        pairs = [(self._id(edge.target), edge.value) for edge in map(as_added_edge, edges)]
        self._request("add_vertex", self._id(id), value, pairs)

    def remove_vertex(self, id: Id) -> None:
        self._request("remove_vertex", self._id(id))

    def add_edge(self, source: Id, target: Id, value: Any = 1.0) -> None:
        self._request("add_edge", self._id(source), self._id(target), value)

    def remove_edge(self, source: Id, target: Id) -> None:
        self._request("remove_edge", self._id(source), self._id(target))

    def _write(self, output: str, row: tuple[Any, ...]) -> None:
        self._log.rows[output].append((self._current.slot, row))

    def _request(self, verb: str, *arguments: Any) -> None:
        self._log.requests.append(EditRequest(self._current.id, verb, codec.copy(arguments)))

    def _send_to_all(self, first_target: int, message: Any) -> None:
        message = message if type(message) is self._plain_type else self._snapshot(message)
        log = self._log
        log.neighbor_sends.append(first_target - 2 * self._current.slot)
        log.neighbor_positions.append(len(log.messages))
        log.messages.append(message)

    def _snapshot(self, message: Any) -> Any:
        return self._layout.adopt(codec.copy(message))

    def _target(self, target: Any) -> Id:
        if type(target) is str and type(ids := self._loaded_ids) is TextIds and ids.is_recent(target):
            return target
        id = checked_id(target, self._id_type)
        if self._records_senders:
            caller: Any = sys._getframe(2)
            while caller.f_globals is globals():
                caller = caller.f_back
            self._log.callers += id, self._current.slot, caller.f_code, caller.f_lasti
        return id

    def _id(self, id: Any) -> Id:
        return checked_id(id, self._id_type)


class SetupContext(VertexContext):
    """The context of `setup` and `cleanup`. No barrier follows them, so they cannot send or aggregate."""

    def send(self, target: Id, message: Any) -> None:
        raise _only_in_compute("send messages")

    def aggregate(self, name: str, item: Any) -> None:
        raise _only_in_compute("aggregate")

    def _send_to_all(self, first_target: int, message: Any) -> None:
        raise _only_in_compute("send messages")

    def _request(self, verb: str, *arguments: Any) -> None:
        raise _only_in_compute(f"call ctx.{verb}")


class HubContext(VertexContext):
    """The context of a hub. Every `chunks.CALLS` calls it starts a new log and yields to the event loop."""

    def __init__(self, state: WorkerState, log: HookLog) -> None:
        super().__init__(state, log)
        self._logs, self._sends, self._calls = [log], list[Sends](), 0

    def send(self, target: Id, message: Any) -> None:
        self._count_call()
        super().send(target, message)

    def aggregate(self, name: str, item: Any) -> None:
        self._count_call()
        super().aggregate(name, item)

    def _write(self, output: str, row: tuple[Any, ...]) -> None:
        self._count_call()
        super()._write(output, row)

    def _request(self, verb: str, *arguments: Any) -> None:
        self._count_call()
        super()._request(verb, *arguments)

    def _count_call(self) -> None:
        self._calls += 1
        if not self._calls % chunks.CALLS:  # Applying one long log would stall the loop.
            self._sends.append(self._log.take_sends(self._state))
            self._log = HookLog()
            self._logs.append(self._log)
            pause()

    def _flush_logs(self) -> Work[Sends]:
        while self._logs:
            yield PYTHON
            self._sends.append(self._logs.pop(0).flush(self._state))
        yield self._calls
        targets, messages, neighbor_sends, *_ = zip(*self._sends, strict=True)
        return Sends(np.concatenate(targets), Column.concat(messages), sum(neighbor_sends))


class SetupHubContext(SetupContext, HubContext):
    pass


def _line_at(code: CodeType, offset: int) -> int:
    lines = (line for start, stop, line in code.co_lines() if start <= offset < stop)
    return next(lines, None) or code.co_firstlineno


def _not_self(vertex: object) -> Exception:
    return TypeError(f"the first argument must be the vertex that is computing, `self`, not {vertex!r}")


def _only_in_compute(action: str) -> Exception:
    return RuntimeError(
        f"only `compute` may {action}. To do so at the start, test `ctx.superstep == 0` there"
    )
