"""The outer loops of kernels, into which the user's code is inlined. Start at `visit` in `hooks.py`.

A name in double quotes is a kernel arg, which `jit/runtime` binds under the same name.
"""
