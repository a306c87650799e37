"""Checks the files that a command will write, so that a mistake is reported before the job runs."""

import importlib.util
import os
import sys
from collections.abc import Sequence
from pathlib import Path

from asyncgraph.cli.inputs import STANDARD_INPUT
from asyncgraph.io import check_suffix
from asyncgraph.model.errors import InputError


def check_destinations(
    tables: Sequence[Path], plot: Path | None, inputs: Sequence[str], whole_result: Path | None
) -> None:
    """`whole_result` is the one of `tables` that gets every vertex, and so may be in a graph format."""
    taken = set()
    for path in [*tables, plot] if plot else tables:
        target = Path(os.path.realpath(path))
        if any(_is_read(target, name) for name in inputs):
            raise InputError(
                "it is an input, and would be overwritten", file=path, remedy="Choose another name"
            )
        if target in taken:
            raise InputError("two results would be written to it", file=path)
        taken.add(target)
        if os.path.isdir(target):
            raise InputError("it is a folder", file=path, remedy="Name a file in it")
        if not os.path.isdir(target.parent):
            raise InputError("its folder does not exist", file=path)
        if not os.access(target.parent, os.W_OK):
            raise InputError("its folder cannot be written to", file=path)
    for path in tables:
        check_suffix(path, is_graph=path == whole_result)
    if plot and plot.suffix.lower() != ".png":
        raise InputError("a plot is a PNG picture", file=plot, remedy="End the name in .png")
    if plot and not importlib.util.find_spec("matplotlib"):
        raise InputError("--plot needs Matplotlib", remedy="Install it: pip install 'asyncgraph[plot]'")


def _is_read(target: Path, name: str) -> bool:
    """Whether `target` is that input under any name, or a part of that folder."""
    try:
        read = os.fstat(sys.stdin.fileno()) if name == STANDARD_INPUT else os.stat(name)
        return any(os.path.samestat(read, place.stat()) for place in [target, *target.parents])
    except (OSError, ValueError):  # The target is new, or loading will report the bad input.
        return False
