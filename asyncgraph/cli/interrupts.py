"""Ctrl-C ends the process at once, and so does the end of a command while the compiler is at work.

Cancelling would wait for threads, and a thread that compiles or reads an idle pipe cannot be interrupted.
The stack is unwound only while a file is being written, to clean that file up.
"""

import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import NoReturn

_STANDARD_ERROR = 2
_SHOW_CURSOR = b"\x1b[0m\x1b[?25h\n"


def exit_on_interrupt() -> AbstractContextManager[None]:
    return _on_interrupt(_exit)


@contextmanager
def exit_without_compiler() -> Iterator[None]:
    """A query may start compiling in the background. The interpreter would wait seconds for that at exit."""
    try:
        yield
    except SystemExit as exit:
        if isinstance(exit.code, int) and any("compiler" in thread.name for thread in threading.enumerate()):
            for stream in sys.stdout, sys.stderr:
                with suppress(OSError, ValueError):
                    stream.flush()
            os._exit(exit.code)
        raise


@contextmanager
def unwind_on_interrupt() -> Iterator[None]:
    """Lets the block's `finally` clauses run before the exit."""
    is_interrupted = False

    def unwind() -> None:
        nonlocal is_interrupted
        if not is_interrupted:  # A second Ctrl-C must not cut the cleaning short.
            is_interrupted = True
            raise KeyboardInterrupt

    with _on_interrupt(unwind):
        try:
            yield
        finally:
            if is_interrupted:  # Native code may have turned the exception into another.
                _exit()


@contextmanager
def _on_interrupt(handle: Callable[[], None]) -> Iterator[None]:
    # A shell starts background jobs with the signal ignored.
    is_ignored = signal.getsignal(signal.SIGINT) is signal.SIG_IGN
    if is_ignored or threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGINT, lambda *_: handle())
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)


def _exit() -> NoReturn:
    # Not through `sys.stderr` or Rich: the interrupted code may hold their locks.
    with suppress(OSError):
        if os.isatty(_STANDARD_ERROR):
            os.write(_STANDARD_ERROR, _SHOW_CURSOR)
    os._exit(128 + signal.SIGINT)
