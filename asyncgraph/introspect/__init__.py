"""Reads users' code without running it.

`fingerprint.py` walks code and hashes it, for checkpoints. `reachable.py` extends that walk for kernels, and
lists the names and strings that a program uses. Start with those two; `reflection.py` has their helpers.
"""
