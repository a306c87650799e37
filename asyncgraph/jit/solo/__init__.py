"""The solo driver: one thread runs small supersteps of all partitions in a native loop, with no frames.

It calls the kernels that the workers call, in an order that gives the same bits. Start with `driver.py`.
`calls.py` lists the calls of a superstep, and `memory.py` holds what they work on. `whole_job.py` runs
them for a job that has no workers.
"""
