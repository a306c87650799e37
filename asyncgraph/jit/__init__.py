"""Compiled mode, which runs users' hooks as machine code with exactly Python's results.

`compiler/` turns a hook into a kernel, and is the only folder that imports Numba. `runtime/` caches kernels
and runs them. Start with `contract.py`, the interface between the two.
"""
