"""How far the priorities that are delivered reach. Both drivers use `advanced`: the solo driver compiles it."""

import math
from typing import NamedTuple

from asyncgraph.model.priority import Priority

SENT_PER_WAITING = 1.0
FEWEST_SENT = 16.0
"""A chosen step aims to have this many messages sent: enough to repay looking through those that wait."""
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


def first_horizon(priority: Priority | None) -> HorizonState:
    if priority is None:
        return HorizonState(math.inf, math.inf, 0.0, False, -math.inf)
    return HorizonState(-math.inf, priority.limit, priority.step or 0.0, priority.step is None, -math.inf)


def advanced(
    horizon: HorizonState, least: float, highest: float, limit: float, waiting: int, sent: int
) -> HorizonState:
    """Returns the horizon after a superstep. No argument depends on the number of workers."""
    reach, step = horizon.reach, horizon.step
    limit, highest = min(limit, horizon.limit), max(highest, horizon.highest)
    if waiting > 0 and least <= limit:
        if horizon.is_step_chosen and -math.inf < least < highest:
            wanted = FEWEST_SENT + SENT_PER_WAITING * waiting
            step *= min(max(wanted / (sent + 1.0), 0.5), 2.0)
            # The horizon never falls, so it must not run ahead of the priorities.
            step = min(max(step, (highest - least) * FINEST_STEP), highest - least)
            reach = max(reach, min(least + step, limit))
        elif horizon.is_step_chosen:
            reach = max(reach, least)
        else:
            reach = max(reach, min(least + step, limit) if step < math.inf else limit)
    return HorizonState(reach, limit, step, horizon.is_step_chosen, highest)
