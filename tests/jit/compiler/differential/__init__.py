"""Generates programs from the compiler's table, and compares what they do in the two modes."""
