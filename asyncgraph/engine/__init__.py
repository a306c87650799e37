"""Runs a job from start to result: the public `Job`, the workers, and the barrier that coordinates them.

Start with `runtime.py`, which connects the parts, then read `barrier.py` and `worker.py`.
"""
