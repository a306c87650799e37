"""Writes to standard output and standard error, which their readers may close at any time."""

import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO

from asyncgraph.graph.summary import printable
from asyncgraph.model.errors import InputError


def replace_closed_streams() -> None:
    """Python has `None` for a stream that was closed, as by the shell's `>&-`."""
    for name in "stdout", "stderr":
        if getattr(sys, name) is None:
            setattr(sys, name, os.fdopen(os.open(os.devnull, os.O_WRONLY), "w"))


def eprint(*lines: str) -> None:
    """Prints to standard error. Control characters are escaped, since messages quote the user's data."""
    try:
        print(*map(printable, lines), sep="\n", file=sys.stderr, flush=True)
    except OSError:
        _discard(sys.stderr)


@contextmanager
def standard_output() -> Iterator[TextIO]:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        yield sys.stdout
        sys.stdout.flush()
    except OSError as error:
        _discard(sys.stdout)
        if not isinstance(error, BrokenPipeError):  # Then the reader has all that it wants.
            raise InputError(f"cannot write to standard output: {error.strerror}") from error


def _discard(stream: TextIO) -> None:
    """Redirects the stream to the null device, so that Python's flush at exit cannot fail."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
