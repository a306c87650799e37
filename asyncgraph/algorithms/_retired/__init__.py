"""The built-in jobs of earlier releases. They run only to finish their old checkpoints: do not edit them.

When the state of a built-in changes, give its vertex class a new name, move the old class here, and add the
whole old job to the algorithm's table. The new class names that table as its `__retired_jobs__`.
"""

from collections.abc import Callable

import asyncgraph as ag

Jobs = dict[str, Callable[..., ag.Job]]
"""From the name in a checkpoint to a function that makes the job from its parameters."""
