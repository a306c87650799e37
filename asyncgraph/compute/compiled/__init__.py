"""The compiled mode: `runner`, `tray` and `aggregation` call `kernels` on a worker's arrays, through `ports`.

A kernel comes from the disk `cache`, or else from `codegen`. Only then is Numba's compiler imported.
"""
