"""Saves a running job between supersteps, and resumes it if the program and the graph are the same.

Start with `manager.py`.
"""
