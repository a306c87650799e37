"""Runs a job on the hosts, and fetches its results.
Start with `driver`.
"""
