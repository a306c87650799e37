"""How much work a pass may do to obtain its kernels, and a record of which mode then ran."""

import enum

import msgspec


class Effort(enum.IntEnum):
    """Each level allows those below it."""

    NONE = 0
    REUSE = 1  # Kernels that this process has already linked.
    LOAD = 2  # Kernels from the disk cache, if they run without Numba.
    IMPORT_NUMBA = 3  # Also cached kernels that call Numba's runtime, such as those that use lists.
    COMPILE = 4


class ModeUsage(msgspec.Struct, array_like=True, gc=False):
    """One worker's use of the two modes since its last report."""

    ran_compiled: bool = False
    """Whether the vertex hook had a kernel."""
    python_calls: int = 0
    lacked_kernel: bool = False
    """Whether Python did any work that a kernel might have done at a higher `Effort`."""
    compiling_seconds: float = 0.0
    loading_seconds: float = 0.0
