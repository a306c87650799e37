"""Graphs that take updates, and answers that are kept current."""
