"""The `asyncgraph` command.
Start with `commands`, which declares the subcommands, and then read `running`, which runs a job.
`asking` runs a query.
"""

import sys
from collections.abc import Sequence
from contextlib import nullcontext

from asyncgraph.cli.interrupts import exit_on_interrupt, exit_without_compiler
from asyncgraph.cli.startup import speed_up_start

__all__ = ["main"]


def main(arguments: Sequence[str] | None = None) -> None:
    with exit_on_interrupt():
        if arguments is None:  # Otherwise the process belongs to the caller.
            speed_up_start(sys.argv[1:])
        # Imported here, since Ctrl-C can come during an import too.
        from asyncgraph.cli.commands import app
        from asyncgraph.cli.failures import exit_on_failure
        from asyncgraph.cli.options import with_ray_address
        from asyncgraph.cli.output.streams import replace_closed_streams

        replace_closed_streams()
        with exit_without_compiler() if arguments is None else nullcontext(), exit_on_failure():
            app(with_ray_address(sys.argv[1:] if arguments is None else arguments), prog_name="asyncgraph")
