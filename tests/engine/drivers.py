"""Forces the choice between the workers and the solo driver, and notes what happened."""

import contextlib
import itertools
from dataclasses import dataclass, field
from unittest import mock

from hypothesis import strategies as st

from asyncgraph.engine import lending, solo, warm
from asyncgraph.execution import modes
from asyncgraph.jit.solo import driver, takeover, whole_job

FOREVER = 1000.0


@dataclass
class Switches:
    """`turns` says for each superstep or slice, over and over, whether the solo driver gets it."""

    turns: tuple = (True,)
    work: int = lending.WORK_PER_WORKER
    slice_seconds: float = FOREVER
    superstep_seconds: float = FOREVER
    may_be_warm: bool = False


SOLO, WORKERS = Switches(), Switches((False,))
EVERY_SUPERSTEP = [Switches(turns, slice_seconds=0.0) for turns in [(True, False), (False, True), (True,)]]
switches = st.builds(
    Switches,
    st.lists(st.booleans(), max_size=3).flatmap(lambda turns: st.permutations([True, *turns])).map(tuple),
    st.just(lending.WORK_PER_WORKER) | st.integers(0, 15),
    st.sampled_from([0.0, FOREVER]),
    st.sampled_from([FOREVER, FOREVER, FOREVER, 0.0]),
)


@dataclass
class Seen:
    supersteps: int = 0
    """How many the solo driver has finished."""
    hand_backs: set = field(default_factory=set)
    """The loops in which it has left a superstep to the workers."""
    obstacles: set = field(default_factory=set)


@contextlib.contextmanager
def driving(switches, seen=None):
    """Also makes mode="auto" compile."""
    seen, turns = seen or Seen(), itertools.cycle(switches.turns)
    took, leave_unfinished = lending.Lending.took, takeover.leave_unfinished

    def note_report(self, report):
        seen.supersteps += len(report.steps or ())
        seen.obstacles |= {report.obstacle} - {None}
        took(self, report)

    def note_hand_back(backends, memory, stages, stopped_at, *others):
        seen.hand_backs.add(stopped_at.loop)
        return leave_unfinished(backends, memory, stages, stopped_at, *others)

    with (
        mock.patch.multiple(lending.Lending, is_due=lambda *_: next(turns), took=note_report),
        mock.patch.object(lending, "WORK_PER_WORKER", switches.work),
        mock.patch.object(driver, "SLICE_SECONDS", switches.slice_seconds),
        mock.patch.object(solo, "SUPERSTEP_SECONDS_PER_WORKER", switches.superstep_seconds),
        mock.patch.object(warm, "MOST_VERTICES", warm.MOST_VERTICES if switches.may_be_warm else -1),
        mock.patch.object(warm, "MOST_SECONDS", switches.superstep_seconds),
        mock.patch.object(whole_job, "INLINE_SUPERSTEP_SECONDS", switches.superstep_seconds),
        mock.patch.object(takeover, "leave_unfinished", note_hand_back),
        mock.patch.object(modes, "WORTH_COMPILING", 0),
    ):
        yield seen
