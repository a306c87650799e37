"""The `asyncgraph` command."""

import sys
from collections.abc import Sequence

from asyncgraph.cli.interrupts import exit_on_interrupt
from asyncgraph.cli.startup import take_short_cuts

__all__ = ["main"]


def main(arguments: Sequence[str] | None = None) -> None:
    with exit_on_interrupt():
        if arguments is None:  # Else the process is somebody else's.
            take_short_cuts(sys.argv[1:])
        # Imported here, since Ctrl-C can come during an import too.
        from asyncgraph.cli.commands import app
        from asyncgraph.cli.failures import exit_on_failure
        from asyncgraph.cli.options import with_ray_address
        from asyncgraph.cli.output.streams import replace_closed_streams

        replace_closed_streams()
        with exit_on_failure():
            app(with_ray_address(sys.argv[1:] if arguments is None else arguments), prog_name="asyncgraph")
