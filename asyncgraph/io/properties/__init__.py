"""Turns the columns beside the ids into properties. Start with `collecting.py`.

`naming.py` says which columns are kept, and under what names. `texts.py` and `objects.py` give them types.
"""
