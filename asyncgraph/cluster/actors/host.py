"""The Ray actor. It runs functions for the driver, each as a numbered *attempt*, and stores their results."""

import asyncio
import copy
import os
import sys
from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import ray

from asyncgraph.cluster.actors import peers
from asyncgraph.cluster.actors.communicator import Communicator
from asyncgraph.cluster.actors.connection import set_environment
from asyncgraph.cluster.actors.driver_loop import catch_exits
from asyncgraph.cluster.actors.serialization import pack, unpack
from asyncgraph.concurrency import work
from asyncgraph.concurrency.threads import Background, as_child, on_thread
from asyncgraph.model.errors import AsyncGraphError, ClusterError, ProgramError

_SLICE_SECONDS = 0.025
"""Longer than in process: yielding has a cost, and here only frames and cancellations have to wait."""
_UNLIMITED = 1 << 20
"""Concurrent calls. Calls that wait for room in an inbox must not block the call that would make room."""


class DriverPaths(NamedTuple):
    """The driver's paths, so that imports and relative paths mean the same on a host."""

    folder: str
    import_path: list[str]

    @classmethod
    def here(cls) -> "DriverPaths":
        return cls(os.getcwd(), list(map(os.fspath, sys.path)))

    def adopt(self) -> None:
        with suppress(OSError):
            os.chdir(self.folder)
        sys.path += [entry for entry in self.import_path if entry not in sys.path]


class Reply(NamedTuple):
    """A packed value or error. `errors` has simpler forms too, in case the driver cannot unpack the first."""

    value: bytes | None = None
    checksum: Hashable = None
    errors: Sequence[bytes] = ()


class Host:
    def __init__(self) -> None:
        self._me = 0
        self._communicators: dict[int, Communicator] = {}
        self._oldest = 0
        self._ended: set[int] = set()
        """Calls for these attempts, and for all before the oldest, are ignored."""

    async def configure(self, me: int, hosts: list[Any], environment: Mapping[str, str | None]) -> None:
        self._me, peers.hosts[:] = me, hosts
        catch_exits(asyncio.get_running_loop())
        set_environment(environment)
        work.SLICE_SECONDS = _SLICE_SECONDS

    async def run(
        self, attempt: int, oldest: int, count: int, paths: DriverPaths, call: bytes, root_data: bytes
    ) -> Reply:
        """Calls a function with a `Communicator` that spans the first `count` hosts."""
        self._oldest = max(self._oldest, oldest)
        self._ended = {number for number in self._ended if number >= self._oldest}
        if not (comm := self._comm(attempt)):
            return Reply()
        comm.hosts, comm.root_data = peers.hosts[:count], root_data
        try:
            paths.adopt()
            return Reply(await comm.while_open(as_child(_call, comm, call)), comm.checksum)
        except (Exception, peers.HostLost) as error:
            return Reply(errors=_packed_forms(error))
        finally:
            await self.end(attempt)

    async def end(self, attempt: int) -> None:
        self._ended.add(attempt)
        if comm := self._communicators.pop(attempt, None):
            comm.close()

    async def release(self, attempt: int) -> None:
        peers.kept.pop(attempt, None)

    async def take_payload(self, attempt: int, sender: int, tag: int, payload: bytes) -> None:
        if comm := self._comm(attempt):
            comm.take_payload(sender, tag, payload)

    async def take_frame(self, attempt: int, frame: bytes) -> None:
        if comm := self._comm(attempt):
            await comm.while_open(comm.take_frame(frame))

    async def handle_order(self, attempt: int, order: bytes) -> bytes | None:
        """Returns the worker's report, or None if the attempt ends first."""
        return await comm.while_open(comm.handle_order(order)) if (comm := self._comm(attempt)) else None

    # A concurrency group has its own loop. The main loop may be blocked on a call to the calling host.

    @ray.method(concurrency_group="peers")  # type: ignore[untyped-decorator]
    async def serve_peer(self, request: bytes) -> bytes:
        thread = Background("asyncgraph peer call", lambda: peers.serve_peer(request))
        return await asyncio.wrap_future(thread.future)

    @ray.method(concurrency_group="peers")  # type: ignore[untyped-decorator]
    async def ping(self) -> None:
        pass

    def _comm(self, attempt: int) -> Communicator | None:
        if attempt < self._oldest or attempt in self._ended:
            return None
        if attempt not in self._communicators:
            self._communicators[attempt] = Communicator(attempt, self._me)
        return self._communicators[attempt]


def start_host(cpus: int) -> Any:
    """Ray's restarts and retries are off, as a restarted host would be empty. The pool replaces it."""
    return _actor.options(num_cpus=cpus, scheduling_strategy="SPREAD").remote()


_actor: Any = ray.remote(
    max_concurrency=_UNLIMITED,
    concurrency_groups={"peers": _UNLIMITED},
    max_restarts=0,
    max_task_retries=0,
    enable_task_events=False,
)(Host)


async def _call(comm: Communicator, call: bytes) -> bytes:
    try:
        function, args = await on_thread(unpack, call)
    except (ImportError, AttributeError) as error:
        remedy = "Install it on every machine, or name its folder in Ray's `runtime_env`"
        raise ClusterError(f"a worker cannot import what the program needs: {error}. {remedy}") from error
    value = await function(comm, *args)
    return await on_thread(lambda: pack(value, to_driver=True))


def _packed_forms(error: BaseException) -> list[bytes]:
    """The error itself, if it can be pickled, and then a copy that has only the text of its cause."""
    plain = copy.copy(error) if isinstance(error, AsyncGraphError) else ProgramError(repr(error))
    if cause := error.__cause__:
        plain.__cause__ = RuntimeError(f"{type(cause).__name__}: {cause}").with_traceback(cause.__traceback__)
    forms = []
    for form in error, plain:
        with suppress(Exception):
            forms.append(pack(form, to_driver=True))
    return forms or [pack(ProgramError(str(error)))]
