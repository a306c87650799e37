"""The frames that workers and the barrier exchange, and the in-process transport that carries them.

Start with `frames.py`.
"""
