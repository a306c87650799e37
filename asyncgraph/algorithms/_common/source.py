"""The check that the source of a search exists."""

import asyncgraph as ag


class SourceFound(ag.aggregators.Any):
    """The source vertex aggregates True in superstep 0."""

    def finish(self, ctx: ag.JobContext, value: bool) -> bool:
        if ctx.superstep == 0 and not value:
            raise ag.InputError(
                f"there is no vertex {ctx.params.source!r} to start from",
                remedy="Check the id, and whether the graph's ids are integers or strings",
            )
        return True
