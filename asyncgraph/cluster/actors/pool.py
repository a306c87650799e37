"""The hosts of one runtime: it starts them, runs functions on them, and replaces them. All at `home`."""

from __future__ import annotations

import itertools
import logging
import weakref
from collections.abc import Awaitable, Callable, Hashable, Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple, Protocol, TypeVar, cast

import anyio
import ray

from asyncgraph.cluster.actors import driver_loop
from asyncgraph.cluster.actors.connection import connection
from asyncgraph.cluster.actors.host import DriverPaths, Reply, start_host
from asyncgraph.cluster.actors.peers import Lost, Unrecoverable, kept_under, noticing_loss, reply_to
from asyncgraph.cluster.actors.serialization import pack, unpack
from asyncgraph.concurrency.notifier import Notifier
from asyncgraph.concurrency.resources import cpu_count
from asyncgraph.concurrency.threads import on_thread, task_group
from asyncgraph.graph.summary import counted
from asyncgraph.model.errors import ClusterError, ProgramError

T = TypeVar("T")

RESTARTS = 3
ROOM_SECONDS = 5.0
"""How long to wait for free CPUs. Ray takes a moment to notice those that have just been given back."""
_START_SECONDS = 120.0

_log = logging.getLogger("asyncgraph")


class Stock:
    """What some hosts keep from one attempt, for as long as this lives. Each unpacks it as its own part."""

    def __init__(self, pool: Pool, number: int, hosts: Sequence[Any]) -> None:
        self.number = number
        self.hosts = hosts
        self.marks: list[Hashable] = []
        self._pool = pool
        self.release = weakref.finalize(self, driver_loop.soon, pool._release, number, hosts)
        self.release.atexit = False

    @property
    def is_intact(self) -> bool:
        are_same = all(own is now for own, now in zip(self.hosts, self._pool._hosts, strict=False))
        return self.release.alive and are_same

    def __reduce__(self) -> tuple[Any, ...]:
        return kept_under, (self.number,)


class Outcome(NamedTuple):
    stock: Stock
    replies: list[Any]


class AttemptDriver(Protocol):
    """The driver's part in an attempt."""

    async def drive(self, attempt: int, hosts: Sequence[Any]) -> None: ...

    async def hear_out(self, failed: int) -> None:
        """Before the attempt is ended because that host has failed."""


class Pool:
    def __init__(self, address: str | None) -> None:
        """Blocks."""
        connection.open(address)
        self.mending = anyio.Lock()
        self._hosts: list[Any] = []
        self._hiring = anyio.Lock()
        self._numbers = itertools.count()
        self._under_way: set[int] = set()
        self._attempt_ended = Notifier()
        self._is_closed = False

    async def close(self) -> None:
        self._is_closed = True
        with anyio.CancelScope(shield=True):
            async with self._hiring:
                await _dismiss(self._hosts)
            while self._under_way:
                await self._attempt_ended.wait()
            self._hosts = []
            connection.close()

    async def cpus(self) -> int:
        self._require_open()
        return int((await on_thread(ray.cluster_resources)).get("CPU", 0))

    async def default_workers(self) -> int:
        """Ray overlooks the affinity of a process, and a quota that is not its container's."""
        cpus = await self.cpus() or 1
        return min(cpus, await on_thread(cpu_count)) if connection.is_local else cpus

    async def hire(self, count: int, *, may_crowd: bool = False) -> None:
        """Sees to it that there are that many hosts. Each takes one CPU, unless they may share."""
        async with self._hiring:
            if (missing := count - len(self._hosts)) <= 0:
                return
            if (cpus := await self.cpus()) < count and not may_crowd:
                raise _too_small(count, f"it has {cpus}")
            free = await _free_cpus(min(missing, cpus - len(self._hosts)), ROOM_SECONDS)
            if free < missing and not may_crowd:
                raise _too_small(count, f"others are using {cpus - free - len(self._hosts)} of its {cpus}")
            await self._welcome([*self._hosts, *_start_hosts(missing, free)])

    async def persist(self, call: Callable[[], Awaitable[T]]) -> T:
        """Calls it again, with new hosts for the dead, each time that it loses one."""
        for losses in range(RESTARTS + 1):
            try:
                with noticing_loss():
                    if losses:
                        await self._replace_the_dead()
                    return await call()
            except Lost as lost:
                self._require_open()
                if isinstance(lost, Unrecoverable):
                    raise ClusterError(str(lost)) from None
                reason = str(lost)
                _log.warning("a worker was lost (%d of at most %d): %s", losses + 1, RESTARTS + 1, reason)
        remedy = "If they ran out of memory, use more workers or larger machines"
        raise ClusterError(
            f"gave up after losing a worker {RESTARTS + 1} times. {remedy}. Ray says: {reason}"
        )

    async def run(
        self,
        count: int,
        function: Callable[..., Awaitable[Any]],
        *args: Any,
        cargo: Any = b"",
        driver: AttemptDriver | None = None,
    ) -> Outcome:
        """Awaits `function(comm, *args)` on each of the first hosts. However it ends, it ends on all.

        Raises:
            Lost: A host has died.
        """
        call, paths = await on_thread(lambda: (packed((function, args)), DriverPaths.here()))
        self._require_open()
        if not all(stock.is_intact for stock in args if isinstance(stock, Stock)):
            raise Lost("it has been replaced meanwhile")
        stock = Stock(self, next(self._numbers), self._hosts[:count])
        self._under_way.add(stock.number)
        try:
            opening = stock.number, min(self._under_way), count, paths, call
            calls = [host.run.remote(*opening, b"" if n else cargo) for n, host in enumerate(stock.hosts)]
            replies = await _attend(stock, calls, driver)
            values = await on_thread(lambda: [unpack(reply.value or b"") for reply in replies])
        except BaseException:
            stock.release()
            raise
        finally:
            self._under_way.remove(stock.number)
            self._attempt_ended.notify()
        stock.marks = [reply.mark for reply in replies]
        if all(mark is None for mark in stock.marks):
            stock.release.detach()
        return Outcome(stock, values)

    async def _replace_the_dead(self) -> None:
        async with self._hiring:
            self._require_open()
            dead = [host for host in self._hosts if not await _is_alive(host)]
            await _dismiss(dead)
            # If a machine has gone for good, it is better to crowd the others than to give up.
            free = await _free_cpus(len(dead), ROOM_SECONDS / 2)
            new = _start_hosts(len(dead), free)
            await self._welcome([next(new) if host in dead else host for host in self._hosts])

    async def _welcome(self, hosts: list[Any]) -> None:
        try:
            with anyio.move_on_after(_START_SECONDS) as patience:
                for host in hosts:
                    await reply_to(host.ping.remote())
            if patience.cancelled_caught:
                raise _too_small(len(hosts), f"not all had started after {_START_SECONDS:.0f} seconds")
        except BaseException:
            await _dismiss([host for host in hosts if host not in self._hosts])
            raise
        self._hosts = hosts
        with anyio.CancelScope(shield=True):
            for call in [host.meet.remote(n, hosts, connection.environment) for n, host in enumerate(hosts)]:
                await reply_to(call)

    def _release(self, number: int, hosts: Sequence[Any]) -> None:
        for host in () if self._is_closed else hosts:
            host.release.remote(number)

    def _require_open(self) -> None:
        if self._is_closed:
            raise closed()


def packed(thing: Any) -> bytes:
    """Blocks."""
    try:
        return pack(thing)
    except Exception as error:
        remedy = "Open connections, files and locks in a WorkerComputer's `setup`, not before the job"
        raise ProgramError(f"cannot send the program to the workers: {error}. {remedy}") from error


def closed() -> ClusterError:
    return ClusterError(
        "the runtime has been closed, and its graphs and large results have gone with it. "
        "Use them, or fetch them with `await result.to_arrow()`, inside its `async with`"
    )


async def _attend(stock: Stock, calls: list[Any], driver: AttemptDriver | None) -> list[Reply]:
    """Of several errors it raises that of the first host, as one process would."""
    replies: dict[int, Reply | Lost] = {}

    async def hear(number: int) -> bool:
        try:
            reply = replies[number] = await reply_to(calls[number])
        except Lost as lost:
            replies[number] = lost
            return False
        return not reply.errors

    async def watch(number: int) -> None:
        if not await hear(number):
            if driver and not isinstance(replies[number], Lost):
                await driver.hear_out(number)
            group.cancel_scope.cancel()

    try:
        async with task_group() as group:
            for number in range(len(calls)):
                group.start_soon(watch, number)
            if driver:
                await driver.drive(stock.number, stock.hosts)
    finally:
        unheard = [number for number in range(len(calls)) if number not in replies]
        for number in unheard:
            stock.hosts[number].end.remote(stock.number)
        with anyio.CancelScope(shield=True):
            for number in unheard:
                await hear(number)
    in_order = [replies[number] for number in range(len(calls))]
    errors = [_error_in(reply) for reply in in_order if isinstance(reply, Lost) or reply.errors]
    if errors:
        raise min(errors, key=lambda error: isinstance(error, Lost))
    return [reply for reply in in_order if isinstance(reply, Reply)]


def _error_in(reply: Reply | Lost) -> BaseException:
    if isinstance(reply, Lost):
        return reply
    for form in reply.errors[:-1]:
        with suppress(Exception):
            return cast(BaseException, unpack(form))
    return cast(BaseException, unpack(reply.errors[-1]))


def _start_hosts(count: int, free_cpus: int) -> Iterator[Any]:
    return (start_host(int(number < free_cpus)) for number in range(count))


async def _free_cpus(wanted: int, seconds: float) -> int:
    deadline = anyio.current_time() + seconds
    while (free := int((await on_thread(ray.available_resources)).get("CPU", 0))) < wanted:
        if anyio.current_time() > deadline:
            break
        await anyio.sleep(0.1)
    return free


async def _is_alive(host: Any) -> bool:
    try:
        await reply_to(host.ping.remote())
    except Lost:
        return False
    return True


async def _dismiss(hosts: Sequence[Any]) -> None:
    if not ray.is_initialized():  # The host application has shut it down. Any call would start another.
        return
    with anyio.CancelScope(shield=True):
        for host in hosts:
            await on_thread(ray.kill, host)
        for host in hosts:
            while await _is_alive(host):
                await anyio.sleep(0.01)


def _too_small(count: int, shortage: str) -> ClusterError:
    problem = f"the cluster is too small for {counted(count, 'worker')}: each needs a CPU, and {shortage}"
    return ClusterError(f"{problem}. Lower `workers`, or add machines")
