"""How much a pass may spend on getting its kernels, and what it did spend."""

import enum

import msgspec


class Effort(enum.IntEnum):
    """Each level allows those below it."""

    NONE = 0
    REUSE = 1
    """Kernels that this process has linked already."""
    LOAD = 2
    """Kernels from the disk cache that run without Numba."""
    IMPORT_NUMBA = 3
    """Kernels from the disk cache that call Numba's runtime, as for lists."""
    COMPILE = 4


class ModeUsage(msgspec.Struct, array_like=True, gc=False):
    """Of one worker, since its last report."""

    ran_compiled: bool = False
    """Whether the vertex hook had a kernel."""
    python_calls: int = 0
    lacked_kernel: bool = False
    """Whether Python did any work that more effort might have saved."""
    compiling_seconds: float = 0.0
    loading_seconds: float = 0.0
