"""The passes that we add to Numba's compiler, or replace in it, to keep Python's semantics.

Start at `pipeline.py`, which lists them in order.
"""
