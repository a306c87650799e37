"""Runs a *question*, which is a seeded job, on one thread and in arrays that are as large as what it touches.

It is the solo driver with one worker, whose slots are given out as vertices are touched, in any partition.
Start with `scratch.py`. `calls.py` lists the calls of a superstep, `memory.py` holds what they write, and
`graph.py` describes what they read. The bits are those that the workers would give.
"""
