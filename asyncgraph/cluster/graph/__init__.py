"""Loads, builds and saves a graph that is partitioned over the hosts.
Start with `part`, which is what one host holds, and then read `loading`.
"""
