"""What a host's process has between calls: the other hosts, and the things that it keeps for the driver."""

from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from ray import exceptions

from asyncgraph.cluster.actors.serialization import pack, unpack
from asyncgraph.model.errors import AsyncGraphError

T = TypeVar("T")

hosts: list[Any] = []
kept: dict[int, Any] = {}
"""By the number of the attempt that made it."""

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


class Lost(BaseException):
    """A host has died. Like a cancellation, it must pass through the user's `except Exception`."""


class Unrecoverable(Lost):
    """Ray has failed in a way that a new host would not mend."""


def kept_under(number: int) -> Any:
    """None on a host that has no part in it."""
    return kept.get(number)


@contextmanager
def noticing_loss() -> Iterator[None]:
    """Turns every error of Ray's own into `Lost`."""
    try:
        yield
    except AsyncGraphError:  # One that a host has raised is a `RayError` too.
        raise
    except _LOSSES as error:
        raise Lost(_in_one_line(error)) from None
    except exceptions.RayError as error:
        raise Unrecoverable(explanation_of(error)) from None


def explanation_of(error: Exception) -> str:
    advice = next((text for kind, text in _ADVICE.items() if isinstance(error, kind)), "Ray has failed")
    return f"{advice}. Ray says: {_in_one_line(error)}"


def _in_one_line(error: Exception) -> str:
    return " ".join(str(error).split()) or type(error).__name__


async def reply_to(call: Awaitable[T]) -> T:
    with noticing_loss():
        return await call


def ask(host: int, function: Callable[..., T], *args: Any) -> T:
    """Blocks. Calls it on a thread of another host, which answers even while its loop is busy."""
    with noticing_loss():
        is_answered, answer = unpack(hosts[host].answer.remote(pack((function, args))).future().result())
    if not is_answered:
        raise answer
    return answer  # type: ignore[no-any-return]


def answer(question: bytes) -> bytes:
    """Blocks."""
    try:
        function, args = unpack(question)
        return pack((True, function(*args)))
    except (Exception, Lost) as error:
        return pack((False, error))
