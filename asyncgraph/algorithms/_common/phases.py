"""An aggregator for algorithms with several phases, each of which lasts until no vertex sends."""

from typing import NamedTuple

import asyncgraph as ag


class Phase(NamedTuple):
    number: int
    is_new: bool


class Phases(ag.Aggregator):
    """The aggregator "phase". Each sender aggregates True, and a superstep without a True ends the phase."""

    def startup(self, ctx: ag.JobContext) -> Phase:
        return Phase(0, True)

    def initial(self, ctx: ag.JobContext) -> bool:
        return False

    def aggregate(self, value: bool, item: bool) -> bool:
        return value or item

    def merge(self, value: bool, partial: bool) -> bool:
        return value or partial

    def finish(self, ctx: ag.JobContext, value: bool) -> Phase:
        number = ctx.aggregated("phase").number
        return Phase(number, False) if value else Phase(number + 1, True)
