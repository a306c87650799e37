"""Compiles a user's hooks with Numba into kernels: loops in machine code that run without the GIL.

Start at `compile.py`. Imports run one way: `ir` < `values` < `api` < `builtins` < `passes`, `loops`. Code
that cannot match Python is refused at compile time, or *traps* at run time so that Python takes over.
"""
