"""Importing this module starts Numba's runtime, which a cached kernel needs if it uses lists or arrays."""

from numba.core.registry import cpu_target
from numba.core.runtime import rtsys

rtsys.initialize(cpu_target.target_context)
