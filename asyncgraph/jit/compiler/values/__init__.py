"""How Python's values are represented in compiled code, and the checks that keep them exact.

Start at `memory.py` for loads and stores, and at `exactness.py` for arithmetic.
"""
