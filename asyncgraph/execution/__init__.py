"""Runs one partition's superstep in Python or compiled mode, with no knowledge of tasks or frames.

Start with `superstep.py`. `modes.py` chooses the mode.
"""
