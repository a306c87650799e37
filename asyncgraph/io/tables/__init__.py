"""`Table`, the common form of all input, and helpers for its cells and column names.

Start with `table.py`. `column_table.py`, `batch_table.py` and `record_table.py` implement it for columns in
memory, Arrow streams and dicts. The table for delimited text is in `io/text/delimited.py`.
"""
