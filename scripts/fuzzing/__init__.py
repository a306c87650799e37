"""The inputs of `fuzz.py`. `cases` makes each from the `samples` and the `mutations`."""
