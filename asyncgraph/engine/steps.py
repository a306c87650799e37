"""The statistics of a superstep, and the reasons for which a job stops."""

import enum
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any


class StopReason(enum.StrEnum):
    HALTED = "halted"
    MAX_SUPERSTEPS = "max_supersteps"
    AGGREGATOR = "aggregator"


@dataclass(frozen=True, kw_only=True)
class Step:
    """A finished superstep."""

    superstep: int
    active: int
    """The number of vertices that ran `compute`."""
    messages: int
    """The number of messages sent, before combining."""
    delivered: int
    """The number of messages waiting for the next superstep, after combining."""
    bytes: int
    """The size of the frames that went from worker to worker."""
    aggregated: Mapping[str, Any]
    seconds: float
    worker_seconds: tuple[float, ...]
    """How long each worker spent on computing and on receiving messages."""
