"""Makes `os.fork` wait until no other thread is inside a `delaying_forks` block.

A child process has only the thread that forked. Every lock that another thread held stays locked there, and
every import or LLVM call that was in progress stays half done.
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
    """Delays forks until the block ends. The block must not wait for the event loop, which may be forking."""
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
    # The last hook registered runs first. Ours must precede those of thread pools and logging, which take
    # locks that a busy thread may need.
    os.register_at_fork(
        before=_wait_for_other_threads, after_in_parent=_changed.release, after_in_child=_changed.release
    )
