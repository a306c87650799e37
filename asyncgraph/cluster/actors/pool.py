"""Starts a runtime's hosts, runs functions on them, and replaces dead ones. It runs on the driver loop."""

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
from asyncgraph.cluster.actors.peers import HostLost, Unrecoverable, detecting_loss, kept_under, reply_to
from asyncgraph.cluster.actors.serialization import pack, unpack
from asyncgraph.concurrency.notifier import Notifier
from asyncgraph.concurrency.resources import cpu_count
from asyncgraph.concurrency.threads import on_thread, task_group
from asyncgraph.graph.summary import counted
from asyncgraph.model.errors import ClusterError, ProgramError

T = TypeVar("T")

RESTARTS = 3
CPU_WAIT_SECONDS = 5.0
"""How long to wait for free CPUs. Ray takes a moment to notice those that have just been released."""
_START_SECONDS = 120.0

_log = logging.getLogger("asyncgraph")


class RemoteRef:
    """Keeps an attempt's result alive on the hosts. On each host it unpickles as that host's own part."""

    def __init__(self, pool: Pool, number: int, hosts: Sequence[Any]) -> None:
        self.number = number
        self.hosts = hosts
        self.checksums: list[Hashable] = []
        self._pool = pool
        self.release = weakref.finalize(self, driver_loop.soon, pool._release, number, hosts)
        self.release.atexit = False

    @property
    def is_intact(self) -> bool:
        are_same = all(own is now for own, now in zip(self.hosts, self._pool._hosts, strict=False))
        return self.release.alive and are_same

    def __reduce__(self) -> tuple[Any, ...]:
        return kept_under, (self.number,)


class AttemptResult(NamedTuple):
    ref: RemoteRef
    replies: list[Any]


class AttemptDriver(Protocol):
    """Code that runs on the driver for the duration of an attempt."""

    async def drive(self, attempt: int, hosts: Sequence[Any]) -> None: ...

    async def drain(self, failed: int) -> None:
        """Called when host `failed` has raised an error, before the attempt is ended."""


class Pool:
    def __init__(self, address: str | None) -> None:
        """Blocks."""
        connection.open(address)
        self.recovery_lock = anyio.Lock()
        self._hosts: list[Any] = []
        self._hosts_lock = anyio.Lock()
        self._numbers = itertools.count()
        self._running: set[int] = set()
        self._attempt_ended = Notifier()
        self._is_closed = False

    async def close(self) -> None:
        self._is_closed = True
        with anyio.CancelScope(shield=True):
            async with self._hosts_lock:
                await _kill(self._hosts)
            while self._running:
                await self._attempt_ended.wait()
            self._hosts = []
            connection.close()

    async def cpus(self) -> int:
        self._require_open()
        return int((await on_thread(ray.cluster_resources)).get("CPU", 0))

    async def default_workers(self) -> int:
        """Ray ignores the CPU affinity of a process, and any CPU quota other than its container's."""
        cpus = await self.cpus() or 1
        return min(cpus, await on_thread(cpu_count)) if connection.is_local else cpus

    async def ensure_hosts(self, count: int, *, oversubscribe: bool = False) -> None:
        """Starts hosts until there are `count`. Each needs a free CPU, unless `oversubscribe` is set."""
        async with self._hosts_lock:
            if (missing := count - len(self._hosts)) <= 0:
                return
            if (cpus := await self.cpus()) < count and not oversubscribe:
                raise _too_small(count, f"it has {cpus}")
            free = await _free_cpus(min(missing, cpus - len(self._hosts)), CPU_WAIT_SECONDS)
            if free < missing and not oversubscribe:
                raise _too_small(count, f"others are using {cpus - free - len(self._hosts)} of its {cpus}")
            await self._register([*self._hosts, *_start_hosts(missing, free)])

    async def with_retries(self, call: Callable[[], Awaitable[T]]) -> T:
        """Awaits `call()`. Each time that a host is lost, replaces the dead hosts and retries."""
        for losses in range(RESTARTS + 1):
            try:
                with detecting_loss():
                    if losses:
                        await self._replace_dead_hosts()
                    return await call()
            except HostLost as lost:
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
        root_data: Any = b"",
        driver: AttemptDriver | None = None,
    ) -> AttemptResult:
        """Awaits `function(comm, *args)` on the first `count` hosts. A failure on one ends it on all.

        Raises:
            HostLost: A host has died.
        """
        call, paths = await on_thread(lambda: (packed((function, args)), DriverPaths.here()))
        self._require_open()
        if not all(ref.is_intact for ref in args if isinstance(ref, RemoteRef)):
            raise HostLost("it has been replaced meanwhile")
        ref = RemoteRef(self, next(self._numbers), self._hosts[:count])
        self._running.add(ref.number)
        try:
            arguments = ref.number, min(self._running), count, paths, call
            calls = [host.run.remote(*arguments, b"" if n else root_data) for n, host in enumerate(ref.hosts)]
            replies = await _collect_replies(ref, calls, driver)
            values = await on_thread(lambda: [unpack(reply.value or b"") for reply in replies])
        except BaseException:
            ref.release()
            raise
        finally:
            self._running.remove(ref.number)
            self._attempt_ended.notify()
        ref.checksums = [reply.checksum for reply in replies]
        if all(checksum is None for checksum in ref.checksums):
            ref.release.detach()
        return AttemptResult(ref, values)

    async def _replace_dead_hosts(self) -> None:
        async with self._hosts_lock:
            self._require_open()
            dead = [host for host in self._hosts if not await _is_alive(host)]
            await _kill(dead)
            # If a machine has gone for good, oversubscribing the others is better than giving up.
            free = await _free_cpus(len(dead), CPU_WAIT_SECONDS / 2)
            new = _start_hosts(len(dead), free)
            await self._register([next(new) if host in dead else host for host in self._hosts])

    async def _register(self, hosts: list[Any]) -> None:
        try:
            with anyio.move_on_after(_START_SECONDS) as timeout:
                for host in hosts:
                    await reply_to(host.ping.remote())
            if timeout.cancelled_caught:
                raise _too_small(len(hosts), f"not all had started after {_START_SECONDS:.0f} seconds")
        except BaseException:
            await _kill([host for host in hosts if host not in self._hosts])
            raise
        self._hosts = hosts
        with anyio.CancelScope(shield=True):
            calls = [host.configure.remote(n, hosts, connection.environment) for n, host in enumerate(hosts)]
            for call in calls:
                await reply_to(call)

    def _release(self, number: int, hosts: Sequence[Any]) -> None:
        for host in () if self._is_closed else hosts:
            host.release.remote(number)

    def _require_open(self) -> None:
        if self._is_closed:
            raise ClusterError(
                "the runtime has been closed, and its graphs and large results have gone with it. "
                "Use them, or fetch them with `await result.to_arrow()`, inside its `async with`"
            )


def packed(thing: Any) -> bytes:
    """Blocks."""
    try:
        return pack(thing)
    except Exception as error:
        remedy = "Open connections, files and locks in a WorkerComputer's `setup`, not before the job"
        raise ProgramError(f"cannot send the program to the workers: {error}. {remedy}") from error


async def _collect_replies(ref: RemoteRef, calls: list[Any], driver: AttemptDriver | None) -> list[Reply]:
    """If several hosts fail, raises the error of the first, as a single process would."""
    replies: dict[int, Reply | HostLost] = {}

    async def collect(number: int) -> bool:
        try:
            reply = replies[number] = await reply_to(calls[number])
        except HostLost as lost:
            replies[number] = lost
            return False
        return not reply.errors

    async def watch(number: int) -> None:
        if not await collect(number):
            if driver and not isinstance(replies[number], HostLost):
                await driver.drain(number)
            group.cancel_scope.cancel()

    try:
        async with task_group() as group:
            for number in range(len(calls)):
                group.start_soon(watch, number)
            if driver:
                await driver.drive(ref.number, ref.hosts)
    finally:
        pending = [number for number in range(len(calls)) if number not in replies]
        for number in pending:
            ref.hosts[number].end.remote(ref.number)
        with anyio.CancelScope(shield=True):
            for number in pending:
                await collect(number)
    in_order = [replies[number] for number in range(len(calls))]
    errors = [_error_in(reply) for reply in in_order if isinstance(reply, HostLost) or reply.errors]
    if errors:
        raise min(errors, key=lambda error: isinstance(error, HostLost))
    return [reply for reply in in_order if isinstance(reply, Reply)]


def _error_in(reply: Reply | HostLost) -> BaseException:
    if isinstance(reply, HostLost):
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
    except HostLost:
        return False
    return True


async def _kill(hosts: Sequence[Any]) -> None:
    if not ray.is_initialized():  # The application has shut Ray down. Any call would start it again.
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
