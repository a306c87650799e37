"""Makes `os.fork` wait for the threads whose work a child could not do without.

A child has only the thread that forked. Every lock that another thread held stays locked there, and every
import or LLVM call that was under way stays half done.
"""

import concurrent.futures.thread  # noqa: F401 - see below
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_changed = threading.Condition()
_busy_threads: list[int] = []


@contextmanager
def delaying_forks() -> Iterator[None]:
    """The block must not wait for the event loop, whose thread may be the one that forks."""
    with _changed:
        _busy_threads.append(threading.get_ident())
    try:
        yield
    finally:
        with _changed:
            _busy_threads.remove(threading.get_ident())
            _changed.notify_all()


def _wait_for_other_threads() -> None:
    _changed.acquire()
    _changed.wait_for(lambda: set(_busy_threads) <= {threading.get_ident()})


if hasattr(os, "register_at_fork"):
    # The hook registered last runs first. Those of thread pools and logging take locks that we may wait for.
    os.register_at_fork(
        before=_wait_for_other_threads, after_in_parent=_changed.release, after_in_child=_changed.release
    )
