"""The public `Checkpoint` class, which says where and how often a job is saved."""

import os
from datetime import timedelta
from numbers import Integral

from asyncgraph.model.errors import InputError
from asyncgraph.storage.folder import checked_path


class Checkpoint:
    """For `job.run(graph, checkpoint=...)`: saves the job, and resumes it from the newest intact save.

    Args:
        dir: A folder for this job alone. It is created if necessary.
        every: A number of supersteps, or a time. There is also a checkpoint after the last superstep.
    """

    def __init__(self, dir: str | os.PathLike[str], every: int | timedelta = timedelta(minutes=1)) -> None:
        self._dir = checked_path("dir", dir)
        is_count = isinstance(every, Integral) and not isinstance(every, bool) and int(every) >= 1
        if not (is_count or (isinstance(every, timedelta) and every >= timedelta(0))):
            raise InputError(
                f"`every` must be a number of supersteps from 1 up, or a time, not {every!r}",
                remedy="For a time, write datetime.timedelta(seconds=30)",
            )
        self._every = every

    def __repr__(self) -> str:
        return f"Checkpoint({str(self._dir)!r}, every={self._every!r})"
