"""Makes kernels: the user's own methods, through Numba, inlined into loops that run without the GIL.

It has four layers, each of which imports only from those before it:

1. `contract`: what a kernel and its caller agree on. It alone can be imported without Numba.
2. Generating code: `code`, `handles`, `memory`, what a hook sees (`vertex`, `edges`, `context`), `loops`.
3. What a program may do: `table`, with the guards and replacements that it names.
4. Compiling: `pipeline` is Numba's, with passes that keep Python's meaning, and `entry` drives it.
"""
