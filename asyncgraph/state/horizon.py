"""Which priorities a superstep delivers. Both drivers use `advanced`: the solo driver compiles it."""

import math
from typing import NamedTuple

from asyncgraph.columns.layout import INT, declared_layout
from asyncgraph.model.priority import Priority

DELIVERED_PER_WAITING, SENT_PER_WAITING = 0.5, 8.0
"""A chosen step grows until a superstep reaches either ratio. Less would not repay looking through the
waiting messages, and more would mostly be work that later messages undo.
"""
FEW = 8  # So many messages cost less than a superstep does.
FINEST_STEP = 2.0**-10
"""As a fraction of the range of the waiting priorities."""


class HorizonState(NamedTuple):
    reach: float
    """`ctx.horizon`. Messages are delivered up to this or up to the limit, whichever is lower."""
    limit: float
    step: float
    is_step_chosen: bool
    highest: float
    """The highest finite priority so far."""
    frontier: int
    """How many vertices will run with or without a message."""


HORIZON_LAYOUT = declared_layout(HorizonState, INT)


class StepCounts(NamedTuple):
    active: int
    sent: int
    waiting: int
    frontier: int


def first_horizon(priority: Priority | None) -> HorizonState:
    if priority is None:
        return HorizonState(math.inf, math.inf, 0.0, False, -math.inf, 0)
    return HorizonState(-math.inf, priority.limit, priority.step or 0.0, priority.step is None, -math.inf, 0)


def advanced(
    horizon: HorizonState, least: float, highest: float, limit: float, counts: StepCounts
) -> HorizonState:
    """Returns the horizon after a superstep. No argument depends on the number of workers."""
    reach, step = horizon.reach, horizon.step
    limit, highest = min(limit, horizon.limit), max(highest, horizon.highest)
    if counts.waiting > 0 and least <= limit:
        if horizon.is_step_chosen and -math.inf < least < highest:
            waiting, delivered = counts.waiting + FEW, counts.active - horizon.frontier
            room = min(
                DELIVERED_PER_WAITING * waiting / (delivered + 1),
                SENT_PER_WAITING * waiting / (counts.sent + 1),
            )
            step *= min(max(room, 0.5), 2.0)
            # The horizon never falls, so it must not run ahead of the priorities.
            step = min(max(step, (highest - least) * FINEST_STEP), highest - least)
            reach = max(reach, min(least + step, limit))
        elif horizon.is_step_chosen:
            reach = max(reach, least)
        else:
            reach = max(reach, min(least + step, limit) if step < math.inf else limit)
    return HorizonState(reach, limit, step, horizon.is_step_chosen, highest, counts.frontier)
