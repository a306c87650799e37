"""Importing this starts Numba's runtime, which a kernel from the cache calls if it uses lists or arrays."""

from numba.core.registry import cpu_target
from numba.core.runtime import rtsys

rtsys.initialize(cpu_target.target_context)
