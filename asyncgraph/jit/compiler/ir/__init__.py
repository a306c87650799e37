"""Tools for emitting LLVM IR and extending Numba. Start at `code.py`, then read `handles.py`.

Here a `kind` is a Numba type, a `native` is an LLVM value, and a *word* is a 64-bit integer.
"""
