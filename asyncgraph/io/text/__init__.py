"""Turns bytes into lines and cells, a block at a time.

In reading order: `content.py` decompresses, `encodings.py` decodes to UTF-8, `dialect.py` rewrites the text
as strict CSV, and `delimited.py` parses it. Start with `delimited.py`.
"""
