"""The Python and NumPy operations that compile. Start at `table.py`. To make another builtin compile:

1. List it in `_BUILTINS` in `jit/precheck.py`, and add an `admit(...)` line for it to `table.py`.
2. If Numba's version differs from Python's, give that line a bailout (`unless=`) or a replacement from
   `pure.py` (`instead=`). If Numba has no version, add one from `pure.py` to `substitutes.FUNCTIONS`.
3. Its differential tests are generated from the line. If no sample fits its operands, append one to
   `EXPRESSIONS` in `tests/jit/compiler/differential/samples.py`.
"""
