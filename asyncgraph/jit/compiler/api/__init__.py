"""The vertex API in compiled code: `self`, `ctx` and edges. Start at `stack_frame.py`, which holds the state
of the current vertex, then read `vertex.py` and `context.py`.
"""
