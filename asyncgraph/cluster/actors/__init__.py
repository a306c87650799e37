"""Runs functions on Ray actors, and recovers from the loss of one.

Start with `pool`. It, `lineage` and `driver_loop` run on the driver; `host`, `communicator` and `peers` run
on the actors.
"""
