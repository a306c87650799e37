"""Runs long work without stalling the caller's event loop, and keeps that work cancellable.

Start with `work.py`, which schedules chunks of work. `chunks.py` sizes them, and `threads.py` runs threads.
"""
