"""What a host's process has between calls: the other hosts, and the things that it keeps for the driver."""

from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from ray.exceptions import ObjectLostError, RayActorError, RayTaskError

from asyncgraph.cluster.shipping import pack, unpack

T = TypeVar("T")

hosts: list[Any] = []
kept: dict[int, Any] = {}
"""By the number of the attempt that made it."""


class Lost(BaseException):
    """A host has died. Like a cancellation, it must pass through the user's `except Exception`."""


def kept_under(number: int) -> Any:
    """None on a host that has no part in it."""
    return kept.get(number)


@contextmanager
def noticing_loss() -> Iterator[None]:
    try:
        yield
    except (RayActorError, ObjectLostError) as error:
        if isinstance(error, RayTaskError):
            raise
        raise Lost(" ".join(str(error).split())) from None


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
