"""Saves tables and graphs. Start with `write_table` in `files.py`, which picks the format by file suffix.

To add a format, write a function `(table: pa.Table, file: BinaryIO)` in `files.py`, and add it to `_WRITERS`
there under its lower-case suffix. Atomic replacement, `compression.py` and folders of parts (`parts.py`) then
work for it. A format that holds a whole graph gets its own module, like `gexf.py`, and goes in
`_GRAPH_WRITERS`.
"""
