"""Repairs: updating a watch's result after a batch without running its job again.

Start with `repair.py`, the interface. `starting.py` chooses between `monotone.py` and `random_walk.py`.
"""
