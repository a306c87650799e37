"""Python mode: runs the hooks of a vertex class as ordinary Python, one vertex at a time.

Start with `runner.py`. `context.py` implements a hook's `ctx`, and `vertex_state.py` backs its `self`.
"""
