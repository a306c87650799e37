"""Helpers for several algorithms: argument checks, neighbor lists, and the phase and source aggregators."""
