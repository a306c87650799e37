"""Runs kernels for a worker. Nothing here imports Numba until a kernel has to be compiled.

Start with `backend.py`. `kernels.py` finds or compiles a kernel, `bindings.py` binds it to a worker's memory,
and `runner.py`, `message_store.py` and `aggregation.py` call it.
"""
