"""Helpers for testing your own programs.

`run_vertex` (`single.py`) runs one vertex. `check_job` (`consistency.py`) compares whole runs of a job.
"""

from asyncgraph.testing.consistency import check_job
from asyncgraph.testing.single import Computed, run_vertex

__all__ = ["Computed", "check_job", "run_vertex"]
