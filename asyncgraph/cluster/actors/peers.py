"""The state of a host's process between calls, its calls to other hosts, and the errors of those calls."""

from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from ray import exceptions

from asyncgraph.cluster.actors.serialization import pack, unpack
from asyncgraph.model.errors import AsyncGraphError

T = TypeVar("T")

hosts: list[Any] = []
kept: dict[int, Any] = {}
"""The objects stored for the driver, by the number of the attempt that made each."""

_LOSSES = (
    exceptions.RayActorError,
    exceptions.OutOfMemoryError,
    exceptions.NodeDiedError,
    exceptions.WorkerCrashedError,
    exceptions.LocalRayletDiedError,
    exceptions.ObjectLostError,
)
_ADVICE = {
    exceptions.RuntimeEnvSetupError: "Ray cannot set up a worker's environment. Correct its `runtime_env`",
    exceptions.ActorUnschedulableError: "Ray has no machine for a worker. Lower `workers`, or add machines",
    exceptions.ObjectStoreFullError: "Ray's object store is full. Enlarge it, or load the graph from files",
    exceptions.OutOfDiskError: "Ray has no disk space left. Free some, or load the graph from files",
}


class HostLost(BaseException):
    """A host has died. Like a cancellation, it must pass through the user's `except Exception`."""


class Unrecoverable(HostLost):
    """Ray has failed in a way that replacing a host would not fix."""


def kept_under(number: int) -> Any:
    """Returns None on a host that has no part of that attempt's result."""
    return kept.get(number)


@contextmanager
def detecting_loss() -> Iterator[None]:
    """Turns every error of Ray's own into `HostLost`."""
    try:
        yield
    except AsyncGraphError:  # One that a host has raised is a `RayError` too.
        raise
    except _LOSSES as error:
        raise HostLost(_in_one_line(error)) from None
    except exceptions.RayError as error:
        raise Unrecoverable(explanation_of(error)) from None


def explanation_of(error: Exception) -> str:
    advice = next((text for kind, text in _ADVICE.items() if isinstance(error, kind)), "Ray has failed")
    return f"{advice}. Ray says: {_in_one_line(error)}"


def _in_one_line(error: Exception) -> str:
    return " ".join(str(error).split()) or type(error).__name__


async def reply_to(call: Awaitable[T]) -> T:
    with detecting_loss():
        return await call


def call_peer(host: int, function: Callable[..., T], *args: Any) -> T:
    """Blocks. Calls `function` on a thread of another host, even while that host's loop is busy."""
    with detecting_loss():
        succeeded, result = unpack(hosts[host].serve_peer.remote(pack((function, args))).future().result())
    if not succeeded:
        raise result
    return result  # type: ignore[no-any-return]


def serve_peer(request: bytes) -> bytes:
    """Blocks."""
    try:
        function, args = unpack(request)
        return pack((True, function(*args)))
    except (Exception, HostLost) as error:
        return pack((False, error))
