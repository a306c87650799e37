"""Decides what a table's rows and columns mean, and converts the columns to ids and values.

Start with `mapping.py`, which picks the source, target and value columns. `checks.py` and `first_row.py` look
for signs of a wrong guess: a strong sign raises `InputError`, and a weak one adds a note for the user.
"""
