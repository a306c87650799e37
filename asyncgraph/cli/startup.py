"""Short cuts for a process that runs no code but ours. On a small graph, starting is most of the time."""

import atexit
import gc
import os
import sys
from collections.abc import Sequence
from typing import Any

_REUSES = 4


class _Hider:
    """PyArrow imports pandas if it can, which takes longer than a small job."""

    def find_spec(self, name: str, *_: Any) -> None:
        if name == "pandas":
            raise ModuleNotFoundError(f"No module named {name!r}", name=name)


def take_short_cuts(arguments: Sequence[str]) -> None:
    if "run" in arguments[:1] or any(argument.startswith("--ray") for argument in arguments):
        return
    sys.meta_path.insert(0, _Hider())
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Its idle threads would spin on our cores.
    gc.set_threshold(100_000)  # Imports make many objects and no garbage.
    atexit.register(gc.freeze)


def expected_runs() -> int:
    """A built-in algorithm is compiled once for all later commands, so a smaller job repays compiling."""
    is_own_process = any(isinstance(finder, _Hider) for finder in sys.meta_path)
    return _REUSES if is_own_process and os.environ.get("ASYNCGRAPH_CACHE_DIR") != "" else 1
