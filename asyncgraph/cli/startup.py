"""Speeds up the start of a process that runs no user code. On a small graph, that is most of the time."""

import atexit
import gc
import os
import sys
from collections.abc import Sequence
from typing import Any

_REUSES = 4


class _PandasBlocker:
    """Hides pandas. PyArrow imports it if it can, which takes longer than a small job."""

    def find_spec(self, name: str, *_: Any) -> None:
        if name == "pandas":
            raise ModuleNotFoundError(f"No module named {name!r}", name=name)


def speed_up_start(arguments: Sequence[str]) -> None:
    if "run" in arguments[:1] or any(argument.startswith("--ray") for argument in arguments):
        return
    sys.meta_path.insert(0, _PandasBlocker())
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # OpenBLAS's idle threads would spin on our cores.
    gc.set_threshold(100_000)  # Imports make many objects and no garbage.
    atexit.register(gc.freeze)


def expected_runs() -> int:
    """Later commands reuse a built-in algorithm's cached kernel, so compiling pays off for a smaller job."""
    is_own_process = any(isinstance(finder, _PandasBlocker) for finder in sys.meta_path)
    return _REUSES if is_own_process and os.environ.get("ASYNCGRAPH_CACHE_DIR") != "" else 1
